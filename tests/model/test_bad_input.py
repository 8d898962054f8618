"""Bad input raises ModelError, with the place, the value and the cure."""

import copy
import functools
import itertools
import json
import math
import operator
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import pollsim as ps
from tests.model.examples import places, queue

STORED = json.loads((Path(__file__).parents[1] / "stored/model-format-1.json").read_text(encoding="utf-8"))
DEEP = functools.reduce(lambda inner, _: [inner], range(5000), [])
ROW = {"arrivals": {"type": "poisson", "rate": 0.1}, "service": 1, "switchover": 1, "policy": "gated"}


def table(kind, **fields):
    return {"type": kind, **fields}


def refusal(function, *arguments):
    with pytest.raises(ps.ModelError) as caught:
        function(*arguments)
    return str(caught.value)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("service", table("exponential", mean=-1), ".mean: must be positive, got -1"),
        ("service", table("exponential", mean=math.nan), ".mean: must be a finite number, got nan"),
        ("service", table("exponential", maen=1), ".maen: unknown key 'maen'; did you mean 'mean'?"),
        ("service", table("exponentail", mean=1), ".type: unknown type 'exponentail'; did you mean 'exponential'?"),
        ("service", {"Type": "exponential", "type": "gamma"}, ": the key 'type' is given twice"),
        ("service", {"mean": 1}, ".type: is missing (choices: constant, exponential,"),
        ("service", table("erlang", mean=1), ".k: is missing; the keys here are k, mean"),
        ("service", table("uniform", low=2, high=1), ".high: must be at least low (2), got 1"),
        ("service", table("hyperexponential", mean=1, scv=0.5), ".scv: must be between 1 and 1e+06, got 0.5; for less"),
        ("service", table("discrete", values=[1, 2], probabilities=[0.3, 0.3]), ".probabilities: must sum to 1, got"),
        ("service", table("discrete", values=[1, 2], probabilities=[1]), ".probabilities: must have one entry for"),
        ("service", table("empirical", samples=[1, -2]), ".samples[1]: must not be negative, got -2"),
        ("service", table("empirical", samples=itertools.count()), ".samples: must hold at most 1,000,000 numbers"),
        ("service", table("empirical", samples=pd.DataFrame([[5, 6]])), ".samples: must be a list of numbers, got an"),
        ("service", table("empirical", samples=bytearray(b"ab")), ".samples: must be a list of numbers"),
        ("service", table("empirical", samples=np.ones(2, "m8[ns]")), ".samples[0]: must be a number"),
        ("service", table("scipy", name="gama"), ".name: unknown SciPy distribution 'gama'; did you mean 'gamma'?"),
        ("service", table("scipy", name="gamma"), ".parameters.a: is missing; gamma takes a, loc, scale"),
        ("service", table("scipy", name="expon", parameters={"scal": 1}), ".parameters.scal: unknown key 'scal'; did"),
        ("service", table("scipy", name="expon", parameters=(([], 1),)), ".parameters: must be a table"),
        ("service", table("scipy-object", snapshot="x"), ": a SciPy object cannot come from a file"),
        ("service", 0, ": must be positive, got 0"),
        ("service", True, ": must be a number, got True"),
        ("service", np.timedelta64(1, "s"), ": must be a number"),
        ("service", np.ma.masked, ": must be a number"),
        ("service", "1,5", ": must be a number, got '1,5'"),
        ("service", 1e-60, ": must be at least 1e-50, got 1e-60; use another unit of time"),
        pytest.param("service", 10**5000, ": must be a finite number, got a number of over 60 digits", id="huge"),
        ("service", DEEP, ": must be a number or a distribution"),
        ("switchover", math.inf, ": must be a finite number, got inf"),
        ("arrivals", table("geom", p=0.1), ": geom arrivals need slots; set time = 'slotted'"),
        ("arrivals", table("geom", p=1.5), ".p: must be between 0 and 1, got 1.5"),
        ("arrivals", table("poisson", rate=1, batch=2.5), ".batch: must be a whole number of customers, got 2.5"),
        ("arrivals", table("poisson", rate=1, batch=0), ".batch: must always be at least 1 customer, got 0"),
        ("arrivals", table("poisson", rate=1, batch=10**7), ".batch: must be at most 1,000,000 customers"),
        ("arrivals", table("renewal", interarrival=0), ".interarrival: must be positive, got 0"),
        ("policy", "limited", ": needs its k: write { type = 'limited', k = ... }"),
        ("policy", "Gatd", ": unknown type 'Gatd'; did you mean 'gated'?"),
        ("policy", "-1-limited", ": unknown type '-1-limited'"),
        ("policy", "0-limited", ": must be at least 1, got 0"),
        ("policy", table("2-limited", k=3), ".k: must be 2 for the type '2-limited', got 3; write type = 'limited'"),
        ("policy", table("G-limited", k=3, gated=False), ".gated: must be True for the type 'G-limited'"),
        ("policy", ps.Gated, ": must be a policy such as 'gated' or { type = 'limited', k = 3 }, got the class Gated"),
        ("policy", table("limited", k=2.5), ".k: must be a whole number, got 2.5"),
        ("policy", table("limited", k=Fraction(10**20 + 1, 10**20)), ".k: must be a whole number"),
        ("policy", table("limited", k=1, gated=2), ".gated: must be true or false, got 2"),
        ("name", "a\ud800", r": must be valid text, got 'a\ud800'; remove '\ud800'"),
        ("name", b"a", ": must be text, got b'a'"),
        ("name", "a" * 201, ": must have at most 200 characters, got 201"),
        ("count", 0, ": must be at least 1, got 0"),
        ("count", 10**9, ": must be at most 100,000, got 1000000000"),
        ("swichover", 1, ": unknown key 'swichover'; did you mean 'switchover'?"),
    ],
)
def test_a_bad_value_is_named_by_its_row(key, value, message):
    data = {"queues": [ROW | {"count": 5}, ROW | {key: value}]}
    assert refusal(ps.Model.from_dict, data).startswith(f"queues[1].{key}{message}")


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("service", 1.5, ": must be a whole number of slots, got 1.5"),
        ("service", ps.Exponential(2), ": must be a whole number of slots, got Exponential(mean=2.0); use"),
        ("service", ps.Empirical([0, 1]), ": must always be at least 1 slot, got Empirical(samples=[0, 1])"),
        ("switchover", ps.Uniform(0, 2), ": must be a whole number of slots"),
        ("arrivals", ps.Renewal(2.5), ".interarrival: must be a whole number of slots, got 2.5"),
    ],
)
def test_nothing_is_rounded_to_a_slot(key, value, message):
    assert refusal(ps.Model, [ROW | {key: value}], "slotted").startswith(f"queues[0].{key}{message}")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([], "a model must be a table with the key 'queues', got []"),
        ({}, "queues: is missing"),
        ({1: 2}, "keys must be text, got 1"),
        ({"\ud800": 2}, r"'\ud800': unknown key"),
        ({"queues": []}, "queues: is empty; give one or more queues"),
        ({"queues": queue()}, "queues: must be a list of queues; for a single one, write Model([queue])"),
        ({"queues": ps.Model([ROW])}, "queues: must be a list of queues, got Model("),
        ({"queues": itertools.repeat(ROW)}, "queues: must hold at most 100,000 queues"),
        ({"queues": [ROW | {"count": 10**5}] * 2}, "queues: must hold at most 100,000 queues, got 200,000 by row 1"),
        ({"queues": [ROW], "time": "sloted"}, "time: unknown value 'sloted'; did you mean 'slotted'?"),
        ({"queues": [ROW], "fromat": 1}, "fromat: unknown key 'fromat'; did you mean 'format'?"),
        ({"novelty": 1, "format": 2}, "format: is 2, but this release reads up to 1; upgrade pollsim"),
    ],
)
def test_a_bad_model(data, message):
    assert refusal(ps.Model.from_dict, data).startswith(message)


def test_too_many_arguments():
    assert refusal(ps.Poisson, 1, 1, 1) == "Poisson takes rate, batch, each at most once"


@pytest.mark.parametrize("two", [2, "2", np.int8(2), np.float32(2), np.array(2.0), Fraction(4, 2)])
def test_any_kind_of_number_is_a_number(two):
    assert queue(service=two, policy=ps.Limited(two)) == queue(service=2.0, policy=ps.Limited(2))


# One row at a time, so that an example is quick.
SPOTS = [(data, place) for data in (STORED | {"queues": [row]} for row in STORED["queues"]) for place in places(data)]
WORDS = st.sampled_from(sorted({step for _, place in SPOTS for step in place if isinstance(step, str)})) | st.text()
JUNK = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=5,
)


def assert_read_or_refused(data, place, value):
    holder = [copy.deepcopy(data)]
    *path, last = 0, *place
    functools.reduce(operator.getitem, path, holder)[last] = value
    try:
        model = ps.Model.from_dict(holder[0])
    except ps.ModelError as error:
        message = str(error)
    else:
        assert 0 <= model.load < math.inf
        assert ps.Model.from_dict(json.loads(json.dumps(model.to_dict(compact=True), allow_nan=False))) == model
        return
    assert len(message.encode()) < 500


@pytest.mark.parametrize("value", [None, True, -1, 0, 1e50, math.nan, 10**400, "\ud800", [], {}, DEEP], ids=type)
def test_awkward_values_at_every_place(value):
    for data, place in SPOTS:
        assert_read_or_refused(data, place, value)


@settings(max_examples=200)
@given(spot=st.sampled_from(range(len(SPOTS))), value=JUNK)
def test_arbitrary_values_at_any_place(spot, value):
    assert_read_or_refused(*SPOTS[spot], value)

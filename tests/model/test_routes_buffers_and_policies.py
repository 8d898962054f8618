"""Routes, times for each pair of queues, finite buffers and the policies beyond the classical five."""

import ctypes
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import LowLevelCallable, stats

import pollsim as ps
from pollsim.model.functions import address_of
from pollsim.model.part import without_code
from tests.model.examples import queue

PAIR = [queue(name="a"), queue(name="b")]
WHOLE = {"service": 1, "switchover": 1}
GENERAL = ps.Model(
    [
        ps.Queue(
            ps.Poisson(0.1), 1, 0.5, ps.TimeLimited(2.5, True), "hub", 5, "lcfs", {"spoke": ps.Exponential(2), 0: 0}
        ),
        *[ps.Queue(ps.Poisson(0.1), 1, 0.5, ps.Binomial(0.5, False), "spoke", None, "random", [1, 2, 3])] * 2,
    ],
    routing=ps.MarkovRouting([[0, 0.5, 0.5], [1, 0, 0], [0.75, 0.25, 0]]),
)


def compiled(*arguments):
    return ctypes.CFUNCTYPE(ctypes.c_double, *arguments)(lambda *state: sum(state) / 8)


def call(address):
    return ctypes.CFUNCTYPE(ctypes.c_double, *[ctypes.c_int64] * 3)(address)(1, 2, 3)


def test_the_stored_file():
    assert ps.load(Path(__file__).parents[1] / "stored/model-format-1-general.toml") == GENERAL


@pytest.mark.parametrize(
    "model",
    [
        GENERAL,
        ps.Model(PAIR, routing=ps.TableRouting(np.array([0, 1, 0]))),
        ps.Model(PAIR, routing=ps.RandomRouting([0.25, 0.75])),
        ps.Model(PAIR, routing=ps.MarkovRouting(np.full((2, 2), 0.5))),
        ps.Model([queue(policy="globally-gated")] * 2),
    ],
    ids=range(5),
)
def test_round_trips(model, tmp_path):
    copies = [ps.Model.from_dict(model.to_dict()), pickle.loads(pickle.dumps(model)), model.with_load(model.load)]
    for name in ("a.toml", "a.json"):
        model.save(tmp_path / name)
        copies.append(ps.load(tmp_path / name))
    assert {*copies} == {model}
    assert (model.is_classical, model == ps.Model(PAIR)) == (False, False)


def test_defaults_are_classical_and_left_out():
    model = ps.Model([queue(capacity=None, order="fcfs", switchover_to={})], routing={"type": "cyclic"})
    assert (model.is_classical, model.routing, list(model.to_dict())) == (True, "cyclic", ["time", "queues"])
    assert list(model.to_dict()["queues"][0]) == ["arrivals", "service", "switchover", "policy"]
    for change in ({"capacity": 1}, {"order": "lcfs"}, {"switchover_to": [1]}, {"policy": ps.Binomial(1)}):
        assert not ps.Model([queue(**change)]).is_classical


def test_switchovers_by_index_by_name_and_by_list():
    times = [[GENERAL.switchover(origin, destination).mean for destination in range(3)] for origin in range(3)]
    assert times == [[0, 2, 2], [1, 2, 3], [1, 2, 3]]
    assert ps.Model([queue(switchover=4, switchover_to={1: 5}), queue()]).switchover(0, 0) == ps.Constant(4)
    with pytest.raises(ps.ModelError, match="destination: must be at least 0, got -1"):
        GENERAL.switchover(0, -1)


@pytest.mark.parametrize(
    ("routing", "message"),
    [
        ("round", ": must be 'cyclic', 'longest', 'oldest', 'next-busy' or a route"),
        ({"type": "table", "order": [0, 0]}, ".order: never visits queue 1"),
        ({"type": "table", "order": [1, 2]}, ".order[1]: must be at most 1, since queues are numbered from 0; got 2"),
        ({"type": "table", "order": [0, 1.5]}, ".order[1]: must be a whole number"),
        ({"type": "random", "probabilities": [1, 0]}, ".probabilities[1]: is 0, so that queue is never reached"),
        ({"type": "random", "probabilities": [1, 1]}, ".probabilities: must sum to 1, got a sum of 2"),
        ({"type": "random", "probabilities": [1]}, ".probabilities: must have an entry for each queue, 2 in all"),
        ({"type": "markov", "matrix": [[1, 0], [1, 0]]}, ".matrix: never reaches queue 1"),
        ({"type": "markov", "matrix": [[0, 1], [0, 1]]}, ".matrix: never returns to queue 0 from queue 1"),
        ({"type": "markov", "matrix": [[0, 1], [1]]}, ".matrix[1]: must have 2 entries"),
        ({"type": "markov", "matrix": [[0, 1], [2, 0]]}, ".matrix[1][0]: must be between 0 and 1"),
        ({"type": "markov", "matrix": [[1]]}, ".matrix: must have a row for each queue"),
    ],
)
def test_a_bad_route(routing, message):
    with pytest.raises(ps.ModelError) as caught:
        ps.Model(PAIR, routing=routing)
    assert str(caught.value).startswith(f"routing{message}")


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"capacity": 0}, "[0].capacity: must be at least 1"),
        ({"order": "lfcs"}, "[0].order: unknown value 'lfcs'; did you mean"),
        ({"switchover_to": 1}, "[0].switchover_to: must be a list of times"),
        ({"switchover_to": [1]}, "[0].switchover_to: must have an entry for each queue, 2 in all; got 1"),
        ({"switchover_to": {2: 1}}, "[0].switchover_to: unknown queue '2'"),
        ({"switchover_to": {1.0: 1}}, "[0].switchover_to: keys must be the indices or names"),
        ({"switchover_to": {1: 1, "b": 2}}, "[0].switchover_to: gives the time to queue 1 twice"),
        ({"switchover_to": {1: 1, "1": 2}}, "[0].switchover_to: gives the time to queue 1 twice"),
        ({"switchover_to": {1: 1}, "name": "1"}, "[0].switchover_to: '1' is both an index and the name of queue 0"),
        ({"switchover_to": {"b": 0.5}}, "[0].switchover_to.b: must be a whole number of slots"),
        ({"policy": {"type": "time-limited", "limit": 2.5}}, "[0].policy.limit: must be a whole number of slots"),
        (
            {"policy": {"type": "binomial", "p": 0}},
            "[0].policy.p: must be positive, got 0; nobody would ever be served",
        ),
        ({"policy": "globally-gated"}, "[1].policy: must be 'globally-gated', as at queue 0"),
        ({"policy": lambda q: 1}, "[0].policy: must take the three arguments (q, s, c), but takes (q)"),
        ({"policy": {"type": "custom", "function": "os.getcwd"}}, "[0].policy.function: must be a function"),
        ({"policy": LowLevelCallable(compiled(*[ctypes.c_int] * 3))}, "[0].policy: must have the signature"),
        ({"policy": compiled(*[ctypes.c_int] * 3)}, "[0].policy: must have the signature"),
    ],
)
def test_a_bad_queue(fields, message):
    row = {"arrivals": ps.Poisson(0.1), "policy": "gated", **WHOLE}
    with pytest.raises(ps.ModelError) as caught:
        ps.Model([row | fields, row | {"name": "b"}], "slotted")
    assert str(caught.value).startswith(f"queues{message}")


def test_a_global_gate_needs_a_cyclic_route():
    with pytest.raises(ps.ModelError, match=r"^routing: must be 'cyclic' under globally gated service"):
        ps.Model([queue(policy="globally-gated")], routing=ps.TableRouting([0]))


def test_a_python_function_goes_in_a_dictionary_and_a_pickle_but_not_in_a_file(tmp_path):
    model = ps.Model([queue(policy=lambda q, s, c: s / c)])
    assert (address_of(model.queues[0].policy.function), ps.Model.from_dict(model.to_dict())) == (None, model)
    assert pickle.loads(pickle.dumps(model)).queues[0].policy.function(1, 1, 4) == 0.25
    with pytest.raises(ps.ModelError, match=r"^queues\[0\].policy: a custom policy is code"):
        model.save(tmp_path / "a.json")


@pytest.mark.parametrize("wrap", [LowLevelCallable, lambda function: function])
def test_a_compiled_function_has_an_address_that_stays_in_its_process(wrap):
    model = ps.Model.from_dict(ps.Model([queue(policy=wrap(compiled(*[ctypes.c_int64] * 3)))]).to_dict())
    assert call(address_of(model.queues[0].policy.function)) == 0.75
    with pytest.raises(ps.ModelError, match="cannot be sent to another process; use threads"):
        pickle.dumps(model)


def test_a_numba_cfunc():
    numba = pytest.importorskip("numba")
    policy = ps.CustomPolicy(numba.cfunc("float64(int64, int64, int64)")(lambda q, s, c: s / (q + c)))
    assert call(address_of(policy.function)) == 0.5
    with pytest.raises(ps.ModelError, match="has another signature"):
        ps.CustomPolicy(numba.cfunc("int64(int64, int64, int64)")(lambda q, s, c: 1))


def test_a_model_without_its_code_can_be_saved(tmp_path):
    time = stats.Uniform(a=1, b=2)
    model = ps.Model([queue(policy=lambda q, s, c: 1, switchover_to={1: time}), queue(switchover_to=[1, time])])
    without_code(model).save(tmp_path / "a.json")
    stored = ps.load(tmp_path / "a.json")
    assert (stored.switchover(0, 1).mean, stored.switchover(1, 1).mean) == (1.5, 1.5)
    with pytest.raises(ps.ModelError, match="<function <lambda>> was only recorded"):
        ps.trace(stored.replace(queues=[stored.queues[0].replace(switchover_to=None)]))

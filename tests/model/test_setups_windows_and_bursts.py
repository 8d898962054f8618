"""Set-ups, thresholds, report gates, windows and modulated arrivals as parts of a model."""

import math
import pickle
import re

import numpy as np
import pytest
from scipy import linalg

import pollsim as ps
from tests.examples import ROOT
from tests.model.examples import queue

STORED = ps.load(ROOT / "tests" / "stored" / "model-format-1-applied.toml")
SWITCHING = [[-1, 1], [2, -2]]


def test_the_stored_file():
    machine, unit, light = STORED.queues
    assert (STORED.keep_setup, machine.threshold, machine.setup) == (True, 3, ps.Exponential(2))
    assert (machine.switchover, machine.policy) == (ps.Constant(0), ps.Gated("report"))
    assert (unit.switchover, STORED.switchover("unit", "light").mean) == (None, 0.2)
    assert unit.arrivals == ps.OnOff(0.2, ps.Lognormal(10, 2), 40, 2)
    assert (unit.policy, light.policy) == (ps.TimeLimited(5, True, "report", False), ps.Window(6, False))


@pytest.mark.parametrize("suffix", [".toml", ".json", ".csv"])
def test_nothing_is_lost_on_the_way(suffix, tmp_path):
    STORED.save(tmp_path / f"a{suffix}")
    assert ps.load(tmp_path / f"a{suffix}") == STORED == pickle.loads(pickle.dumps(STORED))
    assert STORED.replace(keep_setup=False) != STORED


def test_a_model_without_them_is_saved_as_before():
    policies = ["gated", ps.Limited(2, True), ps.TimeLimited(2)]
    saved = ps.Model([queue(policy=policy) for policy in policies]).to_dict()
    assert list(saved) == ["time", "queues"]
    assert {tuple(row) for row in saved["queues"]} == {("arrivals", "service", "switchover", "policy")}
    assert [row["policy"] for row in saved["queues"]] == [
        "gated",
        {"type": "limited", "k": 2, "gated": True},
        {"type": "time-limited", "limit": 2, "gated": False},
    ]


def test_a_table_may_spell_them_as_people_do(tmp_path):
    (tmp_path / "a.csv").write_text("Rate;Service;Set-up;Threshold;Policy;Keep set-up\n0,1;1;2,5;3;Gated;yes\n")
    assert ps.load(tmp_path / "a.csv") == ps.Model([queue(switchover=0, setup=2.5, threshold=3)], keep_setup=True)


def without_switchover(routing, **times):
    return ps.Model([queue(name="a", switchover=None, switchover_to=times), queue(name="b")], routing=routing)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: ps.MMPP([1, 2], [[-1, 1], [2, -3]]),
            "generator[1]: must sum to 0, got a sum of -1; make its diagonal entry -2",
        ),
        (lambda: ps.MMPP([1, 2], [[0, 0], [2, -2]]), "generator: never reaches phase 1 from phase 0; every phase must"),
        (lambda: ps.MMPP([1, 2], [[-1, 1], [0, 0]]), "generator: never returns to phase 0 from phase 1"),
        (lambda: ps.MMPP([1, 2], [[1, -1], [2, -2]]), "generator[0][1]: must not be negative, got -1"),
        (lambda: ps.MMPP([1], SWITCHING), "rates: must have one entry for each of the 2 phases, got 1"),
        (lambda: ps.MMPP([1, -2], SWITCHING), "rates[1]: must not be negative, got -2"),
        (lambda: ps.MMPP([1, 2], [[-1e-60, 1e-60], [1, -1]]), "generator[0]: has rates below 1e-50"),
        (lambda: ps.MAP(SWITCHING, [[1, 0], [0, 0]]), "d0[0]: must sum to 0 with that row of d1, got a sum of 1; make"),
        (lambda: ps.MAP(SWITCHING, [[0]]), "d1: must have 2 rows, as d0 has; got 1"),
        (lambda: ps.MAP([[-1, 0], [0, -1]], np.eye(2)), "d0: never reaches phase 1"),
        (lambda: ps.OnOff(1, 0, 1), "on: must be positive, got 0"),
        (
            lambda: queue(threshold=4, capacity=3),
            "threshold: must be at most the capacity, 3, or it is never met; got 4",
        ),
        (lambda: queue(threshold=0), "threshold: must be at least 1, got 0"),
        (
            lambda: queue(service=3, policy=ps.Window(2, False)),
            "service: can take 3, which would never fit the policy's length of 2; give",
        ),
        (
            lambda: queue(service=ps.Exponential(1), policy=ps.TimeLimited(9, overrun=False)),
            "service: can take any time",
        ),
        (lambda: ps.Limited(2, gate="report"), "gate: is 'report', which needs a gated policy; set gated = true"),
        (lambda: ps.Gated("reprot"), "gate: unknown value 'reprot'; did you mean 'report'?"),
        (lambda: ps.Window(0), "length: must be positive, got 0"),
        (lambda: queue(switchover=None), "switchover: is missing; give it"),
        (
            lambda: without_switchover("cyclic", a=1),
            "queues[0].switchover: is missing, and switchover_to has no time for the move to queue 1",
        ),
        (lambda: without_switchover(ps.RandomRouting([0.5, 0.5]), b=1), "no time for the move to queue 0"),
        (lambda: without_switchover("cyclic", b=1).switchover(0, 0), "which the route never makes"),
        (lambda: ps.Model([queue(setup=0.5)], "slotted"), "queues[0].setup: must be a whole number of slots"),
        (lambda: ps.Model([queue(policy=ps.Window(1.5))], "slotted"), "policy.length: must be a whole number of slots"),
        (lambda: ps.Model([{"keep_setup": True}]), "queues[0].keep_setup: holds for the whole model"),
    ],
)
def test_bad_input_gets_the_place_the_value_and_the_cure(make, message):
    with pytest.raises(ps.ModelError, match=re.escape(message)):
        make()


def test_a_service_that_just_fits_is_allowed_whatever_the_rounding():
    assert queue(service=0.1 * 3, policy=ps.Window(0.3, overrun=False)).service.mean > 0.3


def test_with_load_leaves_a_modulating_clock_alone():
    heavier = STORED.with_load(2 * STORED.load)
    before, after = ([each.arrivals for each in model.queues] for model in (STORED, heavier))
    assert [each.customer_rate for each in after] == pytest.approx([2 * each.customer_rate for each in before])
    assert (after[0].generator, after[1].on, after[1].off) == (before[0].generator, before[1].on, before[1].off)
    assert after[2].interarrival_scv == pytest.approx(before[2].interarrival_scv)  # its batches drive its chain
    doubled = ps.MAP([[-2, 1], [2, -5]], [[1, 0], [0, 3]]).scaled(2)
    assert doubled == ps.MAP([[-3, 1], [2, -8]], [[2, 0], [0, 6]])


@pytest.mark.parametrize("seed", range(5))
def test_a_maps_rate_and_dispersion_are_those_of_its_counting_chain(seed):
    """The cumulants of the count grow as the derivatives of the leading eigenvalue of d0 + exp(s)·d1."""
    d0, d1 = np.random.default_rng(seed).exponential(size=(2, 4, 4)) ** 3
    d0 -= np.diag((d0 + d1).sum(axis=1))
    low, middle, high = (linalg.eigvals(d0 + math.exp(step) * d1).real.max() for step in (-1e-4, 0, 1e-4))
    process, rate = ps.MAP(d0, d1), (high - low) / 2e-4
    assert process.batch_rate == pytest.approx(rate, rel=1e-6)
    assert process.interarrival_scv == pytest.approx((high - 2 * middle + low) / 1e-8 / rate, rel=1e-4)


def test_the_dispersion_of_on_off_arrivals_is_that_of_a_renewal_reward_process():
    on, off = ps.Gamma(2, 3), ps.Uniform(0, 12)
    variance = (on.variance * off.mean**2 + off.variance * on.mean**2) / 8**3
    assert ps.OnOff(5, on, off).interarrival_scv == pytest.approx(1 + 25 * variance / (5 / 4))
    assert ps.OnOff(5, ps.Pareto(1, 1.5), 1).interarrival_scv == math.inf

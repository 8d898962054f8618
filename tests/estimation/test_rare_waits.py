"""Queues at which nobody, or hardly anybody, waits."""

import numpy as np
import pytest
from scipy.optimize import brentq

import pollsim as ps
from tests.examples import assert_agrees


def alone(arrivals, service, switchover=0, time="continuous"):
    return ps.Model([ps.Queue(arrivals, service, switchover, "exhaustive")], time)


def in_turn(*firsts, service=1, time="continuous"):
    return ps.Model([ps.Queue(ps.Renewal(8, first_arrival=first), service, 0, "exhaustive") for first in firsts], time)


@pytest.mark.parametrize("seed", range(3))
def test_a_run_goes_on_until_it_has_seen_rare_waits(seed):
    busy = brentq(lambda busy: np.exp(-9 * (1 - busy)) - busy, 0, 0.5)  # D/M/1
    result = ps.simulate(alone(ps.Renewal(9), ps.Exponential(1)), precision=0.08, seed=seed)
    assert_agrees(result.wait, busy / (1 - busy))


@pytest.mark.parametrize("goal", [{"customers": 1e5}, {"max_customers": 1e5}])
@pytest.mark.parametrize(
    "model",
    [
        alone(ps.Renewal(30), ps.Exponential(1)),
        alone(ps.Geom(1e-8), 2, time="slotted"),
        alone(ps.Renewal(30), ps.Exponential(1)).replace(routing=ps.TableRouting([0])),
        in_turn(None, None, service=1e-7),
    ],
)
def test_waits_that_were_possible_but_not_seen_have_no_interval(model, goal):
    with pytest.warns(ps.SimulationWarning) as caught:
        result = ps.simulate(model, seed=1, **goal)
    assert any("Hardly anybody was seen to wait at queues[0]" in str(each.message) for each in caught)
    for estimate in (result.wait[0], result.uncontrolled_wait[0], result.overall_wait):
        assert (estimate.mean, estimate.stderr, estimate.low, estimate.high) == (0, np.inf, 0, np.inf)
    assert "too few seen" in str(result)


def test_the_default_budget_is_not_spent_on_them(monkeypatch):
    monkeypatch.setattr("pollsim.tuning.DEFAULT_BUDGET", 1e8)
    with pytest.warns(ps.SimulationWarning, match="Hardly anybody"):
        assert 1e6 < ps.simulate(alone(ps.Renewal(30), ps.Exponential(1)), seed=1).customers < 6e6


@pytest.mark.parametrize(
    "model",
    [
        alone(ps.Renewal(ps.Uniform(2, 3)), ps.Uniform(1, 2)),
        alone(ps.Geom(0.3), 1, time="slotted"),
        alone(ps.Geom(0.3), 1, 1, "slotted"),
        alone(ps.Renewal(4), ps.Discrete([1, 3], [0.5, 0.5]), 1, "slotted"),
        in_turn(0, 4),
    ],
)
def test_a_wait_that_must_be_0_is(model):
    result = ps.simulate(model, seed=1)
    assert result.converged
    assert result.wait.high.tolist() == pytest.approx([0] * len(model.queues), abs=1e-12)


def test_a_first_stretch_without_waits_is_no_sign_of_a_short_warm_up():
    assert ps.simulate(alone(ps.Renewal(ps.Uniform(0.9999, 3)), 1), precision=0.1, seed=1).converged

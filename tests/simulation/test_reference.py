"""Uncontrolled estimates against the reference simulator and against exact theory."""

import numpy as np
import pytest
from scipy import stats

import pollsim as ps
from tests.cases import MIXED, PUBLISHED, TOLERANCE, errors
from tests.examples import assert_agrees, pair


@pytest.mark.parametrize("case", MIXED + PUBLISHED, ids=lambda case: case["name"])
def test_the_reference_models_agree(case):
    assert np.abs(errors(case, customers=3e6)).max() < TOLERANCE


def ring(count, rate, switchover, policy="exhaustive"):
    return ps.Model([ps.Queue(ps.Poisson(rate), ps.Exponential(1), switchover, policy)] * count)


def in_unit(unit):
    queue = ps.Queue(ps.Poisson(0.3 / unit), ps.Exponential(unit), 0.5 * unit, "gated")
    return ps.Model([queue, queue.replace(policy="exhaustive")])


SOLVED = {
    "very light": ring(5, 1e-9, 0.1),
    "light, random switchovers": ring(2, 0.01, ps.Exponential(0.5)),
    "tiny switchovers": ring(3, 0.2, 1e-20),
    "long switchovers": ring(2, 0.25, 2000, "gated"),
    "wide": ring(2000, 0.0004, 0.001),
    "tiny unit": in_unit(1e-30),
    "huge unit": in_unit(1e30),
    "large batches": ps.Model([ps.Queue(ps.Poisson(0.001, 300), 1, 5, "gated")] * 2),
    "slotted Poisson": ps.Model([ps.Queue(ps.Poisson(0.2), 2, 1, "gated")] * 2, "slotted"),
    "slotted Poisson, no switchover": ps.Model([ps.Queue(ps.Poisson(0.3), 1, 0, "exhaustive")], "slotted"),
    "mostly empty slots": ps.Model([ps.Queue(ps.Geom(1e-9, 2), 3, 2, "gated")] * 3, "slotted"),
    "Weibull and Pareto": pair(service=ps.Weibull(1, 0.8), switchover=ps.Pareto(0.5, 6)),
    "samples": pair(service=ps.Empirical([0.2, 0.2, 1, 3.5])),
    "frozen SciPy": pair(service=stats.triang(0.3, scale=2), switchover=stats.poisson(0.5)),
    "new SciPy": pair(service=stats.truncate(stats.Normal(mu=1, sigma=2), lb=0)),
}


@pytest.mark.parametrize("name", SOLVED)
@pytest.mark.filterwarnings("ignore:The run is too short")
def test_the_overall_wait_agrees_with_theory(name):
    result = ps.simulate(SOLVED[name], customers=5e5 if name == "new SciPy" else 2e6, controls=False, seed=1)
    assert_agrees(result.overall_wait, ps.analyze(SOLVED[name]).overall_wait)


def test_a_queue_without_arrivals_costs_its_switchover_and_reports_no_wait():
    busy, idle = ring(1, 0.5, 1).queues[0], ring(1, 0, 3, ps.Decrementing()).queues[0]
    result = ps.simulate(ps.Model([idle, busy]), controls=False, seed=1)
    assert np.isnan([result.wait.mean[0], result.wait.low[0], result.wait.high[0]]).all()
    assert result.converged
    assert_agrees(result.wait[1], 1 + 4 / 2)  # M/M/1, and half of the whole vacation
    assert result.overall_wait.mean == pytest.approx(result.wait.mean[1])


@pytest.mark.parametrize("step", [0.1, 1 / 3, 0.7e-6, 1])
def test_an_arrival_is_seen_by_a_decision_at_the_same_time(step):
    # Each customer comes just as the server does, after one service and nine vacations of the same length.
    arrivals = ps.Renewal(10 * step, first_arrival=10 * step)
    result = ps.simulate(ps.Model([ps.Queue(arrivals, step, step, "gated")]), customers=1e5, seed=1)
    assert result.overall_wait.mean == 0


@pytest.mark.parametrize(("first_arrival", "wait"), [(None, 1 / 16), (0, 0.5)])
def test_periodic_queues_are_out_of_phase_unless_told_otherwise(first_arrival, wait):
    # Out of phase, a customer finds the other in service with probability 1/8, and waits half a service.
    queue = ps.Queue(ps.Renewal(8, first_arrival=first_arrival), 1, 0, "exhaustive")
    result = ps.simulate(ps.Model([queue] * 2), customers=1e6, replications=8000, controls=False, seed=1)
    assert_agrees(result.overall_wait, wait)


@pytest.mark.parametrize(
    ("time", "period", "switchover"),
    [("continuous", 8, 1e-5), ("continuous", ps.Uniform(7.999, 8.001), 0), ("slotted", 8, 0)],
)
def test_a_precision_averages_over_the_phases_of_periodic_queues(time, period, switchover):
    # In slots the two collide with probability 1/8, and then one of them waits.
    model = ps.Model([ps.Queue(ps.Renewal(period), 1, switchover, "exhaustive")] * 2, time)
    result = ps.simulate(model, precision=0.05, controls=False, seed=1)
    assert result.replications > 1000
    assert_agrees(result.overall_wait, 1 / 16)


def test_a_clock_that_would_be_huge_keeps_its_precision():
    # 1e17 time units pass in each replication, where a double that was never set back would step by 16.
    result = ps.simulate(ring(1, 1e-10, 0.3), customers=2e7, replications=2, controls=False, seed=1)
    assert result.overall_wait.mean == pytest.approx(0.15, abs=TOLERANCE * 0.3 / np.sqrt(12 * 2e7))

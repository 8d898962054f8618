"""Gaps with a heavy tail, which make a stream seem busier than it is."""

import warnings

import numpy as np
import pytest
from scipy import stats

import pollsim as ps
from tests.cases import TOLERANCE

EXACT = 0.75  # the second queue has priority, and waits for the rest of one service: 0.6/(1 − 0.2)


def beside(gaps, **changes):
    first = ps.Queue(ps.Renewal(gaps), ps.Exponential(1), 0, ps.Limited(1))
    return ps.Model([first, ps.Queue(ps.Poisson(0.2), ps.Exponential(1), 0, "exhaustive", **changes)])


def quietly(model, **options):
    with warnings.catch_warnings(action="ignore", category=ps.SimulationWarning):
        return ps.simulate(model, **options)


def covers(estimate, exact):
    return bool(np.all((estimate.low <= exact) & (exact <= estimate.high)))


@pytest.mark.parametrize(
    "model",
    [
        beside(ps.Pareto(2.5, 1.2)),
        beside(ps.Pareto(2.5, 1.2), order="lcfs"),
        beside(ps.Pareto(2.5, 1.5)),
        beside(stats.lomax(1.3, scale=0.75)),
        beside(ps.Lognormal(2.5, 1e4)),
    ],
)
def test_the_other_queues_interval_holds_its_wait(model):
    runs = 20
    hits = sum(covers(quietly(model, customers=1e5, warmup=1e5, seed=seed).wait[1], EXACT) for seed in range(runs))
    assert hits >= 0.95 * runs - TOLERANCE * np.sqrt(0.95 * 0.05 * runs)


def test_a_precision_that_the_tail_puts_out_of_reach_is_not_claimed():
    with pytest.warns(ps.SimulationWarning, match=r"queues\[1\] is at .*so heavy a tail"):
        result = ps.simulate(beside(ps.Pareto(2.5, 1.2)), precision=0.02, max_customers=2e7, seed=1)
    assert not result.converged
    assert covers(result.wait[1], EXACT)


def test_a_milder_tail_reaches_it():
    result = ps.simulate(beside(ps.Pareto(2.5, 1.8)), precision=0.02, seed=1)
    assert covers(result.wait[1], EXACT)


def test_every_estimate_allows_for_the_gaps():
    options = {"measures": "utilisation", "tails": 0, "quantiles": 0.3}
    result = quietly(beside(ps.Pareto(2.5, 1.2)), customers=3e5, warmup=1e5, seed=1, **options)
    assert result.throughput.mean[0] > 1.05 * 0.4  # the stream does seem busier than it is
    assert covers(result.throughput, [0.4, 0.2])
    assert covers(result.measures["utilisation"], [0.4, 0.2])
    assert covers(result.tails[0][1], 0.6)  # Poisson arrivals find the server busy that often


def test_a_quiet_but_bursty_stream_sets_the_warm_up():
    steady, bursty = (
        quietly(beside(gaps), customers=1000, replications=2, seed=1).warmup
        for gaps in (ps.Exponential(500), ps.Hyperexponential(500, 20))
    )
    assert bursty > 50 * steady

"""Transients, against Markov chains and schedules worked by hand."""

import re

import numpy as np
import pytest
from scipy.linalg import expm

import pollsim as ps
from tests.examples import assert_agrees, pair


def single(rate, **changes):
    return ps.Model([ps.Queue(ps.Poisson(rate), ps.Exponential(1), 0, "exhaustive").replace(**changes)])


def test_the_queue_length_of_mm1k_follows_its_chain():
    times, states = [0, 0.5, 2, 10], np.arange(6)
    rates = 1.5 * np.eye(6, k=1) + np.eye(6, k=-1)
    chances = np.array([expm((rates - np.diag(rates.sum(axis=1))) * time)[2] for time in times])
    result = ps.transient(single(1.5, capacity=5), times=times, waiting=2, seed=1)
    assert_agrees(result.number_present[0], chances @ states)
    assert_agrees(result.queue_length[0], chances @ np.maximum(states - 1, 0))


@pytest.mark.parametrize("rate", [0.8, 2])
def test_the_nth_wait_of_mm1_follows_the_chain_of_arrivals(rate):
    found, waits, leaves = np.eye(12)[0], [], 1 / (1 + rate)
    step = np.array([[(1 - leaves) * leaves ** (n + 1 - m) * (0 < m <= n + 1) for m in range(12)] for n in range(12)])
    step[:, 0] = leaves ** np.arange(1, 13)
    for _ in range(10):
        waits.append(found @ np.arange(12))
        found = found @ step
    assert_agrees(ps.transient(single(rate), customers=10, seed=1).wait[0], waits)


def test_a_system_without_arrivals_drains_as_worked_by_hand():
    model = ps.Model([ps.Queue(ps.Poisson(0), 0.1, 0.1, ps.Limited(1))] * 2)
    result = ps.transient(model, customers=2, times=[0.3, 0.6, 9], waiting=[1, 2], server_at=1, replications=3)
    np.testing.assert_allclose(result.wait.mean, [[0.2, np.nan], [0, 0.4]])
    assert result.queue_length.mean.tolist() == [[0, 0, 0], [1, 0, 0]]
    assert result.number_present.mean.tolist() == [[0, 0, 0], [1, 0, 0]]


def test_each_replication_is_the_trace_of_its_seed():
    model = pair(1.2, capacity=4, order="lcfs")
    customers = ps.trace(model, 200, seed=5).customers.query("queue == 1")
    result = ps.transient(model, customers=30, times=[7, 30], replications=2, seed=5)
    # Of two replications, the first lies a standard error from their mean.
    waiting = [((customers["arrival"] <= time) & (customers["start"] > time)).sum() for time in (7, 30)]
    np.testing.assert_allclose(np.abs(result.queue_length.mean[1] - waiting), result.queue_length.stderr[1], atol=1e-8)
    both = np.isfinite(result.wait.stderr[1])
    assert 5 < both.sum() < 30
    waits = customers["wait"].to_numpy()[:30]
    np.testing.assert_allclose(np.abs(result.wait.mean[1] - waits)[both], result.wait.stderr[1][both], atol=1e-8)


def test_the_frame_the_table_and_the_workers():
    result, threaded = (ps.transient(pair(), customers=3, times=5, replications=200, seed=1, n_jobs=n) for n in (1, 2))
    frame = result.to_frame()
    assert frame.equals(threaded.to_frame())
    assert list(frame) == ["measure", "queue", "name", "number", "time", "mean", "stderr", "low", "high"]
    assert frame.query("measure == 'wait' and queue == 1 and number == 2")["high"].item() == result.wait.high[1, 2]
    assert len(str(result).splitlines()) == 4 + len(frame)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "nothing to estimate"),
        ({"customers": 1e6}, "customers: .* at most 262,144"),
        ({"times": [1, -1]}, r"times\[1\]: must not be negative"),
        ({"times": 1, "server_at": 2}, "server_at: must be at most 1"),
        ({"times": 1, "waiting": [1]}, "waiting: must have an entry for each queue"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ps.ModelError, match=message):
        ps.transient(pair(), **options)


@pytest.mark.parametrize(
    ("gap", "time"),
    [
        (ps.Exponential(2), "continuous"),
        (ps.Erlang(3, 2), "continuous"),
        (ps.Hyperexponential(2, 10), "continuous"),
        (ps.Constant(2), "continuous"),
        (ps.Discrete([1, 5], [0.75, 0.25]), "slotted"),
    ],
)
def test_a_renewal_stream_has_its_rate_from_the_start(gap, time):
    times = np.array([1, 3, 8])
    result = ps.transient(ps.Model([ps.Queue(ps.Renewal(gap), 100, 0, "gated")], time), times=times, seed=1)
    assert_agrees(result.number_present[0], times / 2)


def share_covered(model, exact, pick, runs=150, **options):
    found = [pick(ps.transient(model, seed=seed, n_jobs=1, **options)) for seed in range(runs)]
    return np.mean([(each.low <= exact) & (exact <= each.high) for each in found], axis=0)


def test_what_no_replication_saw_has_an_upper_bound():
    result = ps.transient(single(1e-7), customers=2, times=1, replications=1000, seed=1)
    for estimate in result.number_present[0, 0], result.queue_length[0, 0], result.wait[0, 1]:
        assert (estimate.mean, estimate.low) == (0, 0)
        assert 3.68 < 1000 * estimate.high < 3.69 * 10  # a customer, or one of the longest of 1,000 services
        assert estimate.stderr > 0
    assert "0 to 0.0037" in str(result)


def test_rare_and_all_but_certain_counts_are_covered():
    """One place, and a service that outlasts the run: it is taken with the chance 1 − exp(−t)."""
    times = np.array([0.001, 0.005, 0.015, 0.05, 3, 4.2, 5.3, 7])
    model = single(1, service=1000, capacity=1)
    covered = share_covered(model, -np.expm1(-times), lambda run: run.number_present[0], times=times, replications=200)
    assert covered.min() >= 0.95


@pytest.mark.parametrize(
    "service",
    [ps.Pareto(1, 1.2), ps.Pareto(1, 2.1), ps.Lognormal(1, 100), ps.Discrete([0.5, 5000.5], [0.9999, 0.0001])],
    ids=repr,
)
def test_heavy_tails_are_covered(service):
    """The second of two who are there at the start waits for one service."""
    model = single(0.1, service=service)
    assert share_covered(model, 1, lambda run: run.wait[0, 1], customers=2, waiting=2, replications=300) >= 0.95


def test_rare_large_batches_and_bursts_are_covered():
    batch = ps.Discrete([1, 10_001], [0.9999, 0.0001])
    burst = ps.MMPP([1, 10_001], [[-0.0001, 0.0001], [0.9999, -0.9999]])
    for arrivals in ps.Poisson(1, batch), burst:
        model = single(1, arrivals=arrivals, service=1000)
        assert share_covered(model, 4, lambda run: run.number_present[0, 0], 40, times=2, replications=300) >= 0.95


@pytest.mark.parametrize("shape", [1.1, 1.3, 1.6])
def test_gaps_that_outlast_the_head_start_are_allowed_for(shape):
    model = single(1, arrivals=ps.Renewal(ps.Pareto(1, shape)), service=1000)
    count = ps.transient(model, times=10, replications=20_000, seed=1).number_present[0, 0]
    assert count.low < 10 < count.high


def test_ordinary_intervals_stay_as_narrow_as_their_spread():
    result = ps.transient(pair(), customers=20, times=[5, 50], seed=1)
    for estimate in result.wait, result.queue_length, result.number_present:
        assert (estimate.half_width < 1.1 * 2 * estimate.stderr).all()


def test_values_that_no_chance_acts_on_stay_exact():
    def is_exact(estimate):
        return ((estimate.low == estimate.high) & (estimate.stderr == 0)).tolist()

    result = ps.transient(pair(), customers=2, times=[0, 1e-9], waiting=[3, 0], replications=100, seed=1)
    assert is_exact(result.number_present) == is_exact(result.queue_length) == [[True, False], [True, False]]
    assert is_exact(result.wait) == [[True, False], [False, False]]
    assert "exact" in str(result)
    assert is_exact(ps.transient(single(1e-7), customers=2, replications=100, seed=1).wait) == [[True, False]]
    late = single(1, arrivals=ps.Renewal(ps.Exponential(1), first_arrival=5))
    assert is_exact(ps.transient(late, times=[4.9, 6], replications=100, seed=1).number_present) == [[True, False]]
    fixed = single(0, service=1)
    assert is_exact(ps.transient(fixed, times=[1.5, 9], waiting=3, replications=5).number_present) == [[True, True]]
    seldom_skipped = single(0.1, policy=ps.Binomial(1 - 1e-6), switchover=1)
    chancy = ps.transient(seldom_skipped, customers=1, times=0, waiting=1, replications=100, seed=1)
    assert is_exact(chancy.wait) == is_exact(chancy.queue_length) == [[False]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"times": 1e12}, r"times: 10,000 replications would be as much work as .*; lower times$"),
        ({"times": 1e6}, r"lower replications to \d+, or lower times, or raise max_customers to"),
        ({"customers": 1e5}, "customers: .* the budget is"),
        ({"times": 1, "waiting": 1e6}, "waiting: .* the budget is"),
        ({"times": 1, "replications": 1e9}, "replications: .* the budget is"),
        ({"times": 100, "max_customers": 1e5}, r"the budget is 1e\+05"),
    ],
)
def test_a_run_beyond_its_budget_is_refused_before_it_starts(options, message):
    with pytest.raises(ps.ModelError, match=message):
        ps.transient(pair(), **options)


def test_the_advice_of_a_refusal_can_be_followed():
    with pytest.raises(ps.ModelError) as refusal:
        ps.transient(pair(), times=100, replications=1000, max_customers=3e4)
    fewer, more = re.findall(r" to ([\d.e+]+)", str(refusal.value))
    assert ps.transient(pair(), times=100, replications=int(fewer), max_customers=3e4).replications == int(fewer)
    assert ps.transient(pair(), times=100, replications=1000, max_customers=float(more)).replications == 1000


def test_a_drained_system_costs_nothing_however_late_it_is_counted():
    result = ps.transient(single(0, switchover=ps.Exponential(1)), times=1e12, waiting=2, replications=100, seed=1)
    assert result.number_present.mean.tolist() == [[0]]


def test_a_starved_queue_ends_the_run():
    hog = ps.Queue(ps.Poisson(2), 1, 1, "exhaustive", capacity=100)
    with pytest.raises(ps.ModelError, match="far longer than foreseen"):
        ps.transient(ps.Model([hog, hog]), customers=1, waiting=100, max_customers=1e7, n_jobs=1)


def test_progress_goes_to_standard_error(capsys):
    ps.transient(pair(), times=20, replications=100, progress=True)
    ps.trace(pair(), 100, progress=True)
    output, errors = capsys.readouterr()
    assert (output, errors.count("customers")) == ("", 2)

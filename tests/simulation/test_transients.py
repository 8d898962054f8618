"""Transients, against Markov chains and schedules worked by hand."""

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

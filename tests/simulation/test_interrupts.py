"""Ctrl-C stops every worker. How soon is a matter for the benchmarks."""

import signal
import threading

import pytest
from scipy import stats

import pollsim as ps
from pollsim.backends.group import CoreGroup
from pollsim.backends.monitor import Monitor
from tests.examples import pair


class OnlyDensity(stats.rv_continuous):
    def _pdf(self, x):
        return 2 * x


ENDLESS = {
    "busy": pair(),
    "one huge visit": ps.Model([ps.Queue(ps.Poisson(0.5), 1, 1e10, "exhaustive")]),
    "empty visits": pair(1e-6),
    "a random route": pair().replace(routing=ps.RandomRouting([0.5, 0.5])),
    "general, busy": pair(policy="decrementing", capacity=9),
    "general, a function": pair(policy=lambda q, s, c: 1 / s),
    "slow SciPy": pair(service=OnlyDensity(a=0, b=1)()),
}


@pytest.fixture(autouse=True)
def _ctrl_c_interrupts():
    """A shell that runs the tests in the background makes them ignore the signal."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.parametrize("name", ENDLESS)
def test_an_interrupt_ends_the_run_and_its_workers(name, n_jobs, monkeypatch):
    checks, check, advance, running = iter(range(10**9)), Monitor.check, CoreGroup.advance, []

    def interrupt_soon(monitor):
        if running and next(checks) == 4:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        check(monitor)

    def advance_watched(*arguments):
        running.append(ended := threading.Event())
        try:
            advance(*arguments)
        finally:
            ended.set()

    monkeypatch.setattr(Monitor, "check", interrupt_soon)
    monkeypatch.setattr(CoreGroup, "advance", advance_watched)
    with pytest.raises(KeyboardInterrupt):
        ps.simulate(ENDLESS[name], customers=1e15, n_jobs=n_jobs)
    assert running
    assert all(ended.wait(timeout=60) for ended in running)


def test_a_flood_of_losses_within_one_switchover_can_be_interrupted(monkeypatch):
    checks = iter(range(10**9))
    monkeypatch.setattr(Monitor, "check", lambda _: next(checks) == 1 and signal.raise_signal(signal.SIGINT))
    flooded = ps.Model([ps.Queue(ps.Renewal(1), 1, 1e14, "gated", capacity=1)])
    with pytest.raises(KeyboardInterrupt):
        ps.transient(flooded, times=1e14, replications=2, max_customers=1e15, n_jobs=1)

"""The time to ±1% at every queue of the ring, on one core."""

import math
from functools import partial

import pytest

import pollsim as ps
from benchmarks import simpy_ring
from benchmarks.baseline import exponential, poisson, queues
from benchmarks.racing import best_time, numba_loop

PRECISION = 0.01


def peer_time(run, needed, most):
    """Run a peer for the customers that it needs, or for `most` and scale the time."""
    seconds = best_time(partial(run, min(needed, most)), 3) * max(needed / most, 1)
    return seconds, f"{seconds:,.{0 if seconds >= 100 else 1 if seconds >= 10 else 2}f} s{'*' * (needed > most)}"


@pytest.mark.parametrize("load", [0.8, 0.95, 0.99])
def test_time_to_one_percent(load, report):
    workload = {"queues": [queues(10, poisson(load / 10), exponential(1), 0.1, "exhaustive")]}
    model = ps.Model.from_dict(workload)
    ours = best_time(partial(ps.simulate, model, precision=PRECISION, seed=1, n_jobs=1), 3)
    # The peers are told the length at which a plain mean is that precise, and spend nothing on warm-up or intervals.
    plain = ps.simulate(model, customers=5e8, controls=False, replications=512, seed=1)
    needed = math.ceil(plain.customers * (plain.wait.half_width / plain.wait.mean / PRECISION).mean() ** 2)
    numba, numba_text = peer_time(numba_loop(workload), needed, 100_000_000)
    _, simpy_text = peer_time(partial(simpy_ring.mean_wait, load=load), needed, 100_000)
    columns = {"pollsim": f"{ours:.2f} s", "Customers for a plain mean": f"{needed / 1e6:,.0f} million"}
    report("Time to ±1% (* extrapolated)", {"Load": str(load), **columns, "Numba": numba_text, "SimPy": simpy_text})
    assert ours < numba

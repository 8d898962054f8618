"""Customers a second on one core, beside the Numba loop and SimPy.

The machine's speed drifts, so the peer and pollsim take turns, and each is judged by its best round.
"""

import math
import time
from statistics import geometric_mean

import numpy as np
import pytest

import pollsim as ps
from benchmarks import simpy_ring
from benchmarks.baseline import WORKLOADS, compile_loop
from benchmarks.workloads import COMPARABLE, RING, VARIATIONS

CUSTOMERS, ROUNDS = 50_000_000, 5
RATIOS = {}


def race(benchmark, model, peer, peer_customers, customers=CUSTOMERS, **options):
    """Return the result, and the speeds of pollsim and of the peer in millions of customers a second."""
    peer_times = []

    def time_peer():
        started = time.perf_counter()
        peer(peer_customers)
        peer_times.append(time.perf_counter() - started)

    def simulate():
        return ps.simulate(model, customers=customers, n_jobs=1, **options)

    result = benchmark.pedantic(simulate, setup=time_peer, rounds=ROUNDS)
    speeds = customers / benchmark.stats["min"] / 1e6, peer_customers / min(peer_times) / 1e6
    benchmark.extra_info.update(pollsim=speeds[0], peer=speeds[1], ratio=speeds[0] / speeds[1])
    return result, *speeds


def numba_loop(workload):
    loop, generator = compile_loop(workload), np.random.Generator(np.random.SFC64(1))
    loop(1000, generator)
    return lambda customers: loop(customers, generator)


def row(name, ours, theirs, peer="Numba"):
    return {"Workload": name, "pollsim": f"{ours:.0f}", peer: f"{theirs:.3g}", "Ratio": f"{ours / theirs:.2f}"}


@pytest.mark.parametrize("name", [*WORKLOADS, *COMPARABLE])
def test_beside_the_numba_loop(name, benchmark, report):
    workload = (WORKLOADS | COMPARABLE)[name]
    loop, peer_customers = numba_loop(workload), 1_000_000 if name == "light" else 20_000_000
    result, ours, theirs = race(benchmark, ps.Model.from_dict(workload), loop, peer_customers)
    report("The eight workloads" if name in WORKLOADS else "Other workloads", row(name, ours, theirs))
    RATIOS[name] = ours / theirs
    waits, served = loop(peer_customers)
    spread = result.uncontrolled_overall_wait.stderr * math.sqrt(1 + CUSTOMERS / peer_customers)
    assert waits.sum() / served.sum() == pytest.approx(result.overall_wait.mean, abs=5 * spread)
    assert ours > theirs


def test_the_geometric_mean(report):
    if not RATIOS.keys() >= WORKLOADS.keys():
        pytest.skip("needs all eight workloads")
    mean = geometric_mean(RATIOS[name] for name in WORKLOADS)
    report("The eight workloads", {"Workload": "geometric mean", "Ratio": f"{mean:.2f}"})
    assert mean >= 1.5


@pytest.mark.parametrize("name", VARIATIONS)
def test_variations_of_the_ring(name, benchmark, report):
    result, ours, theirs = race(benchmark, VARIATIONS[name], numba_loop(WORKLOADS["ring"]), 5_000_000, CUSTOMERS // 3)
    report("Variations of the ring", row(name, ours, theirs, "Numba on the ring"))
    assert result.converged


@pytest.mark.parametrize("options", [{"measures": "sojourn"}, {"quantiles": 0.99}, {"measures": "all"}], ids=str)
def test_measures_on_the_ring(options, benchmark, report):
    result, ours, theirs = race(benchmark, RING, numba_loop(WORKLOADS["ring"]), 5_000_000, CUSTOMERS // 5, **options)
    ((key, value),) = options.items()
    report("Variations of the ring", row(f"`{key}={value!r}`", ours, theirs, "Numba on the ring"))
    assert result.converged


def test_beside_simpy(benchmark, report):
    result, ours, theirs = race(benchmark, RING, simpy_ring.mean_wait, 200_000)
    report("SimPy", row("ring", ours, theirs, "SimPy"))
    spread = result.uncontrolled_overall_wait.stderr * math.sqrt(CUSTOMERS / 200_000)
    assert simpy_ring.mean_wait(200_000) == pytest.approx(result.overall_wait.mean, abs=5 * spread)

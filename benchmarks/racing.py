"""Timing pollsim beside a peer. The machine's speed drifts, so they take turns and the best rounds count."""

import time
import timeit

import numpy as np

import pollsim as ps
from benchmarks.baseline import compile_loop

CUSTOMERS, ROUNDS = 50_000_000, 5


def best_time(call, rounds=ROUNDS):
    return min(timeit.repeat(call, number=1, repeat=rounds))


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

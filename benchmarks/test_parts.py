"""Millions of customers a second on one core with further parts on the ring, beside the Numba loop on the ring."""

from statistics import geometric_mean

import numba
import pytest

import pollsim as ps
from benchmarks.baseline import WORKLOADS
from benchmarks.racing import numba_loop, race, row
from benchmarks.workloads import RING, ring_with

CUSTOMERS = 10_000_000


def exhaustive(waiting, served, found):
    return 1.0


def compiled(function):
    return numba.cfunc("float64(int64, int64, int64)")(function)


TABLE = RING.replace(routing=ps.TableRouting([0, 1, 2, 3, 4, 0, 5, 6, 7, 8, 9]))
PARTS = {
    "LCFS": ring_with(order="lcfs"),
    "capacity 5": ring_with(capacity=5),
    "binomial": ring_with(policy=ps.Binomial(0.5)),
    "random routing": RING.replace(routing=ps.RandomRouting([0.1] * 10)),
    "time-limited": ring_with(policy=ps.TimeLimited(3)),
    "polling table": TABLE,
    "globally gated": ring_with(policy="globally-gated"),
    "decrementing": ring_with(policy="decrementing"),
}
GENERAL = {
    "LCFS, with the wait's variance": (lambda: ring_with(order="lcfs"), {"measures": "wait_variance"}),
    "capacity 5, no switchovers": (lambda: ring_with(capacity=5, switchover=0), {}),
    "Python function": (lambda: ring_with(policy=exhaustive), {}),
    "compiled function": (lambda: ring_with(policy=compiled(exhaustive)), {}),
    # Visits are longer at this load, so the Python function has more states to be asked about.
    "Python function, load 0.98": (lambda: ring_with(policy=exhaustive).with_load(0.98), {}),
    "compiled function, load 0.98": (lambda: ring_with(policy=compiled(exhaustive)).with_load(0.98), {}),
}
RATIOS = {}


@pytest.mark.parametrize("name", PARTS)
def test_further_parts(name, benchmark, report):
    result, ours, theirs = race(benchmark, PARTS[name], numba_loop(WORKLOADS["ring"]), 5_000_000, CUSTOMERS)
    report("Further parts", row(name, ours, theirs, "Numba on the ring"))
    RATIOS[name] = ours / theirs
    assert result.converged
    assert RATIOS[name] >= 0.5


def test_the_geometric_mean(report):
    if len(RATIOS) < len(PARTS):
        pytest.skip("needs all the parts")
    report("Further parts", {"Workload": "geometric mean", "Ratio": f"{geometric_mean(RATIOS.values()):.2f}"})
    assert geometric_mean(RATIOS.values()) >= 1


@pytest.mark.filterwarnings("ignore:The run is too short:pollsim.SimulationWarning")
@pytest.mark.parametrize("name", GENERAL)
def test_the_general_kernel(name, benchmark, report):
    make, options = GENERAL[name]
    result, ours, theirs = race(benchmark, make(), numba_loop(WORKLOADS["ring"]), 2_000_000, CUSTOMERS, **options)
    report("The general kernel, with its pilot and warm-up", row(name, ours, theirs, "Numba on the ring"))
    assert result.customers >= CUSTOMERS

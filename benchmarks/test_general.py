"""Millions of customers a second on one core in the general kernel, beside the Numba loop on the ring."""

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


MODELS = {
    "LCFS": lambda: ring_with(order="lcfs"),
    "random order": lambda: ring_with(order="random"),
    "capacity 5": lambda: ring_with(capacity=5),
    "time-limited": lambda: ring_with(policy=ps.TimeLimited(3)),
    "binomial": lambda: ring_with(policy=ps.Binomial(0.5)),
    "globally gated": lambda: ring_with(policy="globally-gated"),
    "polling table": lambda: RING.replace(routing=ps.TableRouting([0, 1, 2, 3, 4, 0, 5, 6, 7, 8, 9])),
    "random routing": lambda: RING.replace(routing=ps.RandomRouting([0.1] * 10)),
    "Python function": lambda: ring_with(policy=exhaustive),
    "compiled function": lambda: ring_with(policy=compiled(exhaustive)),
    # Visits are longer at this load, so the Python function has more states to be asked about.
    "Python function, load 0.98": lambda: ring_with(policy=exhaustive).with_load(0.98),
    "compiled function, load 0.98": lambda: ring_with(policy=compiled(exhaustive)).with_load(0.98),
}


@pytest.mark.filterwarnings("ignore:The run is too short:pollsim.SimulationWarning")
@pytest.mark.parametrize("name", MODELS)
def test_variations_of_the_ring(name, benchmark, report):
    result, ours, theirs = race(benchmark, MODELS[name](), numba_loop(WORKLOADS["ring"]), 2_000_000, CUSTOMERS)
    report("The general kernel, with its pilot and warm-up", row(name, ours, theirs, "Numba on the ring"))
    assert result.customers >= CUSTOMERS

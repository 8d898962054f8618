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
_RATE, _FRAMES = RING.queues[0].arrivals.rate, ps.Uniform(0.1, 1.9)
_BURSTS = ps.MMPP([_RATE / 2, 3 * _RATE / 2], [[-0.005, 0.005], [0.005, -0.005]])
APPLIED = {
    "threshold 3": ring_with(threshold=3),
    "set-up": ring_with(setup=ps.Exponential(0.2)),
    "set-up, kept": ring_with(setup=0.2).replace(keep_setup=True),
    "set-up, threshold 3, no switchovers": ring_with(setup=0.2, threshold=3, switchover=0),
    "report gate": ring_with(policy=ps.Gated("report")),
    "no overrun": ring_with(service=_FRAMES, policy=ps.TimeLimited(5, overrun=False)),
    "no overrun, report gate": ring_with(service=_FRAMES, policy=ps.TimeLimited(5, True, "report", overrun=False)),
    "window": ring_with(policy=ps.Window(5)),
    "window, no overrun": ring_with(service=_FRAMES, policy=ps.Window(12, overrun=False)),
    "MMPP": ring_with(arrivals=_BURSTS),
    "MAP": ring_with(arrivals=ps.MAP([[-2, 1], [0, -0.5]], [[0.5, 0.5], [0.1, 0.4]])).with_load(RING.load),
    "on-off": ring_with(arrivals=ps.OnOff(2 * _RATE, ps.Lognormal(100, 1), ps.Exponential(100))),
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


@pytest.mark.parametrize("name", APPLIED)
def test_applied_parts(name, benchmark, report):
    result, ours, theirs = race(benchmark, APPLIED[name], numba_loop(WORKLOADS["ring"]), 5_000_000, CUSTOMERS)
    report("Set-ups, grants, windows and bursts", row(name, ours, theirs, "Numba on the ring"))
    assert result.converged
    assert ours / theirs >= 0.5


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

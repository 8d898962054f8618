"""Millions of customers a second on one core with further parts on the ring, beside the Numba loop on the ring."""

from statistics import geometric_mean

import numba
import pytest

import pollsim as ps
from benchmarks.baseline import WORKLOADS
from benchmarks.racing import best_time, numba_loop, race, row
from benchmarks.workloads import RING, ring_with
from pollsim.backends.general.backend import General
from pollsim.backends.general.engine import Engine, Replication, replication_keys
from pollsim.backends.general.layout import GeneralLayout
from pollsim.backends.lockstep.backend import Lockstep
from pollsim.backends.monitor import Monitor
from pollsim.planning.planner import make_plan
from pollsim.simulation.options import read_goal, read_settings
from pollsim.simulation.result import run
from pollsim.theory.traffic import Traffic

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
RACES = {
    "Python function": (ring_with(policy=exhaustive), {}),
    "Python function, load 0.95": (ring_with(policy=exhaustive).with_load(0.95), {}),
    "LCFS, with the wait's variance": (ring_with(order="lcfs"), {"measures": "wait_variance"}),
    "random order, with a quantile": (ring_with(order="random"), {"quantiles": [0.99]}),
    "capacity 5, no switchovers": (ring_with(capacity=5, switchover=0), {}),
}
GENERAL = {
    "compiled function": lambda: ring_with(policy=compiled(exhaustive)),
    # Visits are longer at this load, so the Python function has more states to be asked about.
    "Python function, load 0.98": lambda: ring_with(policy=exhaustive).with_load(0.98),
    "compiled function, load 0.98": lambda: ring_with(policy=compiled(exhaustive)).with_load(0.98),
}


def in_pairs(relation):
    """Ten queues at five stops, with the ring's load and cycle."""
    first = RING.queues[0].replace(switchover=2 * RING.queues[0].switchover.mean)
    queues = [each for stop in range(5) for each in (first, follower_of(2 * stop, relation))]
    return ps.Model(queues).with_load(RING.load)


def follower_of(leader, relation):
    return RING.queues[0].replace(policy=None, switchover=None, **{relation: leader})


_ONWARD = [RING.queues[0].replace(then={(index + 1) % 10: 0.3}) for index in range(10)]
FURTHER = {
    "priorities": in_pairs("behind"),
    "lanes": in_pairs("beside"),
    "shortest job first": ring_with(order="sjf"),
    "drawn time limit": ring_with(policy=ps.TimeLimited(ps.Exponential(6))),
    "drawn window": ring_with(policy=ps.Window(ps.Uniform(5, 15))),
    "patience": ring_with(patience=ps.Exponential(50)),
    "moves": ps.Model(_ONWARD).with_load(RING.load),
    "schedule": ring_with(arrivals=ps.Schedule([_RATE / 2, _RATE, 3 * _RATE / 2, _RATE], 100)),
    **{route: RING.replace(routing=route) for route in ("longest", "oldest", "next-busy")},
}
RATIOS, RACE_RATIOS = {}, {}
IN_GENERAL = "The general kernel, with its pilot and warm-up"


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
    result, ours, theirs = race(benchmark, GENERAL[name](), numba_loop(WORKLOADS["ring"]), 2_000_000, CUSTOMERS)
    report(IN_GENERAL, row(name, ours, theirs, "Numba on the ring"))
    assert result.customers >= CUSTOMERS


@pytest.mark.parametrize("name", RACES)
def test_the_general_kernel_has_half_the_speed_of_the_loop(name, benchmark, report):
    model, options = RACES[name]
    result, ours, theirs = race(benchmark, model, numba_loop(WORKLOADS["ring"]), 2_000_000, CUSTOMERS, **options)
    report(IN_GENERAL, row(name, ours, theirs, "Numba on the ring"))
    RACE_RATIOS[name] = ours / theirs
    assert result.customers >= CUSTOMERS
    assert RACE_RATIOS[name] >= 0.5


def test_the_geometric_mean_of_the_general_kernel(report):
    if len(RACE_RATIOS) < len(RACES):
        pytest.skip("needs all the races")
    mean = geometric_mean(RACE_RATIOS.values())
    report(IN_GENERAL, {"Workload": "geometric mean of the last five", "Ratio": f"{mean:.2f}"})
    assert mean >= 0.8


@pytest.mark.parametrize("name", FURTHER)
def test_so_it_has_with_its_own_parts(name, benchmark, report):
    result, ours, theirs = race(benchmark, FURTHER[name], numba_loop(WORKLOADS["ring"]), 2_000_000, CUSTOMERS)
    report("Parts of the general kernel alone", row(name, ours, theirs, "Numba on the ring"))
    assert result.converged
    assert ours / theirs >= 0.5


@pytest.mark.parametrize("part", ["shortest job first", "patience"])
def test_a_customer_leaves_out_of_turn_in_logarithmic_time(part, report):
    """A long absence fills the queue, and each visit empties it."""

    def nanoseconds(length):
        fields = {"patience": ps.Exponential(length)} if part == "patience" else {"order": "sjf"}
        model = ps.Model([ps.Queue(ps.Poisson(0.5), ps.Exponential(1), length, "gated", **fields)])
        engine = Engine(GeneralLayout.of(model, Traffic.of(model)), Monitor())
        engine.resume(Replication(replication_keys(1, 0, 1)[0]))
        return 1e9 * best_time(lambda: engine.skip(2_000_000), 3) / 2_000_000

    times = {length: nanoseconds(length) for length in (100, 1000, 10_000, 100_000)}
    report("A customer, by the queue's length", {"Part": part} | {f"{n:,}": f"{ns:.0f} ns" for n, ns in times.items()})
    assert times[100_000] <= 5 * times[100]  # the logarithm is 2.5 times as large, and the queue outgrows the cache


def speed_in(kernel, model):
    goal = read_goal(CUSTOMERS, None, None, None)
    seconds = best_time(lambda: run(make_plan(model, read_settings(goal, 1), goal, kernel), goal, 1, False), 3)
    return CUSTOMERS / seconds / 1e6


@pytest.mark.parametrize("name", PARTS | APPLIED)
def test_a_part_is_in_lockstep_only_if_that_is_half_as_fast_again(name, report):
    model = (PARTS | APPLIED)[name]
    ours, theirs = speed_in(Lockstep, model), speed_in(General, model)
    report("The lockstep kernel beside the general one", row(name, ours, theirs, "General kernel"))
    assert ours / theirs >= 1.5

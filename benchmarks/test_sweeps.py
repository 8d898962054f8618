"""What a sweep costs beside one long run, and how that grows."""

import subprocess
import sys
import time
from functools import partial

import numpy as np
import pytest

import pollsim as ps
from benchmarks.baseline import WORKLOADS
from benchmarks.releases import SECOND_RELEASE, in_turns
from benchmarks.workloads import RING

TITLE = "Sweeps"
SWEEP = """
queues = [ps.Queue(ps.Poisson(0.12 * k), ps.Exponential(1), 0.25, ps.Limited(k)) for k in (1, 2, 3)]
def work(grid):
    frame = ps.sweep(ps.Model(queues).with_load(0.6), grid, precision=0.05, seed=1, n_jobs=1, progress=False)
    assert (frame["status"] == "ok").all()
"""
GRIDS = {
    "loads": {"load": np.linspace(0.3, 0.75, 1000).tolist()},
    "limits and loads": {"policy.k": [2, 3, 4, 5, 6], "load": np.linspace(0.3, 0.75, 200).tolist()},
    "switchovers": {"switchover": np.linspace(0.05, 0.5, 1000).tolist()},
}


def seconds(call):
    started = time.perf_counter()
    call()
    return time.perf_counter() - started


def test_short_points_against_the_second_release(report):
    ratios = {}
    with in_turns(SECOND_RELEASE, SWEEP) as sweep:
        for name, grid in GRIDS.items():
            ours, theirs = np.min([sweep(grid) for _ in range(3)], axis=0)
            ratios[name] = ours / theirs
            what = f"1,000 {name} of three limited queues at ±5%, against release {SECOND_RELEASE}, one core"
            report(TITLE, {"What": what, "Measured": f"{ours:.2f} s against {theirs:.2f} s: {ours / theirs:.2f} times"})
    assert ratios["loads"] <= 1 / 3


@pytest.mark.parametrize("n_jobs", [1, None], ids=["one core", "all cores"])
def test_many_short_points_against_one_long_run(n_jobs, report, request, tmp_path):
    # All but equal loads, so that a customer costs the same on both sides.
    grid = {"load": RING.load + np.linspace(-0.001, 0.001, 1000)}
    sweep = partial(ps.sweep, RING, grid, customers=5e5, n_jobs=n_jobs, progress=False)
    rounds = [
        (
            seconds(lambda: ps.simulate(RING, customers=5e8, n_jobs=n_jobs, progress=False)),
            seconds(partial(sweep, store=tmp_path / f"{index}.db")),
        )
        for index in range(3)
    ]
    long, short = np.min(rounds, axis=0)
    what = f"1,000 points of 500,000 customers with a store, against one run as long, {request.node.callspec.id}"
    report(TITLE, {"What": what, "Measured": f"{short:.2f} s against {long:.2f} s: {short / long:.2f} times"})
    assert short <= 2.5 * long


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_time_and_memory_grow_linearly(report, tmp_path):
    def measure(points):
        """Return the seconds of a sweep, those of taking it from its store, and the client's peak megabytes."""
        code = f"""
import time, numpy as np, pollsim as ps
model, grid = ps.Model.from_dict({WORKLOADS["ring"]}), {{"load": np.linspace(0.3, 0.5, {points})}}
for clock in (time.perf_counter, time.process_time):  # the second call has no workers to wait for
    started = clock()
    assert len(ps.sweep(model, grid, customers=1000, warmup=0, store="{points}.db")) == 10 * {points}
    print(clock() - started)
print(int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1024)
"""
        done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=True)
        run, resumed, peak = map(float, done.stdout.split())
        size = (tmp_path / f"{points}.db").stat().st_size / 2**20
        measured = f"{run:.1f} s, {resumed:.1f} s from the store of {size:.0f} MB, peak memory {peak:.0f} MB"
        report(TITLE, {"What": f"{points:,} points of 10 queues and 1,000 customers", "Measured": measured})
        return np.array([run, resumed, peak])

    small, medium, large = map(measure, (1000, 10_000, 100_000))
    # What a further point costs may not grow with the number before it.
    np.testing.assert_array_less((large - medium) / 90_000, 1.5 * (medium - small) / 9000)

"""Customers a second on one core, beside those of the first release."""

import json
import os
import statistics
import subprocess
import sys
from contextlib import ExitStack

from benchmarks.baseline import WORKLOADS
from benchmarks.racing import row
from benchmarks.releases import RELEASE, released

CUSTOMERS, ROUNDS = 30_000_000, 9
# Each release runs in a process of its own, which times one model for each line that it reads.
TIMER = f"""
import json, sys, time, pollsim as ps
for line in sys.stdin:
    model, started = ps.Model.from_dict(json.loads(line)), time.process_time()
    ps.simulate(model, customers={CUSTOMERS}, n_jobs=1, progress=False)
    print(time.process_time() - started, flush=True)
"""


def seconds(timer, workload):
    print(json.dumps(workload), file=timer.stdin, flush=True)
    return float(timer.stdout.readline())


def test_against_the_first_release(report):
    title, ratios = f"Beside release {RELEASE}", []
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with ExitStack() as stack:
        timers = [
            stack.enter_context(subprocess.Popen([sys.executable, "-c", TIMER], env=os.environ | path, **pipes))
            for path in ({}, {"PYTHONPATH": str(released())})
        ]
        for name in [name for name in WORKLOADS if name != "light"]:
            rounds = [[seconds(timer, WORKLOADS[name]) for timer in timers] for _ in range(ROUNDS)]
            ours, theirs = (CUSTOMERS / min(times) / 1e6 for times in zip(*rounds, strict=True))
            ratios.append(ours / theirs)
            report(title, row(name, ours, theirs, RELEASE))
    report(title, {"Workload": "geometric mean", "Ratio": f"{statistics.geometric_mean(ratios):.2f}"})
    assert statistics.geometric_mean(ratios) >= 0.9  # they are about level, and one run is off by up to a tenth

"""Customers a second on one core, beside those of the first release."""

import statistics

import numpy as np

from benchmarks.baseline import WORKLOADS
from benchmarks.racing import row
from benchmarks.releases import RELEASE, in_turns

CUSTOMERS, ROUNDS = 30_000_000, 9
RUN = f"def work(model): ps.simulate(ps.Model.from_dict(model), customers={CUSTOMERS}, n_jobs=1, progress=False)"


def test_against_the_first_release(report):
    title, ratios = f"Beside release {RELEASE}", []
    with in_turns(RELEASE, RUN) as run:
        for name in [name for name in WORKLOADS if name != "light"]:
            ours, theirs = CUSTOMERS / np.min([run(WORKLOADS[name]) for _ in range(ROUNDS)], axis=0) / 1e6
            ratios.append(ours / theirs)
            report(title, row(name, ours, theirs, RELEASE))
    report(title, {"Workload": "geometric mean", "Ratio": f"{statistics.geometric_mean(ratios):.2f}"})
    assert statistics.geometric_mean(ratios) >= 0.9  # they are about level, and one run is off by up to a tenth

"""What a race saves against a full sweep, and how long a long log takes to fit."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import pollsim as ps
from benchmarks.test_sweeps import seconds
from tests.logs import fitted

TITLE = "Fits and races"


def three(rates, switchover, **options):
    return ps.Model(
        [ps.Queue(ps.Poisson(rate), ps.Exponential(1), switchover, ps.Limited(1), **options) for rate in rates]
    )


def limits(*most):
    return {f"queues[{index}].policy.k": range(1, last + 1) for index, last in enumerate(most)}


PROBLEMS = {
    "240 limits at load 0.7": (three([0.5, 0.1, 0.1], 0.25), limits(8, 6, 5), [1, 5, 1]),
    "216 limits at load 0.8": (three([0.35, 0.3, 0.15], 0.15), limits(6, 6, 6), [1, 2, 4]),
    "216 limits with buffers at load 0.9": (three([0.4, 0.3, 0.2], 0.2, capacity=30), limits(6, 6, 6), [3, 1, 2]),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_race_against_a_full_sweep(name, report):
    (model, grid, cost), options = PROBLEMS[name], {"precision": 0.003, "progress": False}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("pollsim.studies.sweeps.warn_caller", list)  # a point may miss the precision
        sweep = seconds(partial(ps.sweep, model, grid, seed=1, **options))
    optimize = partial(ps.optimize, model, grid, cost=cost, loss_cost=0, **options)
    race = np.mean([seconds(partial(optimize, seed=seed)) for seed in range(2)])
    report(TITLE, {"What": name, "Measured": f"{race:.1f} s against {sweep:.1f} s: {race / sweep:.2f}"})
    assert race <= sweep / 5


def test_a_million_rows(report, tmp_path):
    random, rows = np.random.default_rng(1), 10**6
    times = pd.Timestamp("2026-01-01") + pd.to_timedelta(np.cumsum(random.exponential(20, rows)).round(), unit="s")
    products, services = random.choice(list("abcde"), rows), random.gamma(2, 0.1, rows).round(3)
    log = pd.DataFrame({"product": products, "timestamp": times, "minutes": services})
    log.to_csv(tmp_path / "log.csv", index=False)
    for what, source in {"a frame": log, "a CSV file": tmp_path / "log.csv"}.items():
        taken = seconds(lambda source=source: repr(fitted(source)))
        report(TITLE, {"What": f"Fitting and printing a million rows of {what}", "Measured": f"{taken:.1f} s"})
        assert taken < 20

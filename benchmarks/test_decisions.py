"""What a race saves against a full sweep."""

from functools import partial

import numpy as np
import pytest

import pollsim as ps
from benchmarks.test_sweeps import seconds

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
    assert race <= sweep / 2.5

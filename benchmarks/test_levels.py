"""The time to a precise quantile, tail or loss on one core, beside that of the second release."""

import numpy as np
import pytest

from benchmarks.releases import SECOND_RELEASE, in_turns

SEEDS = range(1, 13)
RUN = """
def work(rates, capacity, precision, seed):
    queues = [ps.Queue(ps.Poisson(r / 10), ps.Exponential(1), 0.1, ps.Limited(2), capacity=capacity) for r in rates]
    assert ps.simulate(ps.Model(queues).with_load(0.7), precision=precision, seed=seed, n_jobs=1).converged
"""
QUESTIONS = {
    "The 0.99 quantile to ±1%": (None, {"quantile_0.99": 0.01}),
    "The tail at 15 to ±2%": (None, {"tail_15": 0.02}),
    "The loss at a capacity of 5 to ±3%": (5, {"loss": 0.03}),
    "The loss at a capacity of 8 to ±3%": (8, {"loss": 0.03}),
}


@pytest.mark.parametrize("question", QUESTIONS)
def test_three_limited_queues(question, report):
    row, ratios = {"Question": question}, {}
    with in_turns(SECOND_RELEASE, RUN) as run:
        run([1, 1, 1], *QUESTIONS[question], 0)  # for the imports
        for name, rates in {"Equal rates": [1, 1, 1], "Rates of 4:3:2": [4, 3, 2]}.items():
            ours, theirs = np.mean([run(rates, *QUESTIONS[question], seed) for seed in SEEDS], axis=0)
            row[name], ratios[name] = f"{ours:.3f} s against {theirs:.3f} s: {ours / theirs:.2f}", ours / theirs
    report(f"Three 2-limited queues at load 0.7, against release {SECOND_RELEASE}", row)
    assert ratios["Equal rates"] <= 0.5

"""How often a fit's intervals hold the true wait, and how often a race keeps its guarantee."""

import itertools
import sys
import warnings

import numpy as np
from joblib import Parallel, delayed
from scipy import stats

import pollsim as ps
from tests import chains
from tests.logs import SHOPS, fitted, log_of

LOGS, ROWS, RACES, PRECISION = 100, 5000, 100, 0.005


def is_too_few(hits, runs):
    return stats.binom.cdf(hits, runs, 0.95) < 0.001


def one_fit(model, seed, rounding):
    with warnings.catch_warnings(action="ignore"):
        fit = fitted(log_of(model, ROWS, seed, rounding), seed=seed, n_jobs=1, progress=False)
        return *fit.to_frame()[["low", "high"]].to_numpy().T, bool(fit.warnings)


def fits():
    print("| Arrivals | Rounded to | Covered at each queue, in % | Logs with a warning |\n|---|---|---|---|")
    for (name, model), rounding in zip(SHOPS.items(), ("s", "min", "min"), strict=True):
        true = ps.simulate(model, precision=0.001, seed=1, progress=False).wait.mean
        lows, highs, warned = zip(
            *Parallel(-1)(delayed(one_fit)(model, seed, rounding) for seed in range(LOGS)), strict=True
        )
        hits = ((lows <= true) & (true <= highs)).sum(axis=0)
        print(f"| {name} | {rounding} | {', '.join(f'{100 * each / LOGS:.0f}' for each in hits)} | {sum(warned)} |")
        yield is_too_few(hits.min(), LOGS) or sum(warned) > 2


def limited(first, second):
    queue = ps.Queue(ps.Poisson(0.45), ps.Exponential(1), ps.Exponential(0.3), ps.Limited(first), capacity=12)
    return ps.Model([queue, queue.replace(arrivals=ps.Poisson(0.25), policy=ps.Limited(second))])


def one_race(grid, seed, options):
    best = ps.optimize(
        limited, grid, cost=[1, 1.3], precision=PRECISION, seed=seed, n_jobs=1, progress=False, **options
    )
    return np.argmax(best.to_frame()["status"] == "best"), best.cost.low, best.cost.high


def races():
    grid = {"first": range(4, 11), "second": range(4, 11)}
    solved = [chains.solve(limited(*limits).to_dict()) for limits in itertools.product(*grid.values())]
    costs = np.array([each["wait"] for each in solved]) @ [0.45, 1.3 * 0.25]
    waits = np.array([each["wait"][1] for each in solved])
    bound = float(np.quantile(waits, 0.4))
    print("\n| Problem | Within 1, 2 and 4 precisions | Kept, in % | Cost covered, in % |\n|---|---|---|---|")
    for name, options, allowed, clear in [
        ("No constraint", {}, waits > 0, waits > 0),
        ("A largest wait", {"constraints": {"wait": {1: bound}}}, waits <= bound, waits <= 0.95 * bound),
    ]:
        places, lows, highs = map(
            np.array, zip(*Parallel(-1)(delayed(one_race)(grid, seed, options) for seed in range(RACES)), strict=True)
        )
        least = costs[clear].min()
        kept = np.sum(allowed[places] & (costs[places] <= (1 + PRECISION) * least))
        covered = np.sum((lows <= costs[places]) & (costs[places] <= highs))
        close = ", ".join(str(np.sum(allowed & (costs <= (1 + times * PRECISION) * least))) for times in (1, 2, 4))
        print(f"| {name} | {close} | {100 * kept / RACES:.1f} | {100 * covered / RACES:.1f} |")
        yield is_too_few(kept, RACES) or is_too_few(covered, RACES)


if __name__ == "__main__":
    sys.exit(int(any([*fits(), *races()])))

"""How often a fit's intervals hold the true wait."""

import sys
import warnings

from joblib import Parallel, delayed
from scipy import stats

import pollsim as ps
from tests.logs import SHOPS, fitted, log_of

LOGS, ROWS = 100, 5000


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


if __name__ == "__main__":
    sys.exit(int(any([*fits()])))

"""How often 95% intervals hold the true mean wait. Prints a table, and fails if any queue is outside 93% to 98%."""

import sys
import warnings
import zlib

import numpy as np
from joblib import Parallel, delayed
from scipy import stats

import pollsim as ps
from validation.known import cases

LOWEST, HIGHEST = 0.93, 0.98
SEEDS_A_TASK = 50


def is_too_few(hits, runs):
    return stats.binom.cdf(hits, runs, 0.95) < 0.001


def run(model, seed, **options):
    with warnings.catch_warnings(action="ignore", category=ps.SimulationWarning):
        return ps.simulate(model, seed=seed, n_jobs=1, **options)


def trials(case, seeds, customers, precisions):
    """Return, for each seed, whether each of the four kinds of interval covers at each queue, and the warnings."""
    covered, warned = [], 0
    for seed in seeds:
        results = [run(case.model, seed, customers=customers)]
        results += [run(case.model, seed + 1, precision=precisions[on], controls=on) for on in (False, True)]
        intervals = [results[0].uncontrolled_wait, *(result.wait for result in results)]
        covered.append([(wait.low <= case.wait) & (case.wait <= wait.high) for wait in intervals])
        warned += sum(not result.converged for result in results)
    return covered, warned


def measure(case):
    """Coverage is worst in short runs, so use the shortest that a precision allows.

    The precisions are those of such runs, so that the stopping rule has a close decision to make.
    """
    first_seed = zlib.crc32(f"{case.name} {case.model.load:.2f}".encode()) << 20
    shortest = [run(case.model, first_seed, precision=0.9, controls=on).customers for on in (False, True)]
    customers, pilot = shortest[1], run(case.model, first_seed, customers=30 * shortest[1], replications=256)
    precisions = [
        np.max(wait.half_width / wait.mean) * (pilot.customers / length) ** 0.5
        for wait, length in zip((pilot.uncontrolled_wait, pilot.wait), shortest, strict=True)
    ]
    seeds = (first_seed + 2 * np.arange(1, case.runs + 1)).reshape(-1, SEEDS_A_TASK).tolist()
    outcomes = Parallel(n_jobs=-1)(delayed(trials)(case, part, customers, precisions) for part in seeds)
    coverage = np.concatenate([covered for covered, _ in outcomes]).mean(axis=0)
    return customers, coverage, sum(warned for _, warned in outcomes), np.isinf(pilot.variance_reduction).all()


def main():
    print("| Model | Load | Runs | Customers | By length | with controls | By precision | with controls | Warnings |")
    print("|---|---|---|---|---|---|---|---|---|")
    failures = []
    for case in cases():
        if sys.argv[1:] and not any(word in f"{case.name} {case.model.load:.2f}" for word in sys.argv[1:]):
            continue
        customers, coverage, warned, is_exact = measure(case)
        ranges = ["–".join(dict.fromkeys(f"{100 * end:.1f}" for end in (min(row), max(row)))) for row in coverage]
        cells = [case.name, f"{case.model.load:.2f}", f"{case.runs:,}", f"{customers:.1e}", *ranges, str(warned)]
        print(f"| {' | '.join(cells)} |", flush=True)
        lowest, highest = np.full(4, LOWEST), np.full(4, HIGHEST)
        if is_exact:  # the law alone gives every wait, so the controlled ones must always be right
            lowest[1::2] = highest[1::2] = 1
        if (lowest > coverage.T).any() or (highest < coverage.T).any():
            failures.append(case.name)
    sys.exit(f"Coverage is outside {LOWEST:.0%} to {HIGHEST:.0%}: {', '.join(failures)}" if failures else 0)


if __name__ == "__main__":
    main()

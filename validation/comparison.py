"""How often the intervals of paired differences hold the exact ones. Fails if that is clearly under 95%."""

import sys
import warnings

import numpy as np
from joblib import Parallel, delayed

import pollsim as ps

TRIALS = 400


def ring(*policies, load=0.5, switchover=0.25):
    queues = [
        ps.Queue(ps.Poisson(rate), ps.Erlang(2, mean), switchover, policy)
        for rate, mean, policy in zip((3, 1), (1, 2), policies, strict=True)
    ]
    return ps.Model(queues).with_load(load)


def alone(capacity):
    return ps.Model([ps.Queue(ps.Poisson(0.4), ps.Exponential(1), 0, "exhaustive", capacity=capacity)])


EXHAUSTIVE, GATED = ring("exhaustive", "exhaustive"), ring("gated", "gated")
CASES = {
    "gated": (EXHAUSTIVE, GATED, {"precision": 0.02}),
    "gated, no controls": (EXHAUSTIVE, GATED, {"customers": 8e4, "controls": False}),
    "gated, 16 replications": (EXHAUSTIVE, GATED, {"customers": 6e4, "replications": 16}),
    "2% more load": (GATED, GATED.with_load(0.51), {"precision": 0.02}),
    "capacity 3": (alone(None), alone(3), {"customers": 6e4}),
    "capacity 9, seldom full": (alone(None), alone(9), {"customers": 6e4}),
    "capacity 12, hardly ever full": (alone(None), alone(12), {"customers": 6e4}),
}


def trial(baseline, variant, options, seed):
    """Return the shares of the absolute and the relative intervals that cover, and the variance saved."""
    with warnings.catch_warnings(action="ignore", category=ps.SimulationWarning):
        study = ps.compare([baseline, variant], seed=seed, n_jobs=1, **options)
    base, own = ps.analyze(baseline).wait, ps.analyze(variant).wait
    pairs = (study.difference(1), own - base), (study.relative_difference(1), own / base - 1)
    hits = [np.mean((found.low <= exact) & (exact <= found.high)) for found, exact in pairs]
    return *hits, study.variance_reduction(1).min()


def main():
    covered = []
    with Parallel(-1) as parallel:
        for number, (name, case) in enumerate(CASES.items()):
            absolute, relative, saving = np.transpose(
                parallel(delayed(trial)(*case, 1000 * number + seed) for seed in range(TRIALS))
            )
            print(f"{name}: {absolute.mean():.1%}, relative {relative.mean():.1%}, saving {np.median(saving):.1f}")
            covered.append([absolute.mean(), relative.mean()])
    in_all = np.mean(covered, axis=0)
    print(f"In all: {in_all[0]:.1%}, relative {in_all[1]:.1%}, of {TRIALS * len(CASES)} comparisons")
    error = np.sqrt(0.95 * 0.05 / TRIALS)
    sys.exit(int(np.min(covered) < 0.95 - 4 * error or in_all.min() < 0.95 - 3 * error / np.sqrt(len(CASES))))


if __name__ == "__main__":
    main()

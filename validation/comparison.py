"""How often the intervals of paired differences hold the exact ones. Fails if that is clearly under 95%."""

import sys
import warnings

import numpy as np
from joblib import Parallel, delayed

import pollsim as ps
from tests import chains

TRIALS = 400


def ring(*policies, load=0.5, switchover=0.25):
    queues = [
        ps.Queue(ps.Poisson(rate), ps.Erlang(2, mean), switchover, policy)
        for rate, mean, policy in zip((3, 1), (1, 2), policies, strict=True)
    ]
    return ps.Model(queues).with_load(load)


def alone(capacity):
    return ps.Model([ps.Queue(ps.Poisson(0.4), ps.Exponential(1), 0, "exhaustive", capacity=capacity)])


def limited(switchover, limits=(2, 1)):
    queues = [
        ps.Queue(ps.Poisson(0.3), ps.Exponential(1), ps.Exponential(mean), ps.Limited(limit))
        for mean, limit in zip((switchover, 0.25), limits, strict=True)
    ]
    return ps.Model(queues)


def to_share(share, **options):
    return {"precision": {"difference": share}, **options}


EXHAUSTIVE, GATED = ring("exhaustive", "exhaustive"), ring("gated", "gated")
CASES = {
    "gated": (EXHAUSTIVE, GATED, {"precision": 0.02}),
    "gated, no controls": (EXHAUSTIVE, GATED, {"customers": 8e4, "controls": False}),
    "gated, 16 replications": (EXHAUSTIVE, GATED, {"customers": 6e4, "replications": 16}),
    "2% more load": (GATED, GATED.with_load(0.51), {"precision": 0.02}),
    "capacity 3": (alone(None), alone(3), {"customers": 6e4}),
    "capacity 9, seldom full": (alone(None), alone(9), {"customers": 6e4}),
    "capacity 12, hardly ever full": (alone(None), alone(12), {"customers": 6e4}),
    # In all but the first of these, a difference cannot be told from 0 when the run first looks at it.
    "gated, no controls, to 5% of itself": (EXHAUSTIVE, GATED, to_share(0.05, controls=False)),
    "0.3% more load, no controls, to 30%": (GATED, GATED.with_load(0.5015), to_share(0.3, controls=False)),
    "limited, 10% more switchover, to 15%": (limited(0.25), limited(0.275), to_share(0.15)),
    "limited, 4% more switchover, to 90%": (limited(0.25), limited(0.26), to_share(0.9)),
    "equal queues, 4% more at one, to 30%": (limited(0.25, (2, 2)), limited(0.26, (2, 2)), to_share(0.3)),
}


def exact_waits(model):
    waits = ps.analyze(model).wait
    return waits if np.isfinite(waits).all() else np.array(chains.solve(model.to_dict(), tolerance=1e-6)["wait"])


def trial(baseline, variant, options, waits, seed):
    """Return, by queue, whether the absolute and the relative intervals cover, the error, and the variance saved."""
    with warnings.catch_warnings(action="ignore", category=ps.SimulationWarning):
        study = ps.compare([baseline, variant], seed=seed, n_jobs=1, **options)
    base, own = waits
    pairs = (study.difference(1), own - base), (study.relative_difference(1), own / base - 1)
    hits = [(found.low <= exact) & (exact <= found.high) for found, exact in pairs]
    return *hits, study.difference(1).mean / (own - base) - 1, study.variance_reduction(1)


def main():
    covered = []
    with Parallel(-1) as parallel:
        for number, (name, case) in enumerate(CASES.items()):
            waits = [exact_waits(model) for model in case[:2]]
            trials = parallel(delayed(trial)(*case, waits, 1000 * number + seed) for seed in range(TRIALS))
            absolute, relative, error, saving = np.swapaxes(trials, 0, 1)
            covers, bias = (" and ".join(f"{mean:.1%}" for mean in each.mean(axis=0)) for each in (absolute, error))
            print(
                f"{name}: {covers}, relative {relative.mean():.1%}, bias {bias}, saving {np.median(saving):.1f}",
                flush=True,
            )
            covered.append([absolute.mean(), relative.mean()])
    in_all = np.mean(covered, axis=0)
    print(f"In all: {in_all[0]:.1%}, relative {in_all[1]:.1%}, of {TRIALS * len(CASES)} comparisons")
    error = np.sqrt(0.95 * 0.05 / TRIALS)
    sys.exit(int(np.min(covered) < 0.95 - 4 * error or in_all.min() < 0.95 - 3 * error / np.sqrt(len(CASES))))


if __name__ == "__main__":
    main()

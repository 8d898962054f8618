"""How often the interval of an extrapolated limit holds the exact one. Fails if that is clearly under 95%.

A limit that is withheld counts as a miss. To be quick it stops further from the critical load than the default steps
do, which makes the curve's shape matter more. `python -m validation.heavy_traffic full` takes the default steps once
for each model, and several minutes.
"""

import sys
import warnings

import numpy as np
from joblib import Parallel, delayed

import pollsim as ps
from pollsim.studies.heavy_traffic import SHARES


def queue(rate, policy, switchover=0.5, arrivals=ps.Poisson):
    return ps.Queue(arrivals(rate), ps.Erlang(2, 1), switchover, policy)


def regular(rate):
    return ps.Renewal(ps.Erlang(2, 1 / rate))


MODELS = {
    "exhaustive and gated": ps.Model([queue(0.3, "exhaustive"), queue(0.1, "gated"), queue(0.2, "gated")]),
    "renewal, exhaustive": ps.Model([queue(rate, "exhaustive", arrivals=regular) for rate in (0.3, 0.1)]),
    "slotted, gated": ps.Model([ps.Queue(ps.Geom(p), 2, 1, "gated") for p in (0.1, 0.2)], "slotted"),
    "vacations, 3-limited": ps.Model([queue(0.3, ps.Limited(3), ps.Exponential(2))]),
    "vacations, 20-limited": ps.Model([queue(0.3, ps.Limited(20), 1)]),
    "vacations, renewal, Bernoulli": ps.Model([queue(0.3, ps.Bernoulli(0.5), 1, regular)]),
    "equal 1-limited": ps.Model([queue(0.1, ps.Limited(1))] * 3),
    "unequal 1-limited": ps.Model([queue(0.3, ps.Limited(1)), queue(0.15, ps.Limited(1))]),
}


def trial(model, shares, seed, controls):
    """Return whether each known limit is covered, and the half-width as a share of the largest limit."""
    with warnings.catch_warnings(action="ignore", category=ps.SimulationWarning):
        study = ps.heavy_traffic(model, shares, precision=0.05, controls=controls, seed=seed, n_jobs=1)
    known = ~np.isnan(study.limit_exact)
    limit, exact = study.limit[known], study.limit_exact[known]
    return np.mean((limit.low <= exact) & (exact <= limit.high)), limit.half_width.max() / study.limit.mean.max()


def main():
    is_full = sys.argv[1:] == ["full"]
    shares, seeds = (SHARES, 1) if is_full else ((0.6, 0.8, 0.92, 0.96, 0.98), 8)
    covered, failures = [], []
    for number, (name, model) in enumerate(MODELS.items()):
        for controls in (True,) if is_full else (True, False):
            first = 1000 * (2 * number + controls)
            trials = Parallel(-1)(delayed(trial)(model, shares, first + seed, controls) for seed in range(seeds))
            hits, widths = np.transpose(trials)
            print(f"{name}, controls {controls}: covered {hits.mean():.0%}, half-width {np.median(widths):.2%}")
            covered += list(hits)
            failures += [name] * int(hits.mean() < 0.6)
    print(f"In all: {np.mean(covered):.1%} of {len(covered)} studies")
    sys.exit(", ".join(failures) or int(np.mean(covered) < 0.95 - 3 * np.sqrt(0.95 * 0.05 / len(covered))))


if __name__ == "__main__":
    main()

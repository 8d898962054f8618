"""What the control variates save in heavy traffic, measured across seeds. Fails if it is less than it should be."""

import sys

import numpy as np
from joblib import Parallel, delayed

import pollsim as ps
from validation.known import alternating

SHARES = (0.4, 0.3, 0.2, 0.1)
ARRIVALS = {"Poisson": (ps.Poisson, 100), "Erlang-2": (lambda rate: ps.Renewal(ps.Erlang(2, 1 / rate)), 40)}
MOST_CUSTOMERS = 80e6


def over_seeds(count, model, **options):
    return Parallel(n_jobs=-1)(delayed(ps.simulate)(model, seed=seed, n_jobs=1, **options) for seed in range(count))


def main():
    failures = []
    for name, (arrivals, least) in ARRIVALS.items():
        results = over_seeds(300, alternating(SHARES, 0.95, arrivals=arrivals), customers=3e6)
        plain, controlled = np.var([[run.uncontrolled_wait.mean, run.wait.mean] for run in results], axis=0)
        saving = np.exp(np.mean(np.log(plain / controlled)))
        print(f"Load 0.95, {name}: variance cut {saving:.0f} times (by queue: {np.round(plain / controlled)})")
        failures += [f"{name} saves less than {least} times"] * int(saving < least)

        results = over_seeds(10, alternating(SHARES, 0.99, arrivals=arrivals), precision=0.01)
        most = max(run.customers + run.warmup for run in results)
        widest = max(np.max(run.wait.half_width / run.wait.mean) for run in results)
        print(f"Load 0.99, {name}: ±1% took at most {most:,} customers, and gave ±{widest:.2%} or better")
        failures += [f"{name} is too slow to reach ±1%"] * int(most > MOST_CUSTOMERS or widest > 0.01)
    sys.exit("; ".join(failures) or 0)


if __name__ == "__main__":
    main()

"""How often the 95% intervals of the further measures hold their exact values. Fails if any does so too seldom."""

import sys

import numpy as np
from joblib import Parallel, delayed

import pollsim as ps
from pollsim.theory.traffic import Traffic
from validation.coverage import LOWEST
from validation.known import alternating

RUNS, CUSTOMERS = 1000, 200_000
LEVELS, TIMES = (0.5, 0.99), (1, 10)


def exact_values(model):
    theory, traffic = ps.analyze(model), Traffic.of(model)
    waits = [theory.wait_distribution(queue) for queue in range(len(model.queues))]
    return {
        "sojourn": theory.wait + traffic.service_mean,
        "queue_length": traffic.rate * theory.wait,
        "utilisation": traffic.queue_load,
        "cycle": theory.cycle,
        "served_factorial_moment": theory.variances.served + theory.served**2 - theory.served,
        **{f"{key}_variance": getattr(theory.variances, key) for key in ("cycle", "visit", "intervisit", "found")},
        **{f"quantile_{level}": [wait.quantile(level) for wait in waits] for level in LEVELS},
        **{f"tail_{time}": [wait.tail(time) for wait in waits] for time in TIMES},
    }


def covers(model, exact, seed):
    options = {"measures": "all", "quantiles": LEVELS, "tails": TIMES}
    frame = ps.simulate(model, customers=CUSTOMERS, seed=seed, n_jobs=1, **options).to_frame()
    return [(frame[f"{name}_low"] <= value) & (value <= frame[f"{name}_high"]) for name, value in exact.items()]


def main():
    model = alternating((0.7, 0.3), 0.7, switchover=0.5)
    exact = exact_values(model)
    coverage = np.mean(Parallel(n_jobs=-1)(delayed(covers)(model, exact, seed) for seed in range(RUNS)), axis=0)
    for name, row in zip(exact, coverage, strict=True):
        print(f"{name}: {', '.join(f'{share:.1%}' for share in row)}")
    sys.exit(f"Coverage is below {LOWEST:.0%}" if coverage.min() < LOWEST else 0)


if __name__ == "__main__":
    main()

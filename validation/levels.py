"""How often the 95% intervals of controlled quantiles and tails hold their exact values, in runs to a precision.

A quantile's interval reaches to the edges of its bins, and so may cover more often than a tail's.
"""

import sys

import numpy as np
from joblib import Parallel, delayed

import pollsim as ps
from validation.coverage import HIGHEST, LOWEST
from validation.known import alternating

RUNS, SEEDS_A_TASK = 1000, 50
GATED = [ps.Queue(ps.Poisson(rate), ps.Erlang(2, 1), 0.2, "gated") for rate in (0.3, 0.15, 0.05)]
MODELS = {
    "Two exhaustive queues, load 0.7": alternating((0.7, 0.3), 0.7, switchover=0.5),
    "Three gated queues, load 0.5": ps.Model(GATED),
    "Three equal queues, load 0.85": ps.Model(GATED[:1] * 3).with_load(0.85),
}


def covers(model, name, precision, exact, seeds):
    results = (ps.simulate(model, precision={name: precision}, seed=seed, n_jobs=1) for seed in seeds)
    estimates = [next(iter((result.quantiles | result.tails).values())) for result in results]
    return [(each.low <= exact) & (exact <= each.high) for each in estimates]


def questions(model):
    """Yield a name, a precision and the exact values. The tail is at the first queue's 0.95 quantile."""
    waits = list(map(ps.analyze(model).wait_distribution, range(len(model.queues))))
    time = round(waits[0].quantile(0.95))
    yield "quantile_0.5", 0.05, [wait.quantile(0.5) for wait in waits]
    for precision in (0.1, 0.02):
        yield "quantile_0.99", precision, [wait.quantile(0.99) for wait in waits]
    for precision in (0.2, 0.05):
        yield f"tail_{time}", precision, [wait.tail(time) for wait in waits]


def main():
    print("| Model | Estimate | Precision | Coverage |\n|---|---|---|---|")
    seeds, failures = np.arange(RUNS).reshape(-1, SEEDS_A_TASK).tolist(), []
    for title, model in MODELS.items():
        for name, precision, exact in questions(model):
            covered = Parallel(-1)(delayed(covers)(model, name, precision, exact, part) for part in seeds)
            shares = np.concatenate(covered).mean(axis=0)
            cells = ", ".join(f"{100 * share:.1f}" for share in shares)
            print(f"| {title} | {name} | ±{precision:.0%} | {cells} |", flush=True)
            if shares.min() < LOWEST or (shares.max() > HIGHEST and name.startswith("tail")):
                failures.append(f"{name} of {title}")
    sys.exit(f"Failed: {'; '.join(failures)}" if failures else 0)


if __name__ == "__main__":
    main()

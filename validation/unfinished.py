"""How often 95% intervals hold the exact value where a run cannot see all: under heavy tails, and if it is too short.

These intervals are made of bounds, so only too low a share fails.
"""

import sys
import zlib
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed
from scipy import optimize, stats

import pollsim as ps
from pollsim.simulation.results.columns import further_estimates
from tests.pollaczek import pareto_tail
from validation.coverage import run

RUNS, SEEDS_A_TASK = 200, 25
LOWEST = 0.95 - 3 * (0.95 * 0.05 / RUNS) ** 0.5


class Case(NamedTuple):
    """A model, the options of its runs, and the true value of one estimate: by default the exact mean waits."""

    model: ps.Model
    options: dict[str, Any]
    name: str = "wait"
    exact: Any = None


def lone(load, service, switchover=0, batch=1, **keys):
    return ps.Model([ps.Queue(ps.Poisson(1, batch), service, switchover, "exhaustive", **keys)]).with_load(load)


def pair(load, service, switchover=0.1):
    queues = [
        ps.Queue(ps.Poisson(rate), service, switchover, policy) for rate, policy in [(7, "exhaustive"), (3, "gated")]
    ]
    return ps.Model(queues).with_load(load)


def cases():
    short, medium = {"customers": 2e4}, {"customers": 1e6}
    limited = ps.Model([ps.Queue(ps.Poisson(0.2), ps.Pareto(1, 2.8), 0.3, ps.Limited(1))] * 3)
    median = optimize.brentq(lambda time: pareto_tail(0.5, 1.5, time) - 0.1, 1, 1000)
    return {
        "Pareto service of shape 3, and a set-up": Case(lone(0.5, ps.Pareto(1, 3), setup=1), {"precision": 0.05}),
        "Pareto service of shape 2.2": Case(lone(0.5, ps.Pareto(1, 2.2)), medium),
        "Pareto service of shape 2.5, load 0.9": Case(pair(0.9, ps.Pareto(1, 2.5)), medium),
        "Pareto service of shape 2.8, 1-limited": Case(limited, medium),
        "Pareto service of shape 4.5": Case(pair(0.3, ps.Pareto(1, 4.5)), {"precision": 0.05}),
        "Lomax switchovers of shape 2.5": Case(pair(0.5, 1, stats.lomax(2.5)), medium),
        "Zipf batches of index 2.5": Case(lone(0.5, 1, batch=stats.zipf(3.5)), medium),
        "Pareto service of shape 1.5: a tail": Case(
            lone(0.5, ps.Pareto(1, 1.5)), medium | {"tails": 100}, "tail_100", pareto_tail(0.5, 1.5, 100)
        ),
        "Pareto service of shape 1.5: a quantile": Case(
            lone(0.5, ps.Pareto(1, 1.5)), medium | {"quantiles": 0.9}, "quantile_0.9", median
        ),
        "Pareto service of shape 1.2: a tail": Case(
            lone(0.3, ps.Pareto(1, 1.2)), medium | {"tails": 10}, "tail_10", pareto_tail(0.3, 1.2, 10)
        ),
        "Too short: lognormal service, scv 20": Case(pair(0.5, ps.Lognormal(1, 20)), short),
        "Too short: load 0.98": Case(pair(0.98, ps.Exponential(1)), short | {"controls": False}),
        "Too short: 300 customers": Case(pair(0.7, ps.Exponential(1)), {"customers": 300}),
        "No warm-up at load 0.95": Case(pair(0.95, ps.Exponential(1)), medium | {"warmup": 0, "controls": False}),
    }


def trials(case, seeds):
    results = [run(case.model, seed, **case.options) for seed in seeds]
    return [(further_estimates(result) | {"wait": result.wait})[case.name] for result in results]


def main():
    print("| Model | Covered | Lower end | Upper end |\n|---|---|---|---|")
    failures = []
    for name, case in cases().items():
        if sys.argv[1:] and not any(word in name for word in sys.argv[1:]):
            continue
        exact = ps.analyze(case.model).wait if case.exact is None else case.exact
        seeds = ((zlib.crc32(name.encode()) << 20) + np.arange(RUNS)).reshape(-1, SEEDS_A_TASK).tolist()
        parts = Parallel(-1)(delayed(trials)(case, part) for part in seeds)
        low, high = (
            np.array([getattr(each, end) / exact for part in parts for each in part]) for end in ("low", "high")
        )
        covered = np.mean((low <= 1) & (high >= 1), axis=0).min()
        print(f"| {name} | {100 * covered:.1f} | {np.median(low):.2f} | {np.median(high):.2f} |", flush=True)
        if not covered >= LOWEST:
            failures.append(name)
    sys.exit(f"Failed: {', '.join(failures)}" if failures else 0)


if __name__ == "__main__":
    main()

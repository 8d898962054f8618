"""How often a race keeps its guarantee, against the exact costs of Markov chains. Fails if that is clearly too seldom.

The guarantee holds if the winner meets the constraints, and costs at most the precision more than any point that does.
Only a point within the precision of a bound may be passed over, and only if it is shown among the runners-up.
"""

import functools
import sys
import warnings
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed

import pollsim as ps
from tests import chains
from validation.coverage import is_too_few

RATES = np.array([0.45, 0.25])


def limited(first, second, capacity=12):
    times, pairs = (ps.Exponential(1), ps.Exponential(0.3)), zip(RATES, (first, second), strict=True)
    return ps.Model([ps.Queue(ps.Poisson(rate), *times, ps.Limited(k), capacity=capacity) for rate, k in pairs])


@functools.cache
def exact(**point):
    solved = chains.solve(limited(**point).to_dict())
    wait, loss = np.array(solved["wait"]), np.array(solved["loss"])
    served = RATES * (1 - loss)
    return {"wait": wait, "loss": loss, "overall_wait": served @ wait / served.sum()}


class Problem(NamedTuple):
    points: list
    races: int
    cost: list
    loss_cost: list = (0, 0)
    constraints: dict | None = None
    precision: float = 0.01


def problems():
    pairs = [{"first": first, "second": second} for first in range(4, 11, 2) for second in range(4, 11)]
    limits = [{"first": first, "second": 3} for first in range(1, 6)]
    sizes = [{"first": 2, "second": 3, "capacity": capacity} for capacity in range(1, 11)]
    middling = float(np.quantile([exact(**point)["wait"][1] for point in pairs], 0.4))
    least, loss, overall = (
        exact(**limits[0])["wait"][1],
        exact(**sizes[3])["loss"][0],
        exact(**sizes[4])["overall_wait"],
    )
    return {
        "28 pairs of limits": Problem(pairs, 25, [1, 1.3], precision=0.005),
        "The same, with a bound among their waits": Problem(pairs, 25, [1, 1.3], constraints={"wait": [1e9, middling]}),
        "The best wait is 2% inside its bound": Problem(limits, 60, [5, 1], constraints={"wait": [1e9, 2.24]}),
        "The cheapest is 1.2% outside": Problem(limits, 30, [5, 1], constraints={"wait": [1e9, 2.17]}),
        "The only one is 1.2% inside": Problem(limits, 30, [5, 1], constraints={"wait": [1e9, 1.012 * least]}),
        "The best loss is 1.5% inside": Problem(sizes, 30, [1, 1], constraints={"loss": 1.015 * loss}),
        "Losses cost, and the overall wait is 1.2% inside": Problem(
            sizes, 30, [1, 1], [100, 40], {"overall_wait": 1.012 * overall}
        ),
        "Losses cost": Problem(sizes, 60, [1, 1], [30, 10]),
    }


def one_race(problem, seed):
    options = {name: getattr(problem, name) for name in ("cost", "loss_cost", "constraints", "precision")}
    with warnings.catch_warnings(action="ignore", category=ps.SimulationWarning):
        best = ps.optimize(limited, problem.points, seed=seed, n_jobs=1, progress=False, **options)
    return problem.points.index(best.point), best.runners_up.index.tolist(), best.cost, best.converged


def check(problem, first_seed):
    """Return in how many races the guarantee held, the winner was the very best, and its interval held its cost."""
    truths = [exact(**point) for point in problem.points]
    costs = np.array([RATES @ (each["wait"] * problem.cost + each["loss"] * problem.loss_cost) for each in truths])
    bounds = (problem.constraints or {}).items()
    shares = np.array([max((np.max(each[name] / bound) for name, bound in bounds), default=0) for each in truths])
    races = Parallel(-1)(delayed(one_race)(problem, first_seed + seed) for seed in range(problem.races))
    hits = []
    for winner, shown, cost, converged in races:
        is_excused = (shares >= 1 - problem.precision) & np.isin(np.arange(len(costs)), shown)
        is_better = (shares <= 1) & ((1 + problem.precision) * costs < costs[winner])
        is_kept = converged and shares[winner] <= 1 and not (is_better & ~is_excused).any()
        hits.append([is_kept, costs[winner] == costs[shares <= 1].min(), cost.low <= costs[winner] <= cost.high])
    return np.sum(hits, axis=0)


def main():
    print("| Problem | Races | Guarantee held | The very best won | Cost covered |\n|---|---|---|---|---|")
    races = covered = failures = 0
    for number, (name, problem) in enumerate(problems().items()):
        hits = check(problem, 1000 * number)
        print(f"| {name} | {problem.races} | {' | '.join(map(str, hits))} |", flush=True)
        failures += is_too_few(min(hits[0], hits[2]), problem.races)
        races, covered = races + problem.races, covered + hits[2]
    print(f"The winner's interval held its cost in {covered / races:.1%} of {races} races")
    sys.exit(int(failures or is_too_few(covered, races)))


if __name__ == "__main__":
    main()

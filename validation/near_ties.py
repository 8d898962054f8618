"""Heavy-traffic limits where a second queue is near its own critical load. Fails if a limit is wrong too often, is
given where the steps cannot support it, or is withheld where they can.

The exact limits come from Markov chains close to the critical load; or, without switchovers, from the work of M/M/1.
`python -m validation.near_ties full` also takes the closest pair through the default steps, for half a minute more.
"""

import sys
import warnings

import numpy as np

import pollsim as ps
from pollsim.studies.heavy_traffic import SHARES
from tests import levels
from validation.coverage import is_too_few

STUDIES, ROOM = 12, 90
FAR, NEAR = (0.9, 0.95, 0.98), (0.9, 0.96, 0.98, 0.99)
ONE, TWO = ps.Limited(1), ps.Limited(2)


def two(rates, switchover, policies, **options):
    times = ps.Exponential(1), switchover and ps.Exponential(switchover)
    pairs = zip(rates, policies, strict=True)
    return ps.Model([ps.Queue(ps.Poisson(rate), *times, policy) for rate, policy in pairs], **options).with_load(0.2)


# A model, its steps, and whether those support a limit. The second queue saturates, or both do if they are equal.
CASES = {
    "499 to 501, no switchover": (two((499, 501), 0, (TWO, TWO)), FAR, False),
    "49 to 51, no switchover": (two((49, 51), 0, (TWO, TWO)), FAR, False),
    "47 to 53, no switchover": (two((47, 53), 0, (TWO, TWO)), NEAR, True),
    "1 to 1, no switchover": (two((1, 1), 0, (TWO, TWO)), FAR, True),
    "225 to 275, switchover 0.01": (two((225, 275), 0.01, (TWO, TWO)), FAR, True),
    "1 to 4, switchover 0.001": (two((1, 4), 0.001, (TWO, TWO)), (0.8, 0.9, 0.95), True),
    "22 to 28, 1-limited, switchover 1": (two((22, 28), 1, (ONE, ONE)), FAR, True),
    "2 to 5, 1-limited and Bernoulli": (two((2, 5), 0.3, (ONE, ps.Bernoulli(0.5))), FAR, True),
    "3 to 2, in a table": (two((3, 2), 0.2, (ONE, ONE), routing=ps.TableRouting([0, 0, 1])), FAR, True),
}


def exact_limits(model):
    rates = np.array([queue.arrivals.rate for queue in model.queues])
    if not model.switchover(0, 1).mean:
        saturating = rates == rates.max()
        return np.where(saturating, rates.sum() / rates[saturating].sum(), 0)
    critical = ps.analyze(model).critical_load
    far, near = (gap * levels.waits(model.with_load(critical * (1 - gap)).to_dict(), 1, ROOM) for gap in (0.002, 0.001))
    return np.array([0, 2 * near[1] - far[1]])  # the first queue's wait is finite in the chain


def study(model, shares, seed):
    with warnings.catch_warnings(action="ignore", category=ps.SimulationWarning):
        found = ps.heavy_traffic(model, shares, precision=0.02, seed=seed, progress=False)
    return found.limit, found.limit_exact, found.converged


def main():
    cases = CASES | (
        {"499 to 501, default steps": (two((499, 501), 0, (TWO, TWO)), SHARES, True)} if sys.argv[1:] else {}
    )
    print("| Rates | Exact limit | By theory | Given | Covered | Half-width |\n|---|---|---|---|---|---|")
    failures, all_given, all_covered = [], 0, 0
    for number, (name, (model, shares, is_supported)) in enumerate(cases.items()):
        exact, count = exact_limits(model), 1 if shares is SHARES else STUDIES
        studies = [study(model, shares, 1000 * number + seed) for seed in range(count)]
        given, theory = [limit for limit, _, converged in studies if converged], studies[0][1]
        covered = sum(np.all((limit.low <= exact) & (exact <= limit.high)) for limit in given)
        width = f"{np.median([limit.half_width[1] for limit in given]) / exact[1]:.1%}" if given else ""
        print(f"| {name} | {exact[1]:.3f} | {theory[1]:.3f} | {len(given)} of {count} | {covered} | {width} |")
        is_withheld = all(np.isnan(limit.mean).all() for limit, _, _ in studies)
        is_right = len(given) == count and not is_too_few(covered, count) if is_supported else is_withheld
        if not (is_right and np.allclose(theory, exact, rtol=0.002)):
            failures.append(name)
        all_given, all_covered = all_given + len(given), all_covered + covered
    sys.exit("; ".join(failures) or int(is_too_few(all_covered, all_given)))


if __name__ == "__main__":
    main()

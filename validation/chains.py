"""How often 95% intervals hold the true wait and loss of models that no formula solves, or that hide their errors.

Prints a table, and fails if any share is clearly under 95%, or if a plain model's is over 98%.
"""

import sys
import zlib
from dataclasses import dataclass

import numpy as np
from joblib import Parallel, delayed

import pollsim as ps
from tests import chains
from validation.coverage import HIGHEST, run

RUNS, SEEDS_A_TASK = 500, 25
ERROR = np.sqrt(0.95 * 0.05 / RUNS)


@dataclass(frozen=True)
class Case:
    """`wait` is NaN where it is not known; left out, it comes from the Markov chain. Bounds make intervals wider."""

    model: ps.Model
    options: dict
    wait: list | None = None
    has_bounds: bool = False
    abandonment: list | None = None  # which then stands in the column of the loss


def queue(arrivals, policy, switchover=0.3, **more):
    arrivals = ps.Poisson(arrivals) if isinstance(arrivals, float) else ps.Renewal(arrivals)
    return ps.Queue(arrivals, ps.Exponential(1), switchover and ps.Exponential(switchover), policy, **more)


def two(first, second, routing="cyclic"):
    return ps.Model([first, second], routing=routing)


def before_priority(arrivals):
    """The second queue waits for the rest of one service, whatever the first one's arrivals: 0.6/(1 − 0.2)."""
    return two(queue(0.4, ps.Limited(1), 0).replace(arrivals=arrivals), queue(0.2, "exhaustive", 0))


def slow(low, high, leaving, policy=None):
    arrivals = ps.MMPP([low, high], [[-leaving, leaving], [leaving, -leaving]])
    return queue(0.1, policy or ps.Limited(3)).replace(arrivals=arrivals)


def near_critical(nearness, model):
    return Case(model.with_load(nearness * ps.analyze(model).critical_load), {"precision": 0.05})


def cases():
    coarse, limited = {"precision": 0.05}, queue(0.2, ps.Limited(1))
    small = two(queue(0.3, ps.Limited(3), capacity=10), queue(0.25, "gated", capacity=9))
    # With equal rates the law alone would give the waits.
    long_service = ps.Discrete([0.9, 50.9], [0.998, 0.002])
    rare = two(*(ps.Queue(ps.Poisson(rate), long_service, 0.2, "gated") for rate in (0.25, 0.15)))
    periodic = ps.Queue(ps.Renewal(4), 1, 0, "exhaustive")
    correlated = ps.MAP([[-1, 0.01], [0.01, -0.2]], [[0.95, 0.04], [0.02, 0.17]])
    return {
        "Limits 3 and 1": Case(two(queue(0.4, ps.Limited(3)), limited), coarse),
        "Bernoulli": Case(two(queue(0.35, ps.Bernoulli(0.6)), queue(0.25, ps.Bernoulli(0.4, gated=True))), coarse),
        "Erlang gaps, limited": Case(two(queue(ps.Erlang(2, 2.5), ps.Limited(2)), limited), coarse),
        "Bursty gaps, limited": Case(two(queue(ps.Hyperexponential(4, 3), ps.Limited(2)), limited), coarse),
        "Bursty gaps, decrementing": Case(ps.Model([queue(ps.Hyperexponential(2.5, 3), ps.Decrementing(), 1)]), coarse),
        "Polling table": Case(two(queue(0.35, ps.Limited(1), 0.1), limited, ps.TableRouting([0, 1, 0])), coarse),
        "Random route": Case(two(queue(0.3, ps.Limited(3)), limited, ps.RandomRouting([0.45, 0.55])), coarse),
        "Limits 4 and 2, at 95% of the critical load": near_critical(
            0.95, two(queue(0.45, ps.Limited(4), 0.2), queue(0.15, ps.Limited(2), 0.4))
        ),
        "Equal gated limits, at 93%": near_critical(0.93, two(*[queue(0.2, ps.Limited(2, gated=True), 0.25)] * 2)),
        "Bernoulli beside gated, at 95%": near_critical(0.95, two(queue(0.3, ps.Bernoulli(0.45)), queue(0.1, "gated"))),
        "Erlang gaps and a table, at 95%": near_critical(
            0.95, two(queue(ps.Erlang(2, 4), ps.Limited(2), 0.15), limited, ps.TableRouting([0, 0, 1]))
        ),
        "Markov route, at 94%": near_critical(
            0.94, two(queue(0.3, ps.Limited(2)), limited, ps.MarkovRouting([[0.3, 0.7], [0.9, 0.1]]))
        ),
        "Buffers of 25 at the critical load": Case(
            two(queue(0.5, ps.Limited(3), capacity=25), queue(0.32, ps.Limited(2), capacity=25)), coarse
        ),
        "Set-ups and thresholds": Case(
            two(
                queue(0.3, ps.Limited(4), setup=ps.Exponential(1), threshold=2),
                queue(0.15, "gated", setup=ps.Erlang(2, 2), threshold=3),
            ),
            coarse,
        ),
        "MAP with correlated gaps": Case(two(queue(0.3, ps.Limited(2)).replace(arrivals=correlated), limited), coarse),
        "MMPP, phases of 3,000 services": Case(two(slow(0.15, 0.45, 1e-4), queue(0.2, "exhaustive")), coarse),
        "MMPP, phases of 2,000 services that overload": Case(
            ps.Model([slow(0.3, 1.05, 1 / 2000, "exhaustive")]), {"precision": 0.1}
        ),
        "Buffers": Case(
            two(queue(0.5, ps.Limited(2), capacity=6), queue(0.3, "gated", capacity=4)), {"precision": {"loss": 0.1}}
        ),
        "Equal buffers, to ±3%": Case(
            two(*[queue(0.35, ps.Limited(2), capacity=5)] * 2), {"precision": {"loss": 0.03}}
        ),
        "Small losses, to ±50%": Case(small, {"precision": {"loss": 0.5}}),
        "Small losses, some dozens seen": Case(small, {"customers": 3e5}, has_bounds=True),
        "Small losses, hardly any seen": Case(small, {"customers": 3e4}, has_bounds=True),
        "Periodic arrivals, a fixed phase": Case(
            before_priority(ps.Renewal(2.5, first_arrival=1)), coarse, [np.nan, 0.75], has_bounds=True
        ),
        "Periodic arrivals, random phases": Case(two(periodic, periodic), {"precision": 0.2}, [0.125] * 2),
        "A service 50 times as long, once in 500": Case(rare, coarse, ps.analyze(rare).wait),
        **{
            f"Pareto gaps of shape {shape}": Case(
                before_priority(ps.Renewal(ps.Pareto(2.5, shape))), options, [np.nan, 0.75], has_bounds=True
            )
            for shape, options in {2.5: coarse, 1.6: {"customers": 1e6}, 1.2: {"customers": 1e6}}.items()
        },
    }


def trials(case, wait, loss, seeds):
    """Return, for each seed, whether the plain waits, the controlled ones and the losses cover; and the customers."""
    results = [run(case.model, seed, **case.options) for seed in seeds]
    share = "loss" if case.abandonment is None else "abandonment"
    pairs = ([(each.uncontrolled_wait, wait), (each.wait, wait), (getattr(each, share), loss)] for each in results)
    covered = [[(found.low <= exact) & (exact <= found.high) for found, exact in row] for row in pairs]
    return covered, [each.customers for each in results]


def measure(name, case):
    """Return the usual number of customers, and the coverage at each queue where the true value is known."""
    solved = chains.solve(case.model.to_dict(), tolerance=1e-5) if case.wait is None else {"wait": case.wait}
    wait, loss = np.array(solved["wait"]), np.array(solved.get("loss", [0] * len(case.model.queues)))
    loss = loss if case.abandonment is None else np.array(case.abandonment)
    seeds = ((zlib.crc32(name.encode()) << 20) + np.arange(RUNS)).reshape(-1, SEEDS_A_TASK).tolist()
    covered, customers = zip(*Parallel(-1)(delayed(trials)(case, wait, loss, part) for part in seeds), strict=True)
    plain, controlled, lost = np.concatenate(covered).mean(axis=0)
    return np.median(customers), [plain[~np.isnan(wait)], controlled[~np.isnan(wait)], lost[loss > 0]]


def report(named):
    """Print the table, and return the cases that failed as a sentence, or 0."""
    print("| Model | Customers | Wait | with controls | Loss |\n|---|---|---|---|---|")
    failures = []
    for name, case in named.items():
        if sys.argv[1:] and not any(word in name for word in sys.argv[1:]):
            continue
        customers, coverage = measure(name, case)
        cells = [", ".join(f"{100 * share:.1f}" for share in shares) for shares in coverage]
        print(f"| {name} | {customers:.1e} | {' | '.join(cells)} |", flush=True)
        shares = np.concatenate(coverage)
        if shares.min() < 0.95 - 3 * ERROR or (shares.max() > HIGHEST + ERROR and not case.has_bounds):
            failures.append(name)
    return f"Failed: {', '.join(failures)}" if failures else 0


if __name__ == "__main__":
    sys.exit(report(cases()))

"""The general kernel: its waits on the reference models, and how often its 95% intervals hold an exact value."""

import sys
import zlib
from dataclasses import replace

import numpy as np
from joblib import Parallel, delayed

import pollsim as ps
from pollsim.simulation.result import run
from tests.cases import MIXED, TOLERANCE
from tests.simulation.forced import general_plan, reference_errors

RUNS = int(sys.argv[1]) if sys.argv[1:] else 200
STATION = ps.Queue(ps.Poisson(1), ps.Exponential(1), 0.2, "exhaustive")


def ring(count, load, routing="cyclic", **changes):
    return ps.Model([STATION.replace(**changes)] * count, routing=routing).with_load(load)


# Each model, and the one that theory solves in its place if it cannot solve the model itself.
CASES = {
    "random routing": (ring(4, 0.7, ps.RandomRouting([0.25] * 4)), None),
    "globally gated": (ring(3, 0.6, policy="globally-gated"), None),
    "LCFS": (ring(3, 0.7, order="lcfs"), None),
    "1-limited as a function": (ring(2, 0.6, policy=lambda q, s, c: 0), ring(2, 0.6, policy=ps.Limited(1))),
    "M/M/1/5": (ring(1, 0.8, switchover=0, capacity=5), None),
    "M/M/1/20, LCFS, overloaded": (ring(1, 1.2, switchover=0, capacity=20, order="lcfs"), None),
}


def coverage(name):
    """Coverage is worst in short runs, so use the shortest without a warning. Its plan holds for all seeds."""
    model, solved = CASES[name]
    theory, covered = ps.analyze(solved or model), []
    customers = general_plan(model, 1)[0].scales.shortest // 2
    plan, goal = general_plan(model, customers)
    for index in range(RUNS):
        settings = replace(plan.settings, seed=(zlib.crc32(name.encode()) << 20) + index)
        result = run(replace(plan, settings=settings), goal, 1, False)
        pairs = (result.uncontrolled_wait, theory.wait), (result.wait, theory.wait), (result.loss, theory.loss)
        covered.append([(estimate.low <= exact) & (exact <= estimate.high) for estimate, exact in pairs])
    return customers, np.mean(covered, axis=(0, 2))[: 3 if model.queues[0].capacity else 2]


def main():
    errors = np.concatenate(Parallel(n_jobs=-1)(delayed(reference_errors)(case, 3e6) for case in MIXED))
    print(
        f"{len(errors)} waits of {len(MIXED)} classical models: errors of {np.sqrt(np.mean(errors**2)):.2f} standard "
        f"errors in root mean square, and at most {np.abs(errors).max():.2f}.\n"
    )
    failures = ["the reference models"] * bool(np.abs(errors).max() > TOLERANCE)
    print("| Model | Load | Runs | Customers | Wait | with controls | Loss |\n|---|---|---|---|---|---|---|")
    for name, (customers, shares) in zip(CASES, Parallel(n_jobs=-1)(map(delayed(coverage), CASES)), strict=True):
        cells = [f"{100 * share:.1f}" for share in shares] + [""] * (3 - len(shares))
        print(f"| {name} | {CASES[name][0].load:.2f} | {RUNS:,} | {customers:.1e} | {' | '.join(cells)} |")
        if shares.min() < 0.95 - 3.5 * np.sqrt(0.95 * 0.05 / RUNS):
            failures.append(name)
    sys.exit(f"Failed: {', '.join(failures)}" if failures else 0)


if __name__ == "__main__":
    main()

"""On a GPU: the reference answers, the coverage of intervals, and the bias of the starts. Fails on any miss."""

import sys
import warnings

import numpy as np
from scipy import stats

import pollsim as ps
from tests.cases import APPLIED, CHAINS, MIXED, PUBLISHED, TOLERANCE, UNSOLVED

RUNS, LEAST, MOST = 1500, 0.93, 0.98
FINE, FINE_RUNS = 1e-4, 16


def points(models, runs=1, **options):
    """Yield the rows of each model, in all its runs."""
    grid = {"case": range(len(models)), "run": range(runs)}
    frame = ps.sweep(lambda case, run: models[case], grid, device="gpu", seed=1, **options)
    return (rows for _, rows in frame.groupby("case"))


def reference():
    cases, scores, on_gpu = MIXED + PUBLISHED + APPLIED + UNSOLVED, {}, 0
    models = [ps.Model.from_dict(case["model"]) for case in cases]
    for case, ours in zip(cases, points(models, customers=1e8, controls=False), strict=True):
        rows = case.get("rows") or [
            {"queue": queue, "wait": wait, "stderr": stderr}
            for queue, (wait, stderr) in enumerate(zip(case["wait"], case["stderr"], strict=True))
        ]
        overall, each = ours[["overall_wait", "overall_wait_stderr"]].to_numpy()[0], ours[["wait", "stderr"]].to_numpy()
        found = [overall if row["queue"] == "all" else each[row["queue"]] for row in rows]
        pairs = zip(found, rows, strict=True)
        scores[case["name"]] = [(mean - row["wait"]) / np.hypot(error, row["stderr"]) for (mean, error), row in pairs]
        on_gpu += int(ours["on_gpu"].all())
    every = np.concatenate(list(scores.values()))
    print(
        f"{len(cases)} models, {on_gpu} of them on the GPU, {len(every)} waits. In combined standard errors: ", end=""
    )
    print(f"mean {every.mean():.2f}, standard deviation {every.std():.2f}, largest {np.abs(every).max():.2f}")
    yield from (name for name, each in scores.items() if not np.abs(each).max() < TOLERANCE)
    if stats.kstest([each[0] for each in scores.values()], "norm").pvalue < 1e-4:
        yield "the errors are not standard normal"


def coverage():
    """The last chain is of a model that stays on the processor."""
    print("| Model | Wait | Loss |\n|---|---|---|")
    cases = CHAINS[:-1]
    models = [ps.Model.from_dict(case["model"]) for case in cases]
    for case, rows in zip(cases, points(models, RUNS, precision=0.01), strict=True):
        shares = {"wait": [], "loss": []}
        for queue, own in rows.groupby("queue"):
            shares["wait"].append(((own["low"] <= case["wait"][queue]) & (case["wait"][queue] <= own["high"])).mean())
            if loss := case["loss"][queue]:
                shares["loss"].append(((own["loss_low"] <= loss) & (loss <= own["loss_high"])).mean())
        cells = [", ".join(f"{100 * share:.1f}" for share in each) for each in shares.values()]
        print(f"| {case['name']} | {' | '.join(cells)} |", flush=True)
        if not (rows["on_gpu"].all() and all(LEAST <= share <= MOST for each in shares.values() for share in each)):
            yield case["name"]


def start():
    """At ±0.01%, the mean error of several runs would show a bias of half a standard error."""
    queue = ps.Queue(ps.Poisson(0.4), ps.Exponential(1), 0.5, "gated")
    models = [ps.Model([queue, queue.replace(arrivals=ps.Poisson(rate), policy="exhaustive")]) for rate in (0.1, 0.35)]
    for controls in (False, True):
        for rows in points(models, FINE_RUNS, precision=FINE, controls=controls, n_jobs=1):
            first = rows[rows["queue"] == 0]
            scores = (first["wait"] - first["exact"]) / first["stderr"]
            name = f"load {first['load'].iloc[0]:.2f} to ±0.01%, {'with' if controls else 'without'} controls"
            print(f"{name}: {first['customers'].median():.2g} customers at the first queue; ", end="")
            print(f"errors of {scores.mean():.2f} ± {scores.std():.2f} standard errors", flush=True)
            if not (abs(scores.mean()) < 3 / np.sqrt(FINE_RUNS) and scores.abs().max() < TOLERANCE):
                yield name


if __name__ == "__main__":
    warnings.simplefilter("ignore", ps.SimulationWarning)  # a few reference models are too near their critical load
    checks = [check for check in (reference, coverage, start) if check.__name__ in sys.argv[1:] or not sys.argv[1:]]
    sys.exit("; ".join(failure for check in checks for failure in check()) or 0)

"""The time to ±1% at every queue on one core, on models that no formula solves, beside the Numba loop.

The loop is told how many customers a plain mean needs, pooled over equal queues. It pays for no warm-up, and is
credited with its speed on `vacation`, one of its fastest workloads.
"""

import statistics
import time

import numpy as np

import pollsim as ps
from benchmarks.baseline import WORKLOADS
from benchmarks.racing import numba_loop
from benchmarks.releases import SECOND_RELEASE, in_turns
from benchmarks.workloads import FRESH
from tests.cases import TOLERANCE, UNSOLVED

PRECISION, SEEDS, PEER_CUSTOMERS = 0.01, range(1, 10), 3_000_000


def race(model, wait, stderr, plain_customers, loop):
    """Return the customers of a run, its seconds and those of the loop, each as a mean over the seeds."""
    ps.simulate(model, precision=0.5, n_jobs=1)  # for the imports
    rounds = []
    for seed in SEEDS:
        started = time.process_time()
        loop(PEER_CUSTOMERS)
        middle = time.process_time()
        result = ps.simulate(model, precision=PRECISION, seed=seed, n_jobs=1)
        ours, theirs = time.process_time() - middle, (middle - started) * plain_customers / PEER_CUSTOMERS
        assert result.converged
        np.testing.assert_array_less(abs(result.wait.mean - wait), TOLERANCE * np.hypot(result.wait.stderr, stderr))
        rounds.append((result.customers + result.warmup, ours, theirs))
    return np.mean(rounds, axis=0)


def race_all(cases, title, report):
    loop, ratios = numba_loop(WORKLOADS["vacation"]), []
    for name, (model, wait, stderr, plain_customers) in cases:
        customers, ours, theirs = race(model, wait, stderr, plain_customers, loop)
        ratios.append(theirs / ours)
        counts = {"Million customers": f"{customers / 1e6:.1f}", "for a plain mean": f"{plain_customers / 1e6:,.1f}"}
        times = {"pollsim": f"{ours:.3f} s", "Numba": f"{theirs:.2f} s", "Ratio": f"{theirs / ours:.1f}"}
        report(title, {"Model": name} | counts | times)
    report(title, {"Model": "geometric mean", "Ratio": f"{statistics.geometric_mean(ratios):.1f}"})
    return ratios


def with_plain_answers(model):
    plain = ps.simulate(model, customers=5e8, controls=False, replications=512, seed=0)
    pooled = plain.overall_wait if len(set(model.queues)) == 1 else plain.wait
    needed = plain.customers * np.max(pooled.half_width / pooled.mean / PRECISION) ** 2
    return model, plain.wait.mean, plain.wait.stderr, needed


def test_the_models_that_the_controls_were_tuned_on(report):
    cases = [
        (case["name"], (ps.Model.from_dict(case["model"]), case["wait"], case["stderr"], case["plain_customers"]))
        for case in UNSOLVED
    ]
    ratios = race_all(cases, "Time to ±1%, on the models that the controls were tuned on", report)
    assert statistics.geometric_mean(ratios) >= 15
    assert min(ratios) >= 1.5


def test_fresh_models_of_the_same_kinds(report):
    cases = [(name, with_plain_answers(model)) for name, model in FRESH.items()]
    ratios = race_all(cases, "Time to ±1%, on fresh models", report)
    assert statistics.geometric_mean(ratios) >= 15
    assert min(ratios) >= 1


def test_no_later_than_the_second_release(report):
    """The ratio to the loop differs by a fifth between machines, and this one does not."""
    code = f"def work(model, seed): ps.simulate(ps.Model.from_dict(model), precision={PRECISION}, seed=seed, n_jobs=1)"
    with in_turns(SECOND_RELEASE, code) as run:
        run(UNSOLVED[0]["model"], 0)  # for the imports
        times = [np.mean([run(case["model"], seed) for seed in SEEDS], axis=0) for case in UNSOLVED]
    ratio = statistics.geometric_mean(ours / theirs for ours, theirs in times)
    report(f"Time to ±1% on those models, over that of release {SECOND_RELEASE}", {"Geometric mean": f"{ratio:.2f}"})
    assert ratio <= 1

"""The time to a precision at every queue on one core, on everyday models, beside the Numba loop.

The models are drawn by lot: 2 to 12 unequal queues with mixed policies, at 40 to 90% of the critical load. The loop is
told how many customers a plain mean needs, pays for no warm-up, and is credited with its speed on `ring`.
"""

import statistics
import time

import numpy as np
import pytest

import pollsim as ps
from benchmarks.baseline import WORKLOADS
from benchmarks.racing import numba_loop
from benchmarks.workloads import draw_everyday_model
from tests.cases import TOLERANCE

LOT, MODELS, PEER_CUSTOMERS = 1, 20, 5_000_000  # the controls were tuned on the lot of seed 5


@pytest.fixture(scope="module")
def plain_results():
    lot = np.random.default_rng(LOT)
    models = [draw_everyday_model(lot) for _ in range(MODELS)]
    return [ps.simulate(model, customers=3e7, replications=256, controls=False, seed=2) for model in models]


def race(plain, precision, loop):
    """Return the customers that a run took and that a plain mean needs, and the seconds of each."""
    needed = plain.customers * np.max(1.96 * plain.wait.stderr / plain.wait.mean / precision) ** 2
    ps.simulate(plain.model, precision=0.1, n_jobs=1)  # for the imports
    started = time.process_time()
    loop(PEER_CUSTOMERS)
    middle = time.process_time()
    result = ps.simulate(plain.model, precision=precision, seed=1, n_jobs=1)
    ours, theirs = time.process_time() - middle, (middle - started) * needed / PEER_CUSTOMERS
    assert result.converged
    errors = np.hypot(result.wait.stderr, plain.wait.stderr)
    np.testing.assert_array_less(abs(result.wait.mean - plain.wait.mean), TOLERANCE * errors)
    return result.customers, needed, ours, theirs


@pytest.mark.parametrize(("precision", "typical", "least"), [(0.01, 8, 3), (0.002, 25, 3)])
def test_twenty_drawn_models(precision, typical, least, plain_results, report):
    loop = numba_loop(WORKLOADS["ring"])
    customers, needed, ours, theirs = np.transpose([race(plain, precision, loop) for plain in plain_results])
    ratios, mean = theirs / ours, statistics.geometric_mean
    counts = {"Million customers": f"{mean(customers) / 1e6:.2f}", "for a plain mean": f"{mean(needed) / 1e6:.1f}"}
    times = {"pollsim": f"{mean(ours):.3f} s", "Numba": f"{mean(theirs):.2f} s", "Ratio": f"{mean(ratios):.1f}"}
    ends = {"Least": f"{ratios.min():.1f}", "Most": f"{ratios.max():.0f}"}
    report("Everyday models, in geometric mean", {"Precision": f"±{precision:.1%}"} | counts | times | ends)
    assert mean(ratios) >= typical
    assert ratios.min() >= least

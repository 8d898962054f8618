"""Calls from several threads give the numbers that each gives alone."""

import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
from scipy import stats

import pollsim as ps
from tests.examples import pair
from tests.simulation.extremes import SANITIZED

pytestmark = pytest.mark.filterwarnings("ignore::pollsim.SimulationWarning")


def simulate(model, **options):
    return ps.simulate(model, customers=20_000, seed=1, **options)


def calls():
    """Their models are shared and new, so that threads meet in what a model works out on first use."""
    limited, external = pair(policy=ps.Decrementing(2)), pair(switchover=stats.fisk(6, scale=0.1))
    general, begun = pair(policy=lambda q, s, c: 1 / s, capacity=5, order="random"), simulate(pair())
    return [
        lambda: simulate(limited, measures="all", quantiles=0.9).to_json(),
        lambda: simulate(external, n_jobs=2).to_json(),
        lambda: simulate(general).to_json(),
        lambda: begun.extend(customers=50_000).to_json(),
        lambda: ps.trace(general, 500, seed=1).customers.to_csv(),
        lambda: ps.replay(external, [[1, 2, 3], [2]], seed=1).visits.to_csv(),
        lambda: ps.transient(general, customers=5, times=9, replications=50, seed=1).to_frame().to_csv(),
        lambda: str(ps.analyze(limited)),
        lambda: str(ps.analyze(pair(0.9))),
    ]


@pytest.fixture
def _frequent_switches():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(interval)


@pytest.mark.usefixtures("_frequent_switches")
def test_threads_do_not_disturb_each_other():
    alone, copies = [call() for call in calls()], 10 if SANITIZED else 2
    with ThreadPoolExecutor(4) as pool:
        together = [[pool.submit(call) for _ in range(copies)] for call in calls()]
    assert [{future.result() for future in futures} for futures in together] == [{answer} for answer in alone]


@pytest.mark.usefixtures("_frequent_switches")
def test_threads_leave_the_warning_filters_as_they_were():
    def study(seed):
        model = pair(switchover=stats.fisk(6 + seed))
        ps.sweep(model, {"load": [0.3, 0.5]}, customers=1e4, seed=seed, n_jobs=1, progress=False)

    study(0)  # imports add filters of their own
    warnings.simplefilter("error", ps.SimulationWarning)
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(study, range(8)))
    assert warnings.filters == before

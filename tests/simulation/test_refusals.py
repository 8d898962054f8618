"""Bad options, and models that cannot be run, are refused with the place, the value and the cure."""

import itertools
import math
import re

import numpy as np
import pytest
from scipy import stats

import pollsim as ps
from tests.examples import pair


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"customers": 0}, "customers: must be at least 1, got 0"),
        ({"customers": 2.5}, "customers: must be a whole number, got 2.5"),
        ({"customers": math.inf}, "customers: must be a finite number, got inf"),
        ({"customers": 10**30}, "customers: must be at most"),
        ({"customers": 10, "precision": 0.1}, "precision: cannot be given together with customers"),
        ({"customers": 10, "max_seconds": 1}, "max_seconds: cannot be given together with customers"),
        ({"precision": 5}, "precision: must be between 1e-09 and 0.999, got 5; 0.01 asks for ±1%"),
        ({"precision": math.nan}, "precision: must be a finite number, got nan"),
        ({"confidence": 95}, "got 95; 0.95 asks for 95%"),
        ({"confidence": 1}, "confidence: must be between"),
        ({"replications": 1}, "replications: must be at least 2, got 1"),
        ({"replications": 10**9}, "replications: must be at most 100,000"),
        ({"warmup": -1}, "warmup: must be at least 0, got -1"),
        ({"controls": "false"}, "controls: must be True or False, got 'false'"),
        ({"progress": "no"}, "progress: must be True or False"),
        ({"seed": -1}, "seed: must be a whole number from 0"),
        ({"seed": 1.5}, "seed: must be a whole number from 0"),
        ({"n_jobs": 0}, "n_jobs: must not be 0"),
        ({"max_seconds": 0}, "max_seconds: must be positive"),
        ({"measures": ["sojurn"]}, "measures: unknown measure 'sojurn'; did you mean 'sojourn'?"),
        ({"measures": 3}, "measures: must be a list of names"),
        ({"quantiles": [0.5, 99]}, "quantiles[1]: must be between"),
        ({"quantiles": itertools.repeat(0.5)}, "quantiles: must hold at most 1,000"),
        ({"tails": -1}, "tails[0]: must not be negative"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_option(options, message):
    with pytest.raises(ps.ModelError, match=re.escape(message)):
        ps.simulate(pair(), **options)


def test_numpy_numbers_are_options_too():
    options = {"customers": np.int64(10**5), "seed": np.uint32(1), "controls": np.True_, "quantiles": np.array([0.5])}
    assert ps.simulate(pair(), **options).wait == ps.simulate(pair(), customers=1e5, seed=1, quantiles=0.5).wait


def one_queue(rate, switchover, count=1, policy="gated"):
    return ps.Model([ps.Queue(ps.Poisson(rate), 1, switchover, policy)] * count)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("ring.toml", {}, "model: must be a Model, got 'ring.toml'; make one with"),
        (one_queue(0, 1), {}, "no queue has arrivals"),
        (one_queue(1e-30, 1), {}, "which a double cannot resolve; raise the rates"),
        (one_queue(0.5, ps.Discrete([0, 2e-12], [0.5, 0.5])), {}, "1e+12 switchovers for each arrival"),
        (one_queue(0.5, 1e-12), {"measures": "found"}, "no measure needs each visit"),
        (one_queue(0.5, 1e12), {"customers": 10}, "runs count whole cycles"),
        (one_queue(2, 1, policy=ps.Limited(10**15)), {"allow_unstable": True}, "runs count whole cycles"),
        (one_queue(0.5, 1e12, policy="decrementing"), {"allow_unstable": True}, "runs count whole cycles"),
        (
            ps.Model([ps.Queue(ps.Renewal(2, first_arrival=1e30), 1, ps.Exponential(1), "gated")]),
            {},
            "queues[0].arrivals.first_arrival: the server would make too many switchovers before 1e+30",
        ),
        (one_queue(1e-5, 0.1, 10_000), {"quantiles": 0.5}, "quantiles: the histograms would take"),
        (one_queue(1e-5, 0.1, 10_000), {"replications": 10_000}, "replications: must be at most 1,677 with 10,000"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_model_that_cannot_be_run(model, options, message):
    with pytest.raises(ps.ModelError, match=re.escape(message)):
        ps.simulate(model, **options)


def test_a_line_too_long_to_store():
    model = ps.Model([ps.Queue(ps.Poisson(0.5), 1, 2e7, ps.Decrementing(10**9))])
    with pytest.raises(ps.ModelError, match="over 16,777,216 batches were waiting"):
        ps.simulate(model, customers=1e9, replications=4, n_jobs=1)


@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.parametrize(
    ("draw", "message"), [(lambda: math.nan, "drew nan"), (lambda: -1, "drew -1"), (lambda: 1 / 0, "division")]
)
def test_a_scipy_distribution_that_misbehaves(draw, message, n_jobs):
    class Faulty(type(stats.expon)):
        def _rvs(self, size=None, random_state=None):
            return np.full(size, draw())

    with pytest.raises(ps.ModelError, match=rf"queues\[[01]\].service: .*{message}"):
        ps.simulate(pair(service=Faulty(a=0, name="faulty")()), n_jobs=n_jobs)

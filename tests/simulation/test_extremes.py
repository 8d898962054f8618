"""Models at the edge of what is allowed give a sound answer or a clear refusal, and nothing else."""

import warnings
from unittest.mock import patch

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import pollsim as ps
from tests.strategies import POLICIES, build

SCALES = st.sampled_from([1e-40, 1e-9, 1e-3, 1, 1e3, 1e9, 1e40])
TIMES = st.one_of(
    SCALES.map(ps.Constant),
    SCALES.map(ps.Exponential),
    build(ps.Gamma, SCALES, st.sampled_from([1e-12, 100])),
    build(ps.Pareto, SCALES, st.sampled_from([1.5, 2.5, 1e6])),
    SCALES.map(lambda scale: ps.Discrete([0, scale], [0.9, 0.1])),
)
BATCHES = st.sampled_from([1, 1, 1000, ps.Geometric(30)])
ARRIVALS = build(ps.Poisson, SCALES | st.just(0), BATCHES) | build(ps.Renewal, TIMES, BATCHES)
QUEUES = build(ps.Queue, ARRIVALS, TIMES, TIMES | st.just(0), POLICIES)
OPTIONS = st.sampled_from([{}, {"controls": False}, {"measures": "all", "quantiles": 0.5, "tails": 1}])
# The real limits admit runs of minutes.
IMPATIENT = patch.multiple("pollsim.simulation.planning.feasibility", _MOST_SWITCHOVERS=300, _LONGEST_CYCLE=1e5)


@settings(max_examples=150)
@given(st.lists(QUEUES, min_size=1, max_size=3), st.sampled_from([1e-9, 0.5, 1 - 1e-9, 3]), OPTIONS)
def test_an_answer_or_a_refusal(queues, load, options):
    try:
        with warnings.catch_warnings(action="ignore", category=ps.SimulationWarning), IMPATIENT:
            model = ps.Model(queues).with_load(load)
            result = ps.simulate(model, max_customers=20_000, replications=4, allow_unstable=True, seed=1, **options)
    except ps.ModelError:
        return
    wait = result.uncontrolled_wait.mean
    assert np.array_equal(np.isnan(wait), result.queue_customers == 0)
    assert not np.any(wait < 0)
    assert str(ps.Result.from_dict(result.to_dict())) == str(result)

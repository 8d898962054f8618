"""Models in which some queues are overloaded."""

import numpy as np
import pytest

import pollsim as ps
from tests.examples import assert_agrees, pair

STABLE = ps.Queue(ps.Poisson(0.2), ps.Exponential(1), 0.5, "gated")


def beside(policy, rate=0.7, switchover=0.5):
    overloaded = ps.Queue(ps.Poisson(rate), ps.Exponential(1), switchover, policy)
    return ps.Model([overloaded, STABLE.replace(switchover=switchover)])


@pytest.mark.parametrize(
    ("model", "served"),
    [
        (beside(ps.Limited(2)), 2),
        (beside(ps.Limited(2, gated=True), rate=50), 2),
        (beside(ps.Bernoulli(0.75)), 4),
        (beside(ps.Limited(3), rate=2, switchover=0), 3),
    ],
)
def test_the_stable_queue_gets_its_wait_and_the_other_its_throughput(model, served):
    with pytest.raises(ps.UnstableError):
        ps.simulate(model)
    result = ps.simulate(model, allow_unstable=True, measures="all", quantiles=0.5, tails=5, seed=1)
    assert result.converged
    assert (result.wait.mean[0], result.wait.low[0], result.overall_wait.mean) == (np.inf,) * 3
    assert_agrees(result.wait[1], ps.analyze(model).wait[1])
    cycle = (2 * model.queues[0].switchover.mean + served) / 0.8
    assert_agrees(result.throughput, [served / cycle, 0.2])
    assert_agrees(result.measures["cycle"], [cycle] * 2)
    assert np.isinf([result.measures[name].mean[0] for name in ("found", "wait_variance", "queue_length")]).all()
    assert (result.quantiles[0.5].mean[0], result.tails[5].mean[0]) == (np.inf, 1)


def test_an_overloaded_decrementing_queue_stores_nobody():
    result = ps.simulate(beside(ps.Decrementing(), switchover=3), customers=2e6, allow_unstable=True, seed=1)
    served = 1 / (1 - 0.7)  # one busy period
    assert_agrees(result.throughput, [served / ((6 + served) / 0.8), 0.2])
    assert len(result._paused[1][0].kernel.__reduce__()[2]["nodes"]) < 100_000


def test_slotted_overload_without_switchovers():
    queues = [ps.Queue(ps.Poisson(3), 1, 0, ps.Limited(2)), ps.Queue(ps.Geom(0.25), 2, 0, "exhaustive")]
    model = ps.Model(queues, "slotted")
    result = ps.simulate(model, allow_unstable=True, seed=1)
    assert_agrees(result.throughput, [0.5, 0.25])
    assert_agrees(result.wait[1], ps.analyze(model).wait[1])


def test_every_queue_may_be_overloaded_if_cycles_stay_finite():
    result = ps.simulate(ps.Model([beside(ps.Limited(2), rate=5).queues[0]] * 2), allow_unstable=True, seed=1)
    assert_agrees(result.throughput, [2 / 5] * 2)
    assert "throughput" in result.to_frame()


def test_cycles_without_bound_leave_nothing_to_estimate():
    with pytest.raises(ps.UnstableError, match="cycles grow without bound, so every wait is infinite"):
        ps.simulate(pair(1.1), allow_unstable=True)


def test_a_stable_model_is_not_affected():
    assert ps.simulate(pair(), allow_unstable=True, seed=1).wait == ps.simulate(pair(), seed=1).wait

"""Queues that are equal by the model's symmetry share their estimates, and no others do."""

import numpy as np
import pytest

import pollsim as ps
from tests import chains
from tests.cases import TOLERANCE
from tests.examples import assert_agrees

QUEUE = ps.Queue(ps.Poisson(0.12), ps.Exponential(1), ps.Exponential(0.2), ps.Limited(2))
OTHER = QUEUE.replace(policy="gated")
PERIODIC = QUEUE.replace(arrivals=ps.Renewal(8))
MODELS = {
    "a ring": (ps.Model([QUEUE.replace(name=name) for name in "abc"]), [0, 0, 0]),
    "two kinds in turn": (ps.Model([QUEUE, OTHER] * 2), [0, 1, 0, 1]),
    "equal queues with different neighbours": (ps.Model([QUEUE, QUEUE, OTHER]), [0, 1, 2]),
    "one longer switchover": (ps.Model([QUEUE, QUEUE, QUEUE.replace(switchover=1)]), [0, 1, 2]),
    "a star": (ps.Model([QUEUE] * 4, routing=ps.TableRouting([0, 1, 0, 2, 0, 3])), [0, 1, 1, 1]),
    "an uneven table": (ps.Model([QUEUE] * 4, routing=ps.TableRouting([0, 1, 0, 2, 3])), [0, 1, 2, 3]),
    "a random route": (ps.Model([QUEUE] * 3, routing=ps.RandomRouting([0.3, 0.4, 0.3])), [0, 1, 0]),
    "a chain with a swap": (
        ps.Model([QUEUE] * 3, routing=ps.MarkovRouting([[0, 0.5, 0.5], [0.8, 0, 0.2], [0.8, 0.2, 0]])),
        [0, 1, 1],
    ),
    "a chain without one": (
        ps.Model([QUEUE] * 3, routing=ps.MarkovRouting([[0, 0.5, 0.5], [0.5, 0, 0.5], [1, 0, 0]])),
        [0, 1, 2],
    ),
    "a global gate": (ps.Model([QUEUE.replace(policy="globally-gated")] * 3), [0, 1, 2]),
    "random phases": (ps.Model([PERIODIC] * 2), [0, 0]),
    "fixed phases": (ps.Model([QUEUE.replace(arrivals=ps.Renewal(8, first_arrival=1))] * 2), [0, 1]),
}


@pytest.mark.parametrize("name", MODELS)
def test_which_queues_share_an_estimate(name):
    model, pools = MODELS[name]
    result = ps.simulate(model, customers=5e5, seed=1)
    wait, plain = result.wait, result.uncontrolled_wait
    np.testing.assert_equal(np.equal.outer(wait.mean, wait.mean), np.equal.outer(pools, pools))
    np.testing.assert_array_less(abs(wait.mean - plain.mean), TOLERANCE * plain.stderr)


def test_each_queue_gets_the_precision_of_all():
    model = ps.Model([QUEUE.replace(capacity=2)] * 3)
    pooled, plain = (ps.simulate(model, customers=1e6, controls=on, quantiles=0.9, seed=1) for on in (True, False))
    exact = chains.solve(model.to_dict())
    assert_agrees(pooled.wait, exact["wait"])
    assert_agrees(pooled.loss, exact["loss"])
    assert pooled.loss.stderr.max() < plain.loss.stderr.min()
    assert len(set(pooled.quantiles[0.9].mean)) == 1
    assert len(set(plain.wait.mean)) == 3
    assert pooled.queue_customers.sum() == pooled.customers

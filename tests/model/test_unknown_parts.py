"""A part that no formula or kernel knows gets no answer."""

from typing import Literal, get_args

import numpy as np
import pytest

import pollsim as ps
from pollsim.model.arrivals import Arrivals
from pollsim.model.descriptions import ORDERS, Discipline, Order, Process, Route
from pollsim.model.policies import Policy
from pollsim.model.queue import OrderName, order_of
from pollsim.model.routing import Routing
from pollsim.theory import scope, traffic

STATION = ps.Queue(ps.Poisson(0.2), ps.Exponential(1), 0.5, "exhaustive")


class Lazy(Policy):
    """Its description differs from that of exhaustive service in the kind alone."""

    type: Literal["lazy"] = "lazy"

    def _describe(self):
        return Discipline(self.type)


class Tidal(Arrivals):
    """It has the first two moments of a Poisson process."""

    type: Literal["tidal"] = "tidal"
    rate: float
    batch: ps.Constant = ps.Constant(1)

    @property
    def batch_rate(self):
        return self.rate

    @property
    def interarrival_scv(self):
        return 1.0

    def scaled(self, factor):
        return self.replace(rate=self.rate * factor)

    def _describe(self):
        return Process(self.type)


class Elevator(Routing):
    type: Literal["elevator"] = "elevator"

    def _describe(self, count):
        return Route(self.type, order=[*range(count), *range(count)[::-1]])


@pytest.fixture(autouse=True)
def further_order(monkeypatch):
    monkeypatch.setitem(ORDERS, "tallest-first", Order("tallest-first"))


def tallest_first(**changes):
    """A queue that the check of its order has passed by."""
    return ps.Queue.model_construct(**vars(STATION.replace(**changes)) | {"order": "tallest-first"})


ORDERED = [
    ps.Model([tallest_first()]),
    ps.Model([tallest_first(policy="gated")] * 3),
    ps.Model([tallest_first(policy=ps.Limited(1)), STATION]),
    ps.Model([tallest_first(policy="globally-gated")] * 2),
    ps.Model([tallest_first(switchover=0, capacity=4)]),
    ps.Model([tallest_first(switchover=0, setup=1)]),
]
MODELS = {
    "queues[0].order": ORDERED,
    "queues[0].policy": [ps.Model([STATION.replace(policy=Lazy())] * count) for count in (1, 3)]
    + [
        ps.Model([STATION.replace(policy=Lazy(), switchover=0, capacity=4)]),
        ps.Model([STATION.replace(policy=Lazy(), arrivals=ps.Poisson(0)), STATION]),
        ps.Model([STATION.replace(policy=Lazy()), STATION]).with_load(1.5),
    ],
    "queues[1].arrivals": [ps.Model([STATION, STATION.replace(arrivals=Tidal(rate))]) for rate in (0.2, 0)],
    "routing": [ps.Model([STATION] * 3, routing=Elevator())],
}
EACH = pytest.mark.parametrize(("place", "model"), [(place, each) for place in MODELS for each in MODELS[place]])


@EACH
def test_theory_claims_nothing(place, model):
    found = ps.analyze(model)
    numbers = [found.wait, found.loss, found.margin, found.visit, found.heavy_traffic]
    assert np.isnan([*np.concatenate(numbers), found.overall_wait, found.cycle, found.critical_load]).all()
    assert [found.stable, found.law, found.variances, found.light_traffic, found.weighted_sum] == [None] * 5
    assert (found.approximations, model.is_classical) == ({}, False)
    assert f"theory does not cover {place}" in found.reasons["wait"]
    assert "Stability is not known" in str(found)
    with pytest.raises(ps.NotApplicableError, match="does not cover"):
        found.wait_distribution(0)


@EACH
@pytest.mark.parametrize(
    "call",
    [
        ps.simulate,
        ps.trace,
        lambda model: ps.transient(model, times=1),
        lambda model: ps.replay(model, [[1.0]] * len(model.queues)),
        lambda model: ps.compare([model, model]),
    ],
)
def test_no_kernel_runs_it(place, model, call):
    with pytest.raises(ps.ModelError, match="is of a kind that no kernel can simulate") as raised:
        call(model)
    assert place in str(raised.value)


@pytest.mark.parametrize("model", ORDERED)
def test_an_order_whose_stability_is_known_still_gets_no_wait_of_another(model, monkeypatch):
    for module in (traffic, scope):
        monkeypatch.setattr(module, "KNOWN", module.KNOWN._replace(order=list(ORDERS)))
    found = ps.analyze(model)
    assert found.stable
    assert np.isnan([*found.wait, *found.heavy_traffic, found.overall_wait]).all()
    assert (found.law, found.light_traffic, found.weighted_sum, found.approximations) == (None, None, None, {})
    assert "queues[0] is served in an order that depends on the service times" in found.reasons["wait"]


def test_every_order_that_a_queue_takes_describes_itself():
    assert {*get_args(OrderName), "tallest-first"} == set(ORDERS)
    orders = [order_of(STATION.replace(order=name)) for name in ("fcfs", "lcfs", "random")]
    assert [(order.by_arrival, order.is_blind) for order in orders] == [(True, True), (False, True), (False, True)]


def test_a_part_must_describe_itself():
    class Mute(Policy):
        pass

    class Impostor(ps.Gated):
        patience: float = 1.0

    with pytest.raises(TypeError, match="abstract"):
        Mute()
    with pytest.raises(ps.ModelError, match="must be a policy"):
        STATION.replace(policy=Impostor())

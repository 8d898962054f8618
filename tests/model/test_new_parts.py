"""A part that no formula or kernel knows gets no answer."""

from typing import Literal

import numpy as np
import pytest

import pollsim as ps
from pollsim.model.arrivals import Arrivals
from pollsim.model.descriptions import Discipline, Process, Route
from pollsim.model.policies import Policy
from pollsim.model.routing import Routing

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


MODELS = {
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


def test_a_part_must_describe_itself():
    class Mute(Policy):
        pass

    class Impostor(ps.Gated):
        patience: float = 1.0

    with pytest.raises(TypeError, match="abstract"):
        Mute()
    with pytest.raises(ps.ModelError, match="must be a policy"):
        STATION.replace(policy=Impostor())

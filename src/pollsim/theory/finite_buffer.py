"""The M/G/1/K queue: one queue with a capacity and no switchover time, from the chain of its departures."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from pollsim import tuning
from pollsim.arrays import Array
from pollsim.model import Model
from pollsim.model.distributions import (
    Distribution,
    Erlang,
    Exponential,
    Gamma,
    Hyperexponential,
    PhaseType,
    Tabulated,
    chain_of,
)
from pollsim.theory import assumptions
from pollsim.theory.traffic import Traffic


@dataclass(frozen=True)
class FiniteBuffer:
    """The share of customers who are lost, and the mean wait of the others."""

    loss: float
    wait: float

    @classmethod
    def of(cls, model: Model, traffic: Traffic) -> Self:
        """Solve a model in which a queue has a capacity, or raise NotApplicableError."""
        assumptions.require_eager_server(traffic)
        is_alone = traffic.used.sum() == 1 and traffic.total_switchover == 0
        reason = "has a finite buffer, which is solved only for a single queue without switchover time"
        assumptions.require_each(traffic, ~traffic.buffered | is_alone, reason)
        assumptions.require_single_poisson(traffic)
        index = int(traffic.used.argmax())
        capacity, rate = int(traffic.capacity[index]), float(traffic.rate[index])
        most = tuning.theory.MOST_CAPACITY
        assumptions.require(capacity <= most, f"the capacity is over {most:,}")
        none, more_than, beyond = _arrivals_in_service(model.queues[index].service, rate, capacity)

        # A departure leaves j behind as often as a service takes the number left from below j to j or more.
        left = np.zeros(capacity)
        left[0] = 1
        for level in range(1, capacity):
            left[level] = left[0] * more_than[level - 1] + (left[1:level] * more_than[level - 1 : 0 : -1]).sum()
            left[:level] *= none
            left[: level + 1] /= left[: level + 1].sum()
        present = np.maximum(np.arange(capacity), 1)  # when the next service starts
        lost = math.fsum(left * beyond[capacity - present])
        return cls(lost / (1 + lost), (math.fsum(left * (present - 1)) + (capacity - 1) * lost) / rate)


def _arrivals_in_service(service: Distribution, rate: float, count: int) -> tuple[float, Array, Array]:
    """With A the arrivals during a service, return P(A = 0), and P(A > j) and E[max(A − j, 0)] for j below `count`."""
    from scipy import special

    if isinstance(service, PhaseType):
        return _arrivals_in_phases(service, rate, count)
    weights, means, scv = _as_gamma_mixture(service)
    is_affordable = len(means) * count <= tuning.theory.BUFFER_PRODUCTS
    assumptions.require(is_affordable, "the service has too many values for this capacity")
    load, levels = rate * means, np.arange(count)[:, None]
    # A is Poisson or negative binomial. `biased` is the tail of A − 1, when A is picked by its size.
    if scv == 0:
        none = np.exp(-load)
        tail = biased = special.gammainc(levels + 1, load)
    else:
        none, chance = np.exp(-np.log1p(load * scv) / scv), load * scv / (1 + load * scv)
        tail, biased = special.betainc(levels + 1, 1 / scv, chance), special.betainc(levels + 1, 1 / scv + 1, chance)
    beyond = np.maximum(load * np.vstack([np.ones_like(load), biased[:-1]]) - levels * tail, 0)
    return math.fsum(weights * none), (weights * tail).sum(axis=1), (weights * beyond).sum(axis=1)


def _arrivals_in_phases(service: PhaseType, rate: float, count: int) -> tuple[float, Array, Array]:
    initial, generator, exits = chain_of(service)
    # The mean time in each phase before the next arrival or the end; and the mean arrivals from each phase on.
    stays = np.linalg.inv(rate * np.eye(len(initial)) - generator)
    further = rate * np.linalg.solve(-generator, np.ones(len(initial)))
    phases = np.empty((count, len(initial)))  # the chance that arrival j + 1 comes, and finds each phase
    for index in range(count):
        phases[index] = rate * (phases[index - 1] if index else initial) @ stays
    return float(initial @ stays @ exits), phases.sum(axis=1), phases @ (1 + further)


def _as_gamma_mixture(service: Distribution) -> tuple[Array, Array, float]:
    """Return the weights and means of gamma distributions, and the squared coefficient of variation that they share."""
    if service.is_constant or isinstance(service, Exponential | Erlang | Gamma):
        return np.ones(1), np.array([service.mean]), service.scv
    if isinstance(service, Hyperexponential):
        weights, means = np.array(service.phases).T
        return weights, means, 1.0
    if isinstance(service, Tabulated):
        values, probabilities = service.table()
        return probabilities, values, 0.0
    known = "constant, exponential, erlang, gamma, hyperexponential, phase-type, discrete or empirical"
    raise assumptions.refusal(f"a finite buffer is solved only for {known} service")

"""A model's first two moments as arrays, one entry a queue: the input of every formula."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from pollsim.model.policies import Bernoulli, Decrementing, Gated, Limited
from pollsim.model.queue import Queue
from pollsim.model.system import Model

Array = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Traffic:
    """The moments of a model. A variance may be infinite; a mean never is.

    Attributes:
        rate: λ, customers per unit of time.
        batch_mean: The mean number of customers in a batch.
        batch_scv: Its squared coefficient of variation.
        interarrival_scv: The long-run variance of the number of batches, over its mean.
        service_mean: b.
        service_scv: The squared coefficient of variation of a service.
        switchover_mean: The mean time to go from each queue to the next.
        switchover_variance: Its variance.
        limit: The mean number that a visit to an endless queue serves: k, 1/(1 − p), or infinity.
        decrement: k under decrementing service, else infinity.
        gated: Whether a visit serves only customers that it found.
        slotted: Whether time passes in slots.
    """

    rate: Array
    batch_mean: Array
    batch_scv: Array
    interarrival_scv: Array
    service_mean: Array
    service_scv: Array
    switchover_mean: Array
    switchover_variance: Array
    limit: Array
    decrement: Array
    gated: NDArray[np.bool_]
    slotted: bool

    @classmethod
    def of(cls, model: Model) -> Self:
        """Collect the moments of `model`."""
        rows = model.each(_describe)
        columns = {key: np.array([row[key] for row in rows]) for key in rows[0]}
        return cls(**columns, slotted=model.slotted)

    @property
    def queue_load(self) -> Array:
        """r = λb."""
        return self.rate * self.service_mean

    @property
    def load(self) -> float:
        """ρ = Σr."""
        return math.fsum(self.queue_load)

    @property
    def total_switchover(self) -> float:
        """s, the mean switchover time in a cycle."""
        return math.fsum(self.switchover_mean)

    @property
    def service_second_moment(self) -> Array:
        """b₂."""
        return self.service_mean**2 * (1 + self.service_scv)

    @property
    def dispersion(self) -> Array:
        """The long-run variance of the number of customers that arrive, over its mean."""
        return self.batch_mean * (self.batch_scv + self.interarrival_scv)


def _describe(queue: Queue) -> dict[str, float]:
    arrivals, policy = queue.arrivals, queue.policy
    # A queue without arrivals never draws these, so an infinite variance there must not spread.
    used = arrivals.batch_rate > 0
    limit = math.inf
    if isinstance(policy, Limited):
        limit = float(policy.k)
    elif isinstance(policy, Bernoulli) and policy.p < 1:
        limit = 1 / (1 - policy.p)
    return {
        "rate": arrivals.customer_rate,
        "batch_mean": arrivals.batch.mean,
        "batch_scv": arrivals.batch.scv if used else 0.0,
        "interarrival_scv": arrivals.interarrival_scv,
        "service_mean": queue.service.mean,
        "service_scv": queue.service.scv if used else 0.0,
        "switchover_mean": queue.switchover.mean,
        "switchover_variance": queue.switchover.variance,
        "limit": limit,
        "decrement": float(policy.k) if isinstance(policy, Decrementing) else math.inf,
        "gated": isinstance(policy, Gated) or (isinstance(policy, Limited | Bernoulli) and policy.gated),
    }

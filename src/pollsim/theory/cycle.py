"""The mean cycle, and the queues that stay stable when others are overloaded (Tedijanto 1990, section 7.3.2)."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pollsim.theory.stability import ROUNDING, is_stable, switchover_share
from pollsim.theory.traffic import Array, Mask, Traffic


@dataclass(frozen=True, eq=False)
class Cycle:
    """The long-run means of a cycle. They hold for any arrivals.

    Attributes:
        mean: The mean cycle: infinite if cycles grow without bound, and 0 if the server rests.
        visit: The mean visit to each queue; NaN if cycles grow without bound.
        stable: Whether each queue stays finite.
        margin: The share of time to spare in each queue's stability condition.
    """

    mean: float
    visit: Array
    stable: Mask
    margin: Array

    @classmethod
    def of(cls, traffic: Traffic) -> Self:
        """Solve c = s + Σ min(r·c, the mean visit to an endless queue)."""
        load, used = traffic.queue_load, traffic.used
        margin = 1 - traffic.load - switchover_share(traffic)
        if is_stable(traffic):
            mean = traffic.total_switchover / (1 - traffic.load)
            return cls(mean, load * mean, np.ones_like(used), margin)

        # The least number of visits that a queue needs in a unit of time. Those that need most are overloaded first.
        need = traffic.rate * (1 / traffic.limit + np.maximum(1 - load, 0) / traffic.decrement)
        order = np.argsort(-need, kind="stable")[: np.count_nonzero(need)]
        full_visit = np.divide(load, need, out=np.full_like(load, np.inf), where=need > 0)
        absence = traffic.total_switchover + np.cumsum(full_visit[order])
        spare = 1 - math.fsum(load[need == 0]) - (np.cumsum(load[order][::-1])[::-1] - load[order])
        means = np.divide(absence, spare, out=np.full_like(spare, np.inf), where=spare > ROUNDING)
        if not np.isfinite(means).any():
            return cls(math.inf, np.where(used, np.nan, 0), ~used, np.minimum(margin, 0))

        last = int(means.argmin())
        mean = float(means[last])
        stable = need * mean < 1 - 1e3 * ROUNDING
        stable[order[: last + 1]] = False
        margin = spare[last] * (1 - need * mean)
        return cls(mean, np.minimum(load * mean, full_visit), stable, np.where(stable, margin, np.minimum(margin, 0)))


def without_overloaded(traffic: Traffic, overloaded: Mask) -> Traffic:
    """Return the system that the stable queues see: a full visit to a limited or Bernoulli queue is a switchover."""
    served, service = np.where(overloaded, traffic.limit, 0), traffic.service_mean
    served_variance = traffic.bernoulli * served * (served - 1)
    visit_variance = service**2 * (served * np.where(overloaded, traffic.service_scv, 0) + served_variance)
    return replace(
        traffic,
        rate=np.where(overloaded, 0, traffic.rate),
        service_scv=np.where(overloaded, 0, traffic.service_scv),
        batch_scv=np.where(overloaded, 0, traffic.batch_scv),
        interarrival_scv=np.where(overloaded, 1, traffic.interarrival_scv),
        switchover_mean=traffic.switchover_mean + served * service,
        switchover_variance=traffic.switchover_variance + visit_variance,
    )

"""The mean cycle, and the queues that stay stable when others are overloaded (Tedijanto 1990, section 7.3.2)."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pollsim.arrays import Array, Mask
from pollsim.theory.stability import (
    ROUNDING,
    cycles_needed,
    has_exact_conditions,
    has_exact_margins,
    switchover_share,
    verdict,
)
from pollsim.theory.traffic import Traffic


@dataclass(frozen=True, eq=False)
class Cycle:
    """The long-run means of a cycle. They hold for any arrivals, and are NaN where they are not known.

    Attributes:
        mean: The mean cycle: infinite if cycles grow without bound, and 0 if the server rests.
        visit: The mean time spent at each queue in a cycle; NaN if cycles grow without bound.
        stable: Whether each queue stays finite, as far as is known.
        known: Whether that is known.
        margin: The share of time to spare in each queue's stability condition.
    """

    mean: float
    visit: Array
    stable: Mask
    known: Mask
    margin: Array

    @property
    def is_settled(self) -> bool:
        """Whether it is known which queues stay finite, and how much of the server's time each takes."""
        return bool(self.known.all()) and not math.isnan(self.mean)

    @classmethod
    def of(cls, traffic: Traffic) -> Self:
        """Solve c = s + Σ min(r·c, the mean visit to an endless queue)."""
        load, used = traffic.queue_load, traffic.used
        margin = 1 - traffic.load - switchover_share(traffic)
        is_stable, everywhere = verdict(traffic), np.ones_like(used)
        if is_stable and traffic.unknown:
            return cls(math.nan, load * math.nan, everywhere, everywhere, load * math.nan)
        if is_stable and not traffic.buffered.any() and not traffic.has_overhead.any():
            mean = traffic.total_switchover / (1 - traffic.load)
            return cls(mean, load * mean, everywhere, everywhere, np.where(has_exact_margins(traffic), margin, np.nan))
        if is_stable and has_fixed_overhead(traffic) and not (traffic.buffered & ~traffic.always_stays).any():
            mean = traffic.empty_cycle / (1 - math.fsum(load[~traffic.always_stays]))
            visit = np.where(traffic.always_stays, traffic.visits * traffic.least_visit, load * mean)
            return cls(mean, visit, everywhere, everywhere, np.full_like(load, np.nan))
        if is_stable is None or not has_exact_conditions(traffic):
            doubtful, unknown = (
                used & (~traffic.buffered | bool(traffic.unknown)) & (not is_stable),
                np.full_like(load, np.nan),
            )
            at_fault = doubtful & (is_stable is False and doubtful.sum() == 1)
            return cls(math.nan, unknown, ~at_fault, ~doubtful | at_fault, unknown)

        need = cycles_needed(traffic)  # those that need most are overloaded first
        order = np.argsort(-need, kind="stable")[: np.count_nonzero(need)]
        full_visit = np.divide(load, need, out=np.full_like(load, np.inf), where=need > 0)
        absence = traffic.total_switchover + np.cumsum(full_visit[order])
        spare = 1 - math.fsum(load[need == 0]) - (np.cumsum(load[order][::-1])[::-1] - load[order])
        means = np.divide(absence, spare, out=np.full_like(spare, np.inf), where=spare > ROUNDING)
        if not np.isfinite(means).any():
            return cls(math.inf, np.where(used, np.nan, 0), ~used, everywhere, np.minimum(margin, 0))

        last = int(means.argmin())
        mean = float(means[last])
        stable = need * mean < 1 - 1e3 * ROUNDING
        stable[order[: last + 1]] = False
        margin = spare[last] * (1 - need * mean)
        margin = np.where(stable, margin, np.minimum(margin, 0))
        # Beside an overloaded queue, another can be given exactly what its clockwork arrivals ask for.
        balanced = np.abs(need * mean - 1) <= 1e3 * ROUNDING
        balanced &= not traffic.work_variance[stable | balanced].any() and not (stable | balanced).all()
        return cls(mean, np.minimum(load * mean, full_visit), stable | balanced, ~balanced, margin)


def has_fixed_overhead(traffic: Traffic) -> bool:
    """Tell whether each visit to a queue with a set-up or a window takes one mean time, whoever it finds."""
    is_fixed = traffic.always_stays & (traffic.overrun == 0) & ((traffic.setup_mean == 0) | (not traffic.keep_setup))
    return bool(is_fixed[traffic.has_overhead].all())


def without_overloaded(traffic: Traffic, overloaded: Mask) -> Traffic:
    """Return the system that the stable queues see: a full visit to a limited or Bernoulli queue is a switchover."""
    served, service = np.where(overloaded, traffic.limit, 0), traffic.service_mean
    served_variance = np.where(traffic.bernoulli, served * (served - 1), 0)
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

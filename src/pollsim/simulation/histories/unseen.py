"""What the replications of a transient may have missed, which their spread cannot show.

An event that none of n replications saw may have a chance of up to 3.7/n, at 95%. So each end of Student's interval
also allows for that chance times the size of such an event. For a few events of one size this gives Poisson's bounds,
nearly; where many replications differ it adds next to nothing. The size comes from the model: it bounds the mean of the
largest few among all the times and batches that a run draws, so it is large where a tail is heavy.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from pollsim import tuning
from pollsim.arrays import Array
from pollsim.backends.general.layout import GeneralLayout
from pollsim.estimation.statistics import Estimate, student_quantile, where
from pollsim.model import Distribution, Model, Queue, process_of
from pollsim.theory.route import switchover_counts
from pollsim.theory.traffic import Traffic

_POWERS = np.array([1, 1.15, 1.35, 1.6, 2, 2.5, 3, 4, 6])


class Unseen:
    """The sizes of the rare events of one model and start. Arrays have one row a queue."""

    def __init__(self, model: Model, traffic: Traffic, layout: GeneralLayout, confidence: float) -> None:
        waiting, leads = layout.first_arrivals["waiting"], layout.first_arrivals["lead"] / layout.ticks
        self._unsettled = max(map(_unsettled_share, model.queues, leads))
        self._traffic, self._waiting, self._confidence = traffic, waiting, confidence
        self._events = -math.log((1 - confidence) / 2)
        # Sums of powers of what one replication draws, in a unit of time or from its start.
        services = np.array(model.each(lambda queue: _moments(queue.service)))
        batches = np.array(model.each(lambda queue: _moments(queue.arrivals.batch)))
        self._batches = _product(batches, traffic.batch_rate[:, None])
        self._bursts = np.array(model.each(_burst_moments))
        a_cycle = _total(_overheads(model, traffic))
        with np.errstate(over="ignore"):
            work = _product(self._batches + self._bursts, traffic.service_mean[:, None] ** _POWERS)
        cycles = 1 / traffic.empty_cycle if traffic.empty_cycle else float(traffic.rate.sum())
        self._delays = (_product(services, traffic.rate[:, None]) + work).sum(axis=0) + _product(a_cycle, cycles)
        self._first_delays = _product(services, waiting[:, None]).sum(axis=0) + a_cycle
        scv = np.array(model.each(lambda queue: queue.arrivals.interarrival_scv if queue.load else 0))
        self._cluster = traffic.batch_mean * np.clip(scv, 1, tuning.MOST_CLUSTERED)
        self._peak = np.array(model.each(_peak_rate))
        self._has_silences = bool((scv > 1).any())

    def of_waits(self, estimate: Estimate[Any], served: Array) -> Estimate[Any]:
        """Widen the intervals of the mean waits by customer, each of whom was served in so many replications."""
        traffic, chance = self._traffic, self._events / np.maximum(served, 1)
        to_come = np.maximum(np.arange(1, served.shape[1] + 1) - self._waiting[:, None], 0)
        span = to_come / np.where(traffic.used, traffic.rate, math.inf)[:, None] + np.nan_to_num(estimate.mean)
        size = np.maximum(self._delay(span, chance), (self._cluster * traffic.service_mean).max())
        return self._widened(estimate, chance, size + traffic.cycle_overhead, math.inf)

    def of_counts(self, estimate: Estimate[Any], times: Array, replications: int, most: Array) -> Estimate[Any]:
        """Widen the intervals of the mean numbers of customers at these times. None can exceed `most`."""
        chance = self._events / replications
        batch = _largest(_product(self._batches[:, None], times[:, None]), chance)
        burst = np.minimum(
            _largest(_product(self._bursts[:, None], times[:, None]), chance), np.outer(self._peak, times)
        )
        delayed = np.outer(self._traffic.rate, np.minimum(self._delay(times, chance), times))
        return self._widened(estimate, chance, np.maximum(batch, self._cluster[:, None]) + burst + delayed, most)

    def _delay(self, span: Array, chance: Array | float) -> Array:
        """Return for how long the rarest events within a span of time hold the server up."""
        return _largest(self._first_delays + _product(self._delays, span[..., None]), chance)

    def _widened(
        self, estimate: Estimate[Any], chance: Array | float, size: Array, most: Array | float
    ) -> Estimate[Any]:
        mean, half_width = estimate.mean, estimate.half_width
        # A rare long silence can empty any queue.
        fall = mean if self._has_silences else np.minimum(size, mean)
        bias = tuning.AMPLIFIED * self._unsettled * mean
        low = np.maximum(mean - np.hypot(half_width, chance * fall) - bias, 0)
        high = np.minimum(mean + np.hypot(half_width, chance * size) + bias, np.maximum(most, mean))
        widened = Estimate.of(mean, estimate.stderr, low, high)
        error = (high - low) / 2 / student_quantile(np.array(math.inf), self._confidence)
        return where(has_no_spread(estimate), Estimate.of(mean, error, low, high), widened)


def has_no_spread(estimate: Estimate[Any]) -> Any:
    """Tell where all replications agreed, but for rounding."""
    return estimate.stderr <= 1e-9 * estimate.mean


def _largest(sums_of_powers: Array, chance: Array | float) -> Array:
    """Bound the mean of the draws that are so large that a replication has this chance of one: Hölder's inequality."""
    bounds: Array = (sums_of_powers / np.asarray(chance)[..., None]) ** (1 / _POWERS)
    return np.asarray(bounds.min(axis=-1))


def _moments(distribution: Distribution) -> Array:
    """Return a bound on each: from the next whole moment, or from a tail that follows a power law."""
    whole, index = np.ceil(_POWERS), distribution.tail_index
    known = {order: distribution.moment(int(order)) for order in set(whole)}
    bounds: Array = np.array([known[order] for order in whole]) ** (_POWERS / whole)
    if index < math.inf:
        powers = _POWERS[is_finite := index > _POWERS]
        bounds[is_finite] = np.minimum(bounds[is_finite], distribution._tail_scale**powers * index / (index - powers))
    np.maximum(bounds, distribution.mean**_POWERS, out=bounds)  # a law may follow its power only far out
    return bounds


def _product(moments: Array, counts: Array | float) -> Array:
    """Multiply, so that what is never drawn counts for nothing although its moments are infinite."""
    with np.errstate(invalid="ignore", over="ignore"):
        return np.where((moments == 0) | (counts == 0), 0, moments * counts)


def _total(draws: Iterable[tuple[Distribution, float]]) -> Array:
    return sum((_product(_moments(time), count) for time, count in draws), np.zeros(len(_POWERS)))


def _overheads(model: Model, traffic: Traffic) -> list[tuple[Distribution, float]]:
    """Return the switchovers and set-ups, with how often a cycle makes each."""
    setups = [(queue.setup, visits) for queue, visits in zip(model.queues, traffic.visits, strict=True) if queue.setup]
    return [*switchover_counts(model, traffic.visits), *setups]


def _burst_moments(queue: Queue) -> Array:
    """Return the sums of powers, in a unit of time, of the customers by which a phase outruns the server."""
    total = np.zeros(len(_POWERS))
    if (phases := process_of(queue).phases) and queue.service.mean:
        surplus = np.maximum(phases.rates * queue.arrivals.batch.mean - 1 / queue.service.mean, 0)
        for stay, frequency, rate in zip(phases.stays, phases.frequencies, surplus, strict=True):
            total += _product(_moments(stay), frequency * rate**_POWERS)
    return total


def _unsettled_share(queue: Queue, lead: float) -> float:
    """Return the chance that a stationary stream is in a gap or a phase that began before its head start did.

    No replication is, so the stream's rate is off by about that share. It counts only under a power law.
    """
    process, share = process_of(queue), 0.0
    times = process.phases.stays if process.phases else [process.gaps] if process.gaps else []
    for time in times if lead else []:
        if (index := time.tail_index) < math.inf:
            longer = min(time._tail_scale / lead, 1) ** index
            share += longer * lead / (index - 1) / sum(each.mean for each in times)
    return min(share, 1)


def _peak_rate(queue: Queue) -> float:
    phases = process_of(queue).phases
    return float(phases.rates.max() * queue.arrivals.batch.mean) if phases else 0.0

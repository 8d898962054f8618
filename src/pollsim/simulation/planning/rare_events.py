"""The rare long services, large batches and long switchovers that cause waiting, and what a run can know of them."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from pollsim.arrays import Array
from pollsim.model.distributions import Distribution, Tabulated
from pollsim.model.queue import Queue
from pollsim.model.system import Model
from pollsim.theory.route import switchover_counts
from pollsim.theory.traffic import Traffic

# Stands in for an infinite variance, which would make every length infinite.
WILD_SCV = 1000.0
_WELL_SEEN = 100  # events


def rare_event_time(model: Model, traffic: Traffic, power: int = 2) -> float:
    """Return the time needed to see them. Each adds its square to the waits, and its cube to their squares.

    The sum of that `power` settles as fast as the ratio of its second moment to its squared mean allows.
    """
    mean, square = np.array(model.each(lambda queue: _work_moments(queue, power))).sum(axis=0)
    if cycle := traffic.total_switchover:
        mean += cycle ** (power - 1)
        for time, count in switchover_counts(model, traffic.visits):
            if time.scv or traffic.chain:
                mean += count * (_moment(time, power) - time.mean**power * (not traffic.chain)) / cycle
                square += count * _moment(time, 2 * power) / cycle
    return float(square / mean**2)


class RareEvents:
    """What causes waiting, by its size: each octave's rate, and its share of the waits in light traffic."""

    def __init__(self, model: Model, traffic: Traffic) -> None:
        self._traffic = traffic
        rates: dict[int, float] = defaultdict(float)
        queues = {id(queue): queue for queue in model.queues}
        for queue, rate in zip(model.queues, traffic.rate.tolist(), strict=True):
            rates[id(queue)] += rate
        parts = [part for key, rate in rates.items() if rate for part in _work(queues[key], rate)]
        if cycle := traffic.total_switchover:
            cycles = max(1 - traffic.load, 0.01) / cycle
            parts += [
                _events(time, count * cycles) for time, count in switchover_counts(model, traffic.visits) if time.mean
            ]
        sizes, frequencies = np.concatenate([np.zeros((2, 0)), *parts], axis=1)
        octaves = np.unique(-np.frexp(sizes)[1], return_inverse=True)[1]  # the largest first
        rate, covered, squares = (np.bincount(octaves, frequencies * sizes**power) for power in range(3))
        self._rate, self._covered = np.cumsum(rate), np.cumsum(covered)
        self._squares, self._total = squares, squares.sum() + max(cycle - traffic.slotted, 0)
        self._batches = [
            (index, queue.arrivals.batch.table())
            for index, queue in enumerate(model.queues)
            if isinstance(queue.arrivals.batch, Tabulated)
        ]

    def allowance(self, customers: Array, time: float) -> Array:
        """Return the share of each mean wait by which a run may err unseen, if it met these customers in this time.

        Events that it can be expected to meet less than three times may be missing altogether, with their spread.
        """
        traffic = self._traffic
        batches = customers / traffic.batch_mean
        met = np.minimum(time * self._rate, batches[:, np.newaxis] * self._covered)
        missing = (self._squares * _unseen(met)).sum(axis=1)
        for index, (sizes, chances) in self._batches:  # a customer also waits for those ahead in its own batch
            met = batches[index] * np.cumsum(chances[::-1])[::-1]
            ahead = np.sum(chances * sizes * (sizes - 1) * _unseen(met)) / traffic.batch_mean[index]
            missing[index] += ahead * traffic.service_mean[index]
        if not missing.any():
            return np.zeros(len(customers))
        own_batch = np.nan_to_num(traffic.batch_mean * (1 + traffic.batch_scv) - 1, posinf=0) * traffic.service_mean
        share = missing / (self._total + own_batch)
        return np.where(traffic.used, 2 * share / np.maximum(1 - share, 0.1), 0)


def _unseen(met: Array) -> Array:
    return np.where(met < _WELL_SEEN, 3 / np.maximum(met, 3), 0)


def _events(distribution: Distribution, rate: float, scale: float = 1.0) -> Array:
    """Return sizes and their rates. A formula's values count as one size, which keeps their first two moments."""
    if isinstance(distribution, Tabulated):
        values, chances = distribution.table()
        return np.array([values * scale, chances * rate])
    spread = 1 + min(distribution.scv, WILD_SCV)
    return np.array([[distribution.mean * spread * scale], [rate / spread]])


def _work(queue: Queue, rate: float) -> Iterator[Array]:
    yield _events(queue.service, rate)
    if (batch := queue.arrivals.batch).mean > 1:
        yield _events(batch, rate / batch.mean, queue.service.mean)


def _work_moments(queue: Queue, power: int) -> list[float]:
    """Roughly, the moments of order `power` and twice that of a batch's work, times the rate of batches."""
    rate, batch, service = queue.arrivals.batch_rate, queue.arrivals.batch, queue.service
    return [
        rate
        and rate * ((_moment(batch, order) - batch.mean) * service.mean**order + batch.mean * _moment(service, order))
        for order in (power, 2 * power)
    ]


def _moment(distribution: Distribution, order: int) -> float:
    second = distribution.mean**2 * (1 + min(distribution.scv, WILD_SCV))
    if order == 2:
        return second
    moment = distribution.moment(order)
    return moment if moment < math.inf else WILD_SCV * second ** (order / 2)

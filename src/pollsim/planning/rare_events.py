"""The rare long services, large batches and long switchovers that cause waiting, and what a run can know of them."""

import math
from collections import defaultdict

import numpy as np

from pollsim import tuning
from pollsim.arrays import Array, finite_or
from pollsim.model import Model, Queue, process_of
from pollsim.model.distributions import Constant, Distribution, Tabulated
from pollsim.theory.route import switchover_counts
from pollsim.theory.traffic import Traffic


def rare_event_time(model: Model, traffic: Traffic, power: int = 2) -> float:
    """Return the time needed to see them. Each adds its square to the waits, and its cube to their squares.

    The sum of that `power` settles as fast as the ratio of its second moment to its squared mean allows.
    """
    mean, square = np.array(model.each(lambda queue: _work_moments(queue, power))).sum(axis=0)
    if cycle := traffic.cycle_overhead:
        mean += cycle ** (power - 1)
        for time, count in overhead_counts(model, traffic):
            if time.scv or traffic.chain:
                in_every_cycle = 0 if traffic.chain else time.mean**power  # the cycle's own power has counted it
                mean += count * (_moment(time, power) - in_every_cycle) / cycle
                square += count * _moment(time, 2 * power) / cycle
    return float(square / mean**2)


def longest_event(model: Model, traffic: Traffic, count: float) -> float:
    """Return the length of a service, a batch's work or a switchover that is exceeded at most once in `count`."""

    def bound(size: Distribution) -> float:  # Markov's inequality
        return min(size.support[1], *((count * size.moment(order)) ** (1 / order) for order in (1, 2, 4, 8)))

    def at(queue: Queue) -> float:
        return queue.load and max(bound(queue.service), bound(queue.arrivals.batch) * queue.service.mean)

    return max(*model.each(at), *(bound(time) for time, _ in overhead_counts(model, traffic)))


class RareEvents:
    """What causes waiting, by its size: each octave's rate, and its share of the waits in light traffic."""

    def __init__(self, model: Model, traffic: Traffic) -> None:
        self._traffic, cycle = traffic, traffic.cycle_overhead
        switchovers = overhead_counts(model, traffic)
        sources = [(time, count * max(1 - traffic.load, 0.01) / cycle, 1.0) for time, count in switchovers if cycle]
        rates: dict[int, float] = defaultdict(float)
        for queue, rate in zip(model.queues, traffic.rate.tolist(), strict=True):
            rates[id(queue)] += rate
        for key, queue in {id(queue): queue for queue in model.queues if rates[id(queue)]}.items():
            sources.append((queue.service, rates[key], 1.0))
            if (batch := queue.arrivals.batch).mean > 1:
                sources.append((batch, rates[key] / batch.mean, queue.service.mean))
        events = {key: _events(source) for key, source in {id(source): source for source, *_ in sources}.items()}
        parts = (events[id(source)] * [[scale], [rate]] for source, rate, scale in sources)
        rate, covered, self._squares = _by_octave(*np.concatenate([np.zeros((2, 0)), *parts], axis=1))
        self._rate, self._covered = np.cumsum(rate), np.cumsum(covered)
        # A customer waits for the rest of one switchover, which is among those events, and then for others.
        others = cycle and max(cycle - sum(count * time.mean**2 for time, count in switchovers) / cycle, 0)
        self._total = self._squares.sum() + others - min(cycle, traffic.slotted) * max(1 - traffic.load, 0.01)
        batches = enumerate(queue.arrivals.batch for queue in model.queues)
        self._batches = [
            (index, events[id(batch)])
            for index, batch in batches
            if isinstance(batch, Tabulated) and id(batch) in events
        ]

    def bias(self, customers: Array, time: float) -> Array:
        """Return the share of each mean wait by which a run may err unseen, if it met these customers in this time.

        Events that it can be expected to meet less than three times may be missing altogether, with their spread.
        """
        traffic = self._traffic
        batches = customers / traffic.batch_mean
        met = np.minimum(time * self._rate, batches[:, np.newaxis] * self._covered)
        missing = (self._squares * _unseen(met)).sum(axis=1)
        for index, (sizes, chances) in self._batches:  # a customer also waits for those ahead in its own batch
            met = batches[index] * np.cumsum(chances)
            ahead = np.sum(chances * sizes * (sizes - 1) * _unseen(met)) / traffic.batch_mean[index]
            missing[index] += ahead * traffic.service_mean[index]
        if not missing.any():
            return np.zeros(len(customers))
        own_batch = finite_or(traffic.batch_mean * (1 + traffic.batch_scv) - 1, 0) * traffic.service_mean
        share = missing / (self._total + own_batch)
        return np.where(traffic.used, 2 * share / np.maximum(1 - share, 0.1), 0)


def overhead_counts(model: Model, traffic: Traffic) -> list[tuple[Distribution, float]]:
    """Return each switchover, set-up and window, with the most times that a cycle makes it."""
    times = switchover_counts(model, traffic.visits)
    for index in np.flatnonzero(traffic.has_overhead).tolist():
        setup, visits = model.queues[index].setup, float(traffic.visits[index])
        times += [(setup, visits)] if setup and traffic.setup_mean[index] else []
        times += [(Constant.model_construct(value=length), visits)] if (length := traffic.window[index]) else []
    return times


def _unseen(met: Array) -> Array:
    return np.where(met < tuning.WELL_SEEN_EVENTS, 3 / np.maximum(met, 3), 0)


def _events(distribution: Distribution) -> Array:
    """Return falling sizes, and chances that keep the first two moments: one size an octave, or one for a formula."""
    if isinstance(distribution, Tabulated):
        _, first, second = _by_octave(*distribution.table())
        return np.array([second / first, first**2 / second])
    spread = 1 + min(distribution.scv, tuning.WILD_SCV)
    return np.array([[distribution.mean * spread], [1 / spread]])


def _by_octave(sizes: Array, weights: Array) -> list[Array]:
    """Return the weighted sums of 1, the sizes and their squares, from the largest octave down."""
    counts = weights * sizes**2 > 0
    sizes, weights = sizes[counts], weights[counts]
    octaves = np.unique(-np.frexp(sizes)[1], return_inverse=True)[1]
    return [np.bincount(octaves, weights * sizes**power).astype(float) for power in range(3)]


def _work_moments(queue: Queue, power: int) -> list[float]:
    """Roughly, the moments of order `power` and twice that of the work of a batch or a phase, times their rate."""
    rate, batch, service = queue.arrivals.batch_rate, queue.arrivals.batch, queue.service
    phases = process_of(queue).phases

    def moment(order: int) -> float:
        own = (_moment(batch, order) - batch.mean) * service.mean**order + batch.mean * _moment(service, order)
        swings = phases.swings(order, lambda stay: _moment(stay, order)) if phases else 0
        return rate * own + swings * (batch.mean * service.mean) ** order

    return [rate and moment(order) for order in (power, 2 * power)]


def _moment(distribution: Distribution, order: int) -> float:
    second = distribution.mean**2 * (1 + min(distribution.scv, tuning.WILD_SCV))
    if order == 2:
        return second
    moment = distribution.moment(order)
    return moment if moment < math.inf else tuning.WILD_SCV * second ** (order / 2)

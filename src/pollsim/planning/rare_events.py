"""The rare long services, large batches and long switchovers that cause waiting, and what a run can know of them."""

import math
from collections import defaultdict

import numpy as np

from pollsim import tuning
from pollsim.arrays import Array, Mask, finite_or, least
from pollsim.model import Model, Queue, kept, process_of, rows_of
from pollsim.model.distributions import Constant, Distribution, Tabulated
from pollsim.model.phases import Phases
from pollsim.theory.route import switchover_counts
from pollsim.theory.traffic import Traffic


def rare_event_time(model: Model, traffic: Traffic, power: int = 2) -> float:
    """Return the time needed to see them. Each adds its square to the waits, and its cube to their squares.

    The sum of that `power` settles as fast as the ratio of its second moment to its squared mean allows.
    """
    mean, square = np.add.reduce(rows_of(model, lambda queue: _work_moments(queue, power)))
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
        self._traffic, cycle, spare = traffic, traffic.cycle_overhead, max(1 - traffic.load, 0.01)
        switchovers = overhead_counts(model, traffic)
        sources = [(time, count * spare / cycle, 1.0) for time, count in switchovers if cycle]
        queues, rates = {}, defaultdict[int, float](float)
        for queue, rate in zip(model.queues, traffic.rate.tolist(), strict=True):
            queues[id(queue)] = queue
            rates[id(queue)] += rate
        batches = {}
        for key, queue in queues.items():
            if rate := rates[key]:
                sources.append((queue.service, rate, 1.0))
            if rate and (batch := queue.arrivals.batch).mean > 1:
                sources.append((batch, rate / batch.mean, queue.service.mean))
                if isinstance(batch, Tabulated):
                    batches[id(batch)] = np.transpose(_events(batch))
        self._octaves = _by_octave(sources)
        # A customer waits for the rest of one switchover, which is among those events, and then for others.
        self._others = cycle and max(cycle - sum([count * time.mean**2 for time, count in switchovers]) / cycle, 0)
        self._slot = min(cycle, traffic.slotted) * spare
        keys = enumerate(id(queue.arrivals.batch) for queue in model.queues) if batches else ()
        self._batches = [(index, batches[key]) for index, key in keys if key in batches]

    def bias(self, customers: Array, time: float, looked_at: Mask | bool = False) -> Array:
        """Return the share of each mean wait by which a run may err unseen, if it met these customers in this time.

        Events that it can be expected to meet less than three times may be missing altogether, with their spread.
        A queue meets one only if somebody comes during it, unless it is `looked_at` by the controls.
        """
        traffic = self._traffic
        batches = customers / traffic.batch_mean
        if self._octaves and not self._batches:
            rate, covered, _ = self._octaves[0]
            if min(time * rate, least(batches) * covered) >= tuning.WELL_SEEN_EVENTS:  # even the largest
                return np.zeros(len(customers))
        rates, covering, squares = np.reshape(self._octaves, (-1, 3)).T.copy()
        met = np.minimum(
            time * np.cumsum(rates), np.where(looked_at, np.inf, batches)[:, np.newaxis] * np.cumsum(covering)
        )
        missing = (squares * _unseen(met)).sum(axis=1)
        for index, (sizes, chances) in self._batches:  # a customer also waits for those ahead in its own batch
            met = batches[index] * np.cumsum(chances)
            ahead = np.sum(chances * sizes * (sizes - 1) * _unseen(met)) / traffic.batch_mean[index]
            missing[index] += ahead * traffic.service_mean[index]
        if not missing.any():
            return np.zeros(len(customers))
        own_batch = finite_or(traffic.batch_mean * (1 + traffic.batch_scv) - 1, 0) * traffic.service_mean
        share = missing / (squares.sum() + self._others - self._slot + own_batch)
        return np.where(traffic.used, 2 * share / np.maximum(1 - share, 0.1), 0)


def overhead_counts(model: Model, traffic: Traffic) -> list[tuple[Distribution, float]]:
    """Return each switchover, set-up and window, with the most times that a cycle makes it."""
    times = switchover_counts(model, traffic.visits)
    for index in traffic.has_overhead.nonzero()[0].tolist():
        setup, visits = model.queues[index].setup, float(traffic.visits[index])
        times += [(setup, visits)] if setup and traffic.setup_mean[index] else []
        if length := traffic.window[index]:
            times.append((traffic.disciplines[index].drawn_limit or Constant.model_construct(value=length), visits))
    return times


def _unseen(met: Array) -> Array:
    return np.where(met < tuning.WELL_SEEN_EVENTS, 3 / np.maximum(met, 3), 0)


@kept
def _events(distribution: Distribution) -> list[tuple[float, float]]:
    """Return falling sizes, with chances that keep the first two moments: one size an octave, or one for a formula."""
    if not isinstance(distribution, Tabulated):
        spread = 1 + min(distribution.scv, tuning.WILD_SCV)
        return [(distribution.mean * spread, 1 / spread)]
    sizes, chances = distribution.table()
    counts = chances * sizes**2 > 0
    sizes, chances = sizes[counts], chances[counts]
    octaves = np.unique(-np.frexp(sizes)[1], return_inverse=True)[1]
    first, second = (np.bincount(octaves, chances * sizes**power) for power in (1, 2))
    return list(zip((second / first).tolist(), (first**2 / second).tolist(), strict=True))


def _by_octave(sources: list[tuple[Distribution, float, float]]) -> list[list[float]]:
    """Return the rate of the events, and that of their sizes and of their squares, from the largest octave down.

    A source is a distribution, its rate, and the time that a unit of it takes.
    """
    octaves: dict[int, list[float]] = {}
    for source, rate, scale in sources:
        for units, chance in _events(source):
            size, weight = units * scale, chance * rate
            if (square := weight * (size * size)) > 0:
                sums = octaves.setdefault(-math.frexp(size)[1], [0.0, 0.0, 0.0])
                sums[:] = sums[0] + weight, sums[1] + weight * size, sums[2] + square
    return [octaves[octave] for octave in sorted(octaves)]


def _work_moments(queue: Queue, power: int) -> list[float]:
    """Roughly, the moments of order `power` and twice that of the work of a batch or a phase, times their rate."""
    if not (rate := queue.arrivals.batch_rate):
        return [0.0, 0.0]
    batch, service, phases, moments = queue.arrivals.batch, queue.service, process_of(queue).phases, []
    size, time = batch.mean, service.mean
    for order in (power, 2 * power):
        own = (_moment(batch, order) - size) * time**order + size * _moment(service, order)
        moments.append(rate * own + _swings(phases, order) * (size * time) ** order if phases else rate * own)
    return moments


def _swings(phases: Phases, order: int) -> float:
    return phases.swings(order, lambda stay: _moment(stay, order))


@kept
def _moment(distribution: Distribution, order: int) -> float:
    second = distribution.mean**2 * (1 + min(distribution.scv, tuning.WILD_SCV))
    if order == 2:
        return second
    moment = distribution.moment(order)
    return moment if moment < math.inf else tuning.WILD_SCV * second ** (order / 2)

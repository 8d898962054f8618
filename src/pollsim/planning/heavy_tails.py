"""Services, batches, switchovers, set-ups and on periods whose tail is a power law, and what a run misses of them.

However long a run is, there are longer events than it can expect to meet, and much of the waiting comes from those.
Their frequency is known, though. Each piles up work that the server then clears at the pace of its margin, which bounds
the time that they take and the waiting that they cause.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pollsim import tuning
from pollsim.arrays import Array, Mask
from pollsim.caching import at_any_load
from pollsim.errors import Place, format_place
from pollsim.model import Distribution, Model, Queue, discipline_of, kept, overheads_of, process_of
from pollsim.model.distributions import FromSciPy
from pollsim.planning.rare_events import overhead_counts
from pollsim.theory.stability import cycles_needed
from pollsim.theory.symmetry import Labels
from pollsim.theory.traffic import Traffic


class Source(NamedTuple):
    """Events of one distribution.

    Attributes:
        rate: At least as many as come in a unit of time.
        work: The server's time that a unit of their size takes.
        queue: The one to which they bring customers; None if they hold the server itself.
        is_sure: Whether a long one is sure to pile up work, and does not only add to the load.
    """

    place: Place
    size: Distribution
    rate: float
    work: float = 1.0
    queue: int | None = None
    is_sure: bool = True

    @property
    def tail_index(self) -> float:
        """The least order of an infinite moment."""
        return _index_of(self.size)

    def beyond(self, size: float, order: int) -> float:
        """Return the part of a moment that comes from beyond a size."""
        index, scale = self.tail_index, self.size._tail_scale
        if index <= order or math.isinf(scale):
            return math.inf
        return min(index / (index - order) * size**order * (scale / size) ** index, self.size.moment(order))


class Missed(NamedTuple):
    """The most that the events which a run cannot expect to meet would add to its estimates.

    Attributes:
        wait: To each queue's mean wait.
        chance: To the probability of anything that befalls a customer of each queue.
        share: To any mean that grows in step with the events, such as a cycle, as a share of it.
    """

    wait: Array
    chance: Array
    share: float


class HeavyTails:
    """The heavy-tailed events of a model.

    Attributes:
        index: The least tail index of those that pile up work; infinity if there are none.
        cause: Where that one is in the model.
    """

    def __init__(self, model: Model, traffic: Traffic) -> None:
        self._traffic, self._sources = traffic, list(_sources(model, traffic))
        self._piling = [each for each in self._sources if each.queue is None or not traffic.buffered[each.queue]]
        heaviest = min(self._piling, key=lambda source: source.tail_index, default=None)
        self.index, self.cause = (heaviest.tail_index, format_place(heaviest.place)) if heaviest else (math.inf, "")

    def __bool__(self) -> bool:
        return bool(self._sources)

    @property
    def least_index(self) -> float:
        """The same as `index`, with the events that a buffer cuts off."""
        return min((source.tail_index for source in self._sources), default=math.inf)

    def infinite_waits(self, power: int = 1) -> Mask:
        """Tell at which queues the mean of this power of the wait is sure to be infinite."""
        traffic, is_infinite = self._traffic, np.zeros(len(self._traffic.rate), bool)
        if not self._piling:
            return is_infinite
        takes_all = traffic.unlimited | traffic.has_policy(["binomial", "globally-gated", "report-gated"])
        for source in self._piling:
            if source.tail_index <= power + 1 and source.is_sure:
                is_infinite[slice(None) if source.queue is None or takes_all[source.queue] else source.queue] = True
        return np.asarray(is_infinite & traffic.used & ~traffic.lossy)

    def missed(self, served: Array, pools: Labels, time: float, replications: int, relaxation: float) -> Missed:
        """Bound what is missing from a run that has `served` so many at each queue in this `time` in all."""
        traffic, count = self._traffic, len(served)
        margin = _margin(traffic, relaxation)
        loads = np.bincount(pools, served * traffic.service_mean / time)[pools]
        wait, chance, share, aftermath = np.zeros(count), np.zeros(count), 0.0, 0.0
        for source in self._sources:
            longest = source.size._tail_scale * (source.rate * time / tuning.MET_AT_LEAST) ** (1 / source.tail_index)
            if is_piling := source in self._piling:  # a replication must also have the time to work it off
                longest = min(longest, tuning.LONGEST_AFTERMATH * time / replications * margin / source.work)
            longest = max(longest, source.size.mean)
            own_share = source.beyond(longest, 1) / source.size.mean
            share += own_share / margin
            if source.queue is not None:
                chance[source.queue] += own_share
            if not is_piling:
                continue
            aftermath += source.rate * source.work * source.beyond(longest, 1) / margin
            # The mean work that waits. A queue has at most all of it, and its customers wait at most until it is gone.
            work = source.rate * source.work**2 * source.beyond(longest, 2) / (2 * margin)
            by_load = np.divide(1, loads, out=np.full(count, np.inf), where=loads > 0)
            wait += work * (np.minimum(traffic.load * by_load, 1 / margin) if source.queue is None else by_load)
        if aftermath:  # a buffer is at most full meanwhile, and Little's law gives the wait
            by_capacity = 2 * aftermath * traffic.capacity * time / np.maximum(served, 1)
            wait = np.minimum(wait, by_capacity)
        return Missed(wait, chance + aftermath, share)


def _index_of(size: Distribution) -> float:
    """SciPy can know that a moment is infinite, although the density shows no plain power law."""
    if size.tail_index < math.inf or not isinstance(size, FromSciPy) or size.moment(4) < math.inf:
        return size.tail_index
    return next(order for order in (2, 3, 4) if math.isinf(size.moment(order)))


@kept
def _is_heavy(size: Distribution) -> bool:
    return _index_of(size) <= tuning.HEAVIEST_ORDER


def _sources(model: Model, traffic: Traffic) -> Iterator[Source]:
    if not _has_any(model):
        return
    places: dict[Distribution, Place] = {}
    rates: dict[Distribution, float] = defaultdict(float)
    for index, queue in enumerate(model.queues):
        for place, time in [(("service",), queue.service), *_waiting_times(queue)]:
            places.setdefault(time, ("queues", index, *place))
        rates[queue.service] += traffic.rate[index]
        if traffic.used[index]:
            yield from (source for source in _of_arrivals(index, queue) if _is_heavy(source.size))
    # Switching takes at most the time that is left over by the customers who cannot be lost.
    spare = max(1 - math.fsum(traffic.queue_load[~traffic.lossy]), 0) or 1
    for time, count in overhead_counts(model, traffic):
        if count and time.mean:
            rates[time] += spare * count / max(traffic.total_switchover, count * time.mean)
    for time, rate in rates.items():
        if rate and _is_heavy(time):
            yield Source(places[time], time, min(float(rate), 1 / time.mean))


def _waiting_times(queue: Queue) -> list[tuple[Place, Distribution]]:
    """Return its switchovers, its set-up and a window that is drawn."""
    discipline = discipline_of(queue)
    window = discipline.drawn_limit if discipline.stays else None
    return [*overheads_of(queue), (("policy", "length"), window)] if window else overheads_of(queue)


def _of_arrivals(index: int, queue: Queue) -> Iterator[Source]:
    arrivals, place, process = queue.arrivals, ("queues", index, "arrivals"), process_of(queue)
    yield Source((*place, "batch"), arrivals.batch, arrivals.batch_rate, queue.service.mean, index)
    if process.kind == "on-off" and (phases := process.phases):
        peak = float(phases.rates[0]) * arrivals.batch.mean * queue.service.mean
        yield Source((*place, "on"), phases.stays[0], float(phases.frequencies[0]), peak, index, is_sure=peak > 1)


@at_any_load
def _has_any(model: Model) -> bool:
    return any(model.each(_has_heavy_part))


def _has_heavy_part(queue: Queue) -> bool:
    sizes = [time for _, time in _waiting_times(queue)]
    if queue.arrivals.batch_rate > 0:
        sizes += [queue.service, queue.arrivals.batch]
        if process_of(queue).phases:
            sizes += [source.size for source in _of_arrivals(0, queue)]
    return any(map(_is_heavy, sizes))


def _margin(traffic: Traffic, relaxation: float) -> float:
    """Return the least pace at which a backlog of work falls. Where theory has no bound, the relaxation time tells."""
    if traffic.buffered[traffic.used].all():
        return 1.0
    limits = np.where(traffic.custom, 1, traffic.least_limit)
    switching = float(cycles_needed(replace(traffic, limit=limits)).max()) * traffic.cycle_overhead
    return min(max(1 - traffic.load - switching, 1 / math.sqrt(relaxation + 1)), 1)

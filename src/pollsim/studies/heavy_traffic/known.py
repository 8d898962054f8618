"""What theory knows of a model's way to its critical load."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pollsim.arrays import Array, Mask
from pollsim.errors import ModelError
from pollsim.model import Model, process_of
from pollsim.tables import queue_label
from pollsim.theory.analysis import Analysis
from pollsim.theory.heavy_traffic import bottleneck_limit
from pollsim.theory.stability import cycles_needed
from pollsim.theory.symmetry import equal_queues
from pollsim.theory.traffic import Traffic

_TIE = 1e-9
_TINY_GAP = 1e-8


class Crossover(NamedTuple):
    """A gap to the critical load at which the scaled waits may still change course, and why.

    At much wider gaps they can seem to settle, but on another value than their limit.
    """

    gap: float
    cause: str


class Saturation:
    """Which queues grow without bound as the load nears the critical one, and what follows from that.

    All queues share the server's cycles, so those that need the most cycles saturate first. That holds however short
    the switchovers are. If no queue has a limit, the cycles grow, and every wait with them.

    Attributes:
        stable: The queues whose waits are sure to stay finite.
        candidates: The others that have arrivals.
        is_sure: Whether all the candidates saturate. If not, theory only bounds what some of them need.
    """

    def __init__(self, model: Model, critical_load: float) -> None:
        self._model, self._critical_load, self._labels = model, critical_load, equal_queues(model)
        try:
            self._critical_model: Model | None = model.with_load(critical_load)
            self._traffic = traffic = Traffic.of(self._critical_model)
        except ModelError:  # slotted arrivals cannot have every rate
            self._critical_model, traffic = None, Traffic.of(model)
            self._traffic = traffic = replace(traffic, rate=traffic.rate * critical_load / model.load)
        unbuffered = replace(traffic, capacity=np.full_like(traffic.capacity, np.inf))
        is_unknown = traffic.used & (traffic.custom | bool(traffic.unknown))
        least = np.where(is_unknown, 0, cycles_needed(traffic))
        self._most = np.where(is_unknown, np.inf, cycles_needed(replace(unbuffered, limit=traffic.least_limit)))
        if math.isclose(traffic.queue_load[~traffic.buffered].max(), 1) and np.isfinite(traffic.decrement).any():
            least = self._most = np.where(np.isfinite(traffic.decrement), 0, least)  # its visits last for ever
        self._cycles = float(least.max())
        is_spared = (self._most < self._cycles * (1 - _TIE)) | (traffic.buffered & (self._cycles > 0))
        self.stable: Mask = traffic.used & is_spared
        self.candidates: Mask = traffic.used & ~is_spared
        is_exact = (self._most <= least * (1 + _TIE)) | traffic.buffered
        self.is_sure = bool(is_exact[self.candidates].all()) or self.are_alike(self.candidates)

    @cached_property
    def exact_limit(self) -> Array:
        """The limit of each queue's scaled wait, or NaN."""
        limit = Analysis(self._model).heavy_traffic
        if np.isnan(limit).all():
            limit = self._limit_of_exact_waits
        if np.isnan(limit).all() and self._critical_model and self.are_alike(self.candidates):
            count, index = int(self.candidates.sum()), int(self.candidates.argmax())
            if count == 1 or self._traffic.total_switchover == 0:  # equal queues then share the same work
                limit = np.where(self.candidates, bottleneck_limit(self._critical_model, self._traffic, index), np.nan)
                limit /= count
        return np.where(self.stable, 0.0, limit)

    @cached_property
    def crossover(self) -> Crossover:
        """The one that is nearest to the critical load."""
        return min([Crossover(1, ""), *self._by_other_critical_loads(), *self._by_long_times()])

    @cached_property
    def _limit_of_exact_waits(self) -> Array:
        try:
            return _TINY_GAP * Analysis(self._model.with_load(self._critical_load * (1 - _TINY_GAP))).wait
        except ModelError:
            return np.full(len(self._labels), np.nan)

    def are_alike(self, queues: Mask) -> bool:
        """Tell whether these queues are all equal by symmetry."""
        return len(set(self._labels[queues].tolist())) == 1

    def name(self, index: int | np.integer) -> str:
        """Name a queue in a sentence."""
        return f"queue {queue_label(int(index), self._model.queues[index].name)}"

    @cached_property
    def _work(self) -> float:
        """About the work that waits, times the gap."""
        return float(self._traffic.work_variance.sum()) / 2 + self._traffic.cycle_overhead

    def _by_other_critical_loads(self) -> Iterator[Crossover]:
        """Find how much further the load must rise before stability would fail in a second way."""
        traffic, load = self._traffic, self._traffic.queue_load
        if traffic.total_switchover:  # a decrementing queue's condition is quadratic in the load, with a second root
            for index in np.flatnonzero(self.candidates & np.isfinite(traffic.decrement)):
                arrivals = traffic.rate[index] * traffic.total_switchover / traffic.visits[index]
                gap = abs(traffic.decrement[index] / (arrivals * load[index]) - 1)
                yield Crossover(float(gap), f"{self.name(index)} has two critical loads that lie close together")
        if self.stable.any():
            # The saturated queues and the switchovers have this share of the time, and only they can give any up.
            share = max(1 - load[self.stable].sum(), load[self.candidates].sum())
            gaps = share * np.abs(1 - self._most / self._cycles)
            gaps = np.fmax(np.where(np.isfinite(gaps), gaps, 0), self._work / (traffic.capacity * traffic.service_mean))
            index = np.where(self.stable, gaps, np.inf).argmin()
            yield Crossover(float(gaps[index]), f"{self.name(index)} stays stable, but is close to saturating too")
        elif traffic.used.sum() > 1 and (emptied := traffic.used & ~traffic.gated & (self._most == 0)).any():
            index = np.where(emptied & ~traffic.buffered, load, 0).argmax()
            yield Crossover(abs(1 - float(load[index])), f"{self.name(index)} all but fills the server by itself")

    def _by_long_times(self) -> Iterator[Crossover]:
        """The limit sets in only once the backlog dwarfs the longest times that the model has of its own."""
        traffic, used = self._traffic, self._traffic.used
        rate = np.where(used, traffic.rate, np.inf)
        for index, queue in enumerate(self._model.queues):
            if used[index] and (phases := process_of(queue).phases) and phases.memory:
                cause = f"the arrivals at {self.name(index)} change their phase slowly"
                yield Crossover(math.sqrt(self._work / phases.memory), cause)
        if self.are_alike(used) and not np.isnan(self._limit_of_exact_waits).all():
            return  # the conservation law then gives the waits, as a simple ratio
        if (is_renewal := used & ~traffic.memoryless).any():
            longest = float((traffic.service_mean * traffic.batch_mean)[is_renewal].max())
            yield Crossover(self._work / longest, "the work arrives so evenly that a backlog is slow to build up")
        if self.are_alike(used) and traffic.cycle_overhead == 0:
            return  # equal queues share the work, whatever the visits are
        if self._cycles:
            yield Crossover(self._work * self._cycles, "a cycle of full visits is long")
            return
        # As the cycles grow, they come to reach every threshold, to make every set-up and to fill every buffer.
        room = np.where(traffic.buffered, traffic.capacity, 0)
        times = (traffic.threshold - 1 + np.sign(traffic.setup_mean) + room) / rate
        if times.any():
            work = self._work + float(room @ traffic.service_mean)
            yield Crossover(work / float(times.max()), f"{self.name(times.argmax())} takes long to fill")

"""Replications of the general kernel that one core runs in turn."""

import math

import numpy as np
from numpy.typing import NDArray

from pollsim import _general
from pollsim.arrays import Array
from pollsim.simulation.engine.group import Sums
from pollsim.simulation.engine.monitor import Monitor
from pollsim.simulation.general.bench import Bench, Replication, new_sums, replication_keys
from pollsim.simulation.general.layout import GeneralLayout

# Small groups can use more cores, but each learns a Python function's values for itself.
GROUP_SIZE = 8
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2  # its multiples fill a range evenly


class GeneralGroup:
    """Does what `Group` does, for any model. Its counts include the customers who are lost.

    Every replication counts as many customers as the others. So all cover about the same time, whatever they lose, and
    the same arrivals as in any variant of the model.

    Attributes:
        replications: Their states.
    """

    def __init__(self, layout: GeneralLayout, seed: int, numbers: range, warmup: int, sections: int, room: int) -> None:
        """The histograms have so many `sections`, and so many customers may wait in all replications together."""
        self._layout, self.lanes, self.warmup, self._room = layout, len(numbers), warmup, room
        self.replications = [Replication(key) for key in replication_keys(seed, numbers.start, self.lanes)]
        self._warmups = [_staggered(math.ceil(warmup / self.lanes), number) for number in numbers]
        self.histogram: NDArray[np.int64] = np.zeros((sections, len(layout.rules), len(layout.bins)), np.int64)
        self._accounts, self._totals = new_sums(layout, self.lanes)
        self._counts = [0] * self.lanes
        self.early: Sums = {}
        self.discarded = 0

    def advance(self, counted: int, monitor: Monitor) -> None:
        """Finish the warm-up, then go on until at least `counted` customers have been counted in all."""
        bench, each = Bench(self._layout, monitor), math.ceil(counted / self.lanes)
        warmup, fresh, waiting = math.ceil(self.warmup / self.lanes), not self.early, 0
        early = np.zeros_like(self._accounts) if fresh else self._accounts
        for lane, replication in enumerate(self.replications):
            sums, histogram = (self._accounts[lane], self._totals[lane]), self.histogram[lane % len(self.histogram)]
            bench.take_up(replication)
            if fresh:
                bench.engine.count_into(np.zeros_like(histogram))
                self.discarded += bench.skip(self._warmups[lane])
            bench.engine.count_into(histogram)
            if fresh:
                self._counts[lane] += bench.run(min(warmup, each // 4) or 1, *sums)
                early[lane] = self._accounts[lane]
            self._counts[lane] += bench.run(each - self._counts[lane], *sums)
            waiting += int(bench.engine.waiting().sum())
            if waiting > self._room:
                raise bench.crowded()
            bench.put_aside()
        if fresh:
            self.early = {name: self._by_name(early)[name] for name in ("wait", "served")}

    @property
    def counted(self) -> int:
        """The customers served or lost since the warm-up."""
        return sum(self._counts)

    @property
    def served(self) -> int:
        """All customers so far."""
        return self.discarded + self.counted

    @property
    def sums(self) -> Sums:
        """What was added up since the warm-up, by name, with one row a replication."""
        totals = dict(zip(_general.TOTALS, self._totals.T, strict=True))
        return self._by_name(self._accounts) | (totals if self._layout.controlled else {"time": totals["time"]})

    def _by_name(self, accounts: Array) -> Sums:
        sums = dict(zip(_general.ACCOUNTS, np.moveaxis(accounts, 2, 0), strict=False))
        # Out of order, a few customers can wait for longer than any run. So the time spent waiting is summed as it
        # passes, not when service starts; by Little's law, the mean is the same.
        reordered = self._layout.rules["order"] != _general.ORDERS.index("fcfs")
        for name, ageing in ("wait", "ageing"), ("work", "weighted_ageing"):
            if name in sums:
                sums[name] = sums[name] + sums[ageing] * reordered
        return sums


def _staggered(warmup: int, number: int) -> int:
    """Lengthen and shorten the warm-ups in turn, by up to a quarter.

    Of equal length, they would end at the same place in a batch or in a regular cycle, and all err alike.
    """
    shift = round(warmup / 4 * ((number // 2 + 1) * _GOLDEN_RATIO % 1))
    return warmup - shift if number % 2 else warmup + shift

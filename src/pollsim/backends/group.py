"""A group is the replications that one core or one GPU runs. It can be advanced many times, and pickled in between."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pollsim.backends.layout import Layout
from pollsim.backends.monitor import Monitor
from pollsim.backends.products import Products


class Share(NamedTuple):
    """A group's part of a run.

    Attributes:
        number: The group's own, from 0.
        first: That of its first replication.
        size: How many replications it has.
        warmup: The customers to discard, over all of those.
        among: The replications of the whole run when the group joined it.
    """

    number: int
    first: int
    size: int
    warmup: int
    among: int

    @property
    def replications(self) -> range:
        """Their numbers."""
        return range(self.first, self.first + self.size)


class Group(ABC):
    """Independent replications from an empty system.

    Attributes:
        sums: What was added up since the warm-up, with one of the layout's rows for each replication.
        early: The same for the first stretch, by which to check the warm-up.
        discarded: The customers of the warm-up.
        products: What the coefficients of the controls are found from; None if this group adds nothing to that.
    """

    def __init__(self, layout: Layout, share: Share) -> None:
        self.share, self.discarded = share, 0
        self.sums, self.early = layout.new_sums(2, share.size)
        self.products = Products.of(layout, share.replications, share.among)

    @abstractmethod
    def advance(self, counted: int, monitor: Monitor) -> None:
        """Finish the warm-up, then go on until at least `counted` customers have been counted in all."""

    @property
    @abstractmethod
    def counted(self) -> int:
        """The customers served or lost since the warm-up."""

    @property
    def served(self) -> int:
        """All customers so far."""
        return self.discarded + self.counted

    @property
    @abstractmethod
    def histogram(self) -> NDArray[np.int64]:
        """The counted waits by section, queue and bin. A section pools some of the replications."""


class CoreGroup(Group):
    """Replications that a core pauses and resumes. They run in units: all side by side, or each on its own."""

    def __init__(self, layout: Layout, share: Share, units: int) -> None:
        super().__init__(layout, share)
        self._counts, self._begun = [0] * units, 0

    def advance(self, counted: int, monitor: Monitor) -> None:
        warmup, target = (math.ceil(total / len(self._counts)) for total in (self.share.warmup, counted))
        size = self.share.size // len(self._counts)
        for unit in self._resume_each(monitor):
            rows = slice(unit * size, (unit + 1) * size)
            if unit == self._begun:
                self.discarded, self._begun = self.discarded + self._discard(unit, warmup), unit + 1
                self._count_to(unit, rows, min(warmup, target // 4) or 1)
                self.early[rows] = self.sums[rows]
            self._count_to(unit, rows, target)

    def _count_to(self, unit: int, rows: slice, target: int) -> None:
        while (left := target - self._counts[unit]) > 0:
            window = self.products.next_window(rows, self._counts[unit]) if self.products else left
            counted = self._count(unit, left if left < 1.5 * window else window)
            self._counts[unit] += counted
            if self.products:
                self.products.add_window(self.sums, rows, counted)

    @property
    def counted(self) -> int:
        return sum(self._counts)

    @abstractmethod
    def _resume_each(self, monitor: Monitor) -> Iterator[int]:
        """Make each unit ready to run, yield its number, and pause it afterwards."""

    @abstractmethod
    def _discard(self, unit: int, customers: int) -> int:
        """Run for about so many customers, keep no sums, and return how many there were."""

    @abstractmethod
    def _count(self, unit: int, customers: int) -> int:
        """Run for at least so many, add to the sums, and return how many there were."""

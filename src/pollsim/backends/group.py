"""A group is the replications that one core runs. It can be advanced many times, and pickled in between."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pollsim.arrays import Array
from pollsim.backends.monitor import Monitor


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


class Group(ABC):
    """Independent replications from an empty system. They run in units: all side by side, or each on its own.

    Attributes:
        early: The waits and the numbers served in each unit's first stretch, by which to check the warm-up.
        discarded: The customers of the warm-up.
    """

    def __init__(self, share: Share, units: int) -> None:
        self.share, self.discarded, self._counts = share, 0, [0] * units
        self.early: list[tuple[Array, Array]] = []

    def advance(self, counted: int, monitor: Monitor) -> None:
        """Finish the warm-up, then go on until at least `counted` customers have been counted in all."""
        warmup, target = (math.ceil(total / len(self._counts)) for total in (self.share.warmup, counted))
        size = self.share.size // len(self._counts)
        for unit in self._resume_each(monitor):
            if unit == len(self.early):
                self.discarded += self._discard(unit, warmup)
                self._counts[unit] += self._count(unit, min(warmup, target // 4) or 1)
                sums, rows = self.sums, slice(unit * size, (unit + 1) * size)
                self.early.append((sums["wait"][rows].copy(), sums["served"][rows].copy()))
            self._counts[unit] += self._count(unit, target - self._counts[unit])

    @property
    def counted(self) -> int:
        """The customers served or lost since the warm-up."""
        return sum(self._counts)

    @property
    def served(self) -> int:
        """All customers so far."""
        return self.discarded + self.counted

    @property
    @abstractmethod
    def sums(self) -> dict[str, Array]:
        """What was added up since the warm-up, in ticks, by name, with one row a replication."""

    @property
    @abstractmethod
    def histogram(self) -> NDArray[np.int64]:
        """The counted waits by section, queue and bin. A section pools some of the replications."""

    @abstractmethod
    def _resume_each(self, monitor: Monitor) -> Iterator[int]:
        """Make each unit ready to run, yield its number, and pause it afterwards."""

    @abstractmethod
    def _discard(self, unit: int, customers: int) -> int:
        """Run for about so many customers, keep no sums, and return how many there were."""

    @abstractmethod
    def _count(self, unit: int, customers: int) -> int:
        """Run for at least so many, add to the sums, and return how many there were."""

"""Replications of the general kernel that one core runs in turn."""

import math
import threading
from collections.abc import Iterator
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from pollsim import _general
from pollsim.backends.general.engine import Engine, Replication, replication_keys
from pollsim.backends.general.layout import GeneralLayout
from pollsim.backends.group import CoreGroup, Share
from pollsim.backends.monitor import Monitor
from pollsim.checks import limits

_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2  # its multiples fill a range evenly
# The groups of a run that one thread advances learn the values of a Python function together.
_ANSWERS: WeakKeyDictionary[GeneralLayout, dict[int, _general.Answers]] = WeakKeyDictionary()


class GeneralGroup(CoreGroup):
    """Each replication is a unit.

    Every one counts as many customers as the others, lost ones included. So all cover about the same time, whatever
    they lose, and the same arrivals as in any variant of the model.
    """

    def __init__(self, layout: GeneralLayout, seed: int, share: Share, sections: int) -> None:
        super().__init__(layout, share, units=share.size)
        self.layout, self.replications = layout, list(map(Replication, replication_keys(seed, share.first, share.size)))
        self._histogram = np.zeros((sections, len(layout.rules), layout.bin_count), np.int64)

    @property
    def histogram(self) -> NDArray[np.int64]:
        return self._histogram

    def _resume_each(self, monitor: Monitor) -> Iterator[int]:
        answers = _ANSWERS.setdefault(self.layout, {}).setdefault(threading.get_ident(), _general.Answers())
        self._engine, waiting = Engine(self.layout, monitor, answers), 0
        try:
            for unit, replication in enumerate(self.replications):
                self._engine.resume(replication)
                self._engine.count_into(self._histogram[unit % len(self._histogram)])
                yield unit
                waiting += int(self._engine.waiting().sum())
                if waiting > limits.WAITING * self.share.size // self.share.among:
                    raise self._engine.crowded()
                self._engine.pause()
        finally:
            del self._engine  # it cannot be pickled

    def _discard(self, unit: int, customers: int) -> int:
        self._engine.count_into(np.zeros_like(self._histogram[0]))
        discarded = self._engine.skip(_staggered(customers, self.share.first + unit))
        self._engine.count_into(self._histogram[unit % len(self._histogram)])
        return discarded

    def _count(self, unit: int, customers: int) -> int:
        return self._engine.run(customers, self.sums[unit])


def _staggered(warmup: int, number: int) -> int:
    """Lengthen and shorten the warm-ups in turn, by up to a quarter.

    Of equal length, they would end at the same place in a batch or in a regular cycle, and all err alike.
    """
    shift = round(warmup / 4 * ((number // 2 + 1) * _GOLDEN_RATIO % 1))
    return warmup - shift if number % 2 else warmup + shift

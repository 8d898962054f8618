"""Modulated arrivals as the kernels' phases and jumps."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pollsim.arrays import Array
from pollsim.backends.streams import alias_table
from pollsim.backends.structs import dtype_of
from pollsim.kernel.general.rules import Jump, Phase
from pollsim.model import Distribution, Queue, process_of
from pollsim.model.phases import Phases

_NEVER = 1e300  # not infinity, which a variate of 0 would turn into NaN
_NO_PHASES, _NO_JUMPS = np.zeros(0, dtype_of(Phase)), np.zeros(0, dtype_of(Jump))


def phases_of(queue: Queue) -> Phases | None:
    """Return the phases of a queue that has modulated arrivals, at a rate above 0."""
    phases = process_of(queue).phases
    return phases if phases and phases.rate else None


class PhaseTable:
    """Collects the phases of a model's queues."""

    def __init__(self, ticks: float) -> None:
        self._ticks = ticks
        self._rows: list[tuple[Any, ...]] = []
        self._jumps: list[tuple[float, float, float]] = []
        self._places: dict[Phases, list[tuple[int, int]]] = {}

    def add(self, queue: Queue, stay: Callable[[Distribution], tuple[int, float, float]]) -> int:
        """Return where a queue's phases begin, or -1. `stay` gives the source of a stay."""
        if not (phases := phases_of(queue)):
            return -1
        if phases not in self._places:
            first = phases.shares if phases.is_markov else np.eye(len(phases.rates))[0]
            moves = [(first, np.zeros_like(first)), *zip(phases.silent, phases.bringing, strict=True)]
            self._places[phases] = [self._add_jumps(*pair) for pair in moves]
        start, (entry, *jumps) = len(self._rows), self._places[phases]
        work = queue.arrivals.batch.mean * queue.service.mean
        self._rows.append((_NEVER, (-1, 0, 0), *entry, 0, 0))
        for rate, time, own, outlook in zip(phases.rates, phases.stays, jumps, phases.outlooks, strict=True):
            gap = self._ticks / rate if rate else _NEVER
            self._rows.append((gap, stay(time), *own, work * (rate - phases.rate), work * outlook * self._ticks))
        return start

    def rows(self) -> NDArray[np.void]:
        """Return the phases."""
        return np.array(self._rows, dtype_of(Phase)) if self._rows else _NO_PHASES

    def jumps(self) -> NDArray[np.void]:
        """Return the alias table of their jumps."""
        return np.array(self._jumps, dtype_of(Jump)) if self._jumps else _NO_JUMPS

    def _add_jumps(self, silent: Array, bringing: Array) -> tuple[int, int]:
        chances, start = np.column_stack([silent, bringing]).ravel(), len(self._jumps)
        possible = np.flatnonzero(chances)
        shares = chances[possible] * (len(possible) / math.fsum(chances))
        self._jumps += alias_table((possible + 2).tolist(), shares.tolist())
        return start, len(possible)

"""Modulated arrivals as the kernels' table of phases; kernel/common/phases.pxd says what the fields mean."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pollsim import _core
from pollsim.arrays import Array
from pollsim.backends.streams import Streams
from pollsim.backends.structs import dtype_of_struct
from pollsim.model import Distribution, Queue, process_of
from pollsim.model.phases import Phases

PHASE = dtype_of_struct(_core.STRUCTS["Phase"])
_NEVER = 1e300  # not infinity, which a variate of 0 would turn into NaN


def phases_of(queue: Queue) -> Phases | None:
    """Return the phases of a queue that has modulated arrivals, at a rate above 0."""
    phases = process_of(queue).phases
    return phases if phases and phases.rate else None


class PhaseTable:
    """Collects the phases of a model's queues, and puts their jumps in the alias table of `streams`."""

    def __init__(self, streams: Streams, ticks: float) -> None:
        self._streams, self._ticks = streams, ticks
        self._rows: list[tuple[Any, ...]] = []
        self._jumps: dict[Phases, list[tuple[int, int]]] = {}

    def add(self, queue: Queue, stay: Callable[[Distribution], tuple[int, float]]) -> int:
        """Return where a queue's phases begin, or -1. `stay` gives the stream and the scale of a stay."""
        if not (phases := phases_of(queue)):
            return -1
        if phases not in self._jumps:
            first = phases.shares if phases.is_markov else np.eye(len(phases.rates))[0]
            moves = [(first, 0 * first), *zip(phases.silent, phases.bringing, strict=True)]
            self._jumps[phases] = [self._add_jumps(*pair) for pair in moves]
        start, (entry, *jumps) = len(self._rows), self._jumps[phases]
        work = queue.arrivals.batch.mean * queue.service.mean
        self._rows.append((_NEVER, -1, 0, *entry, 0, 0))
        for rate, time, own, outlook in zip(phases.rates, phases.stays, jumps, phases.outlooks, strict=True):
            gap = self._ticks / rate if rate else _NEVER
            self._rows.append((gap, *stay(time), *own, work * (rate - phases.rate), work * outlook * self._ticks))
        return start

    def rows(self) -> NDArray[np.void]:
        """Return the table."""
        return np.array(self._rows, PHASE)

    def _add_jumps(self, silent: Array, bringing: Array) -> tuple[int, int]:
        chances = np.column_stack([silent, bringing]).ravel()
        possible = np.flatnonzero(chances)
        return self._streams.add_choices(chances[possible].tolist(), (possible + 2).tolist()), len(possible)

"""The arrays that the general kernel works in. It asks for more room, and never takes any itself."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pollsim import _core
from pollsim.arrays import Array
from pollsim.backends.general.layout import GeneralLayout
from pollsim.backends.structs import dtype_of
from pollsim.kernel.general.parts import CENSUS
from pollsim.kernel.general.state import (
    Account,
    Census,
    Customer,
    CustomerRow,
    Log,
    Observations,
    Queue,
    Ring,
    Served,
    Server,
    Stream,
    System,
    VisitRow,
)

SUPPLIED_PIECE = 4096  # the most variates that Python gives to a stream at once
_SPARE = 8  # behind a piece: a whole cache line, which also keeps the streams from meeting in the cache
_FIRST_RING, _FIRST_ROWS, _BINNED_AT_ONCE = 16, 1024, 1024

Records = NDArray[Any]


class Memory:
    """That of one replication at a time. Whenever an array is replaced, so is `system`, and the kernel must be linked.

    Attributes:
        state: The bytes of the server, the queues and the streams: with those who wait, all of a paused replication.
        ring_places: The sizes of the rings together.
    """

    def __init__(self, layout: GeneralLayout) -> None:
        size, kinds = len(layout.rules), (dtype_of(Server), dtype_of(Queue), dtype_of(Stream))
        counts = 1, size, len(layout.samplers)
        parts = np.zeros(1, [("", kind, (count,)) for kind, count in zip(kinds, counts, strict=True)])
        self.state, ((self.server,), self.queues, self.streams) = parts, (parts[name][0] for name in ("f0", "f1", "f2"))

        rooms = np.full(len(layout.samplers), _core.PIECE_LENGTH + _SPARE + _core.GUARD_LENGTH)
        rooms[list(layout.supplied)] = SUPPLIED_PIECE + _SPARE
        self.streams["start"], self.variates = np.cumsum(rooms) - rooms, np.empty(rooms.sum())

        self.rings, self._places = _zeros(Ring, size), size * _FIRST_RING
        self.rings["start"], self.rings["mask"] = np.arange(0, self._places, _FIRST_RING), _FIRST_RING - 1
        self.ring_places = self._places
        self.customers = np.empty(self._places, dtype_of(Customer))

        self.log, self.census, rows = _zeros(Log, 1)[0], _zeros(Census, 1)[0], _FIRST_ROWS if layout.logs else 0
        self.log.visit, self.log.has_empty_visits = -1, layout.logs_empty_visits
        self.log.customer_room = self.log.visit_room = rows
        self.customer_rows, self.visit_rows = _zeros(CustomerRow, rows), _zeros(VisitRow, rows)

        unused: list[Any] = [np.zeros(0)] * 5
        tallies = np.zeros(2 * size * (layout.steps + layout.lengths))
        batch = _BINNED_AT_ONCE if layout.bin_count else 0
        observed: list[Any] = [batch, _zeros(Served, batch), np.zeros(size * layout.bin_count, np.int64), self.log]
        observed += [self.customer_rows, self.visit_rows, self.census, *unused, tallies]
        state: list[Any] = [self.server, self.queues, _zeros(Account, size), self.rings, self.customers]
        state += [self.streams, self.variates, layout.controls.readings(np.zeros(layout.controls.memory))]
        state += [Observations(layout.bins, layout.sojourn_bins, *observed)]
        self.system = System(layout.parts, *layout.arrays(), *state)

    def grow_ring(self, queue: int) -> None:
        """Move a queue to a ring of twice the size, behind all others."""
        start, mask = self.rings[queue].item()
        if self._places + 2 * (mask + 1) > len(self.customers):
            self.customers = _enlarged(self.customers[: self._places], 2 * (self._places + mask + 1))
            self.system = self.system._replace(customers=self.customers)  # type: ignore[arg-type]
        # Wherever its front lies, two copies of the old ring hold the queue in order.
        old, new = self.customers[start:][: mask + 1], self.customers[self._places :][: 2 * (mask + 1)]
        _bytes(new).reshape(2, -1)[:] = _bytes(old)
        self.rings[queue], self._places = (self._places, 2 * mask + 1), self._places + 2 * (mask + 1)
        self.ring_places += mask + 1

    def grow_log(self) -> None:
        """Double whichever of its tables is full."""
        log = self.log
        if log.customers == log.customer_room:
            log.customer_room *= 2
            self.customer_rows = _enlarged(self.customer_rows, log.customer_room)
        if log.visits == log.visit_room:
            log.visit_room *= 2
            self.visit_rows = _enlarged(self.visit_rows, log.visit_room)
        self._observe(customer_rows=self.customer_rows, visit_rows=self.visit_rows)

    def count_into(self, histogram: NDArray[np.int64]) -> None:
        """Count the waits from now on into this array, by queue and bin."""
        self._observe(histogram=histogram.reshape(-1))

    def follow(self, times: Array, waits: Array, served: Array, waiting: Array, serving: Array) -> None:
        """Take a census of every replication from now on, and add it to these arrays, which have one row a queue."""
        self.census.times, self.census.customers = len(times), waits.shape[1]
        self.system = self.system._replace(parts=self.system.parts | CENSUS)
        self._observe(times=times, waits=waits.ravel(), served=served.ravel())
        self._observe(waiting=waiting.ravel(), serving=serving.ravel())

    def _observe(self, **arrays: Any) -> None:
        self.system = self.system._replace(observations=self.system.observations._replace(**arrays))


def _zeros(kind: type, count: int) -> Records:
    return np.zeros(count, dtype_of(kind))


def _enlarged(rows: Records, size: int) -> Records:
    larger = np.empty(size, rows.dtype)
    _bytes(larger)[: rows.nbytes] = _bytes(rows)
    return larger


def _bytes(rows: Records) -> NDArray[np.uint8]:
    """NumPy would copy records field by field."""
    return rows.view(np.uint8)

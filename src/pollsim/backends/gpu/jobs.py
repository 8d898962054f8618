"""Threads of one model, as the bytes that a device takes and gives back."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pollsim import tuning
from pollsim.arrays import Array
from pollsim.backends.general.layout import GeneralLayout
from pollsim.backends.structs import dtype_of
from pollsim.kernel.general import parts
from pollsim.kernel.general.state import Account, Customer, Queue, Ring, Served
from pollsim.kernel.gpu import threads
from pollsim.kernel.gpu.variates import PAIRED

_LINE = 256  # bytes; a word of each thread of a warp


class Output(NamedTuple):
    """What the threads of a job have found.

    Attributes:
        sums: By row, slot and column.
        histogram: By section, queue and bin.
    """

    ring_was_full: bool
    ran_out_of_steps: bool
    counted: int
    discarded: int
    sums: Array
    histogram: NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Program:
    """What all jobs of a run have in common.

    Attributes:
        is_paired: Whether each queue and role has a stream of its own.
        rings: The size of each queue's.
        followed: For a transient, how many of each queue's first customers to follow.
        times: And when to count the queues, in ticks; None for a steady state.
    """

    layout: GeneralLayout
    is_paired: bool
    rings: NDArray[np.int64]
    followed: int = 0
    times: Array | None = None

    @classmethod
    def of(cls, layout: GeneralLayout, is_paired: bool, length: float, **census: Any) -> Self:
        """Guess the rings. Queues that take a `length` of customers to settle vary by about its square root."""
        spread = max(math.ceil(tuning.gpu.RING_SPREAD * math.sqrt(length)), tuning.gpu.FIRST_RING - 1)
        wanted = np.minimum(layout.first_arrivals["waiting"] + spread, layout.rules["capacity"])
        sizes = np.array([1 << places.bit_length() for places in wanted.tolist()])
        return cls(layout, is_paired, sizes if layout.parts & parts.RINGS else np.zeros_like(sizes), **census)

    def with_larger_rings(self) -> Self:
        """A ring with a place beyond its queue's capacity is never full."""
        may_fill = self.rings <= self.layout.rules["capacity"]
        return replace(self, rings=np.where(may_fill, tuning.gpu.RING_GROWTH * self.rings, self.rings))

    @cached_property
    def parts(self) -> int:
        """What its kernel is compiled for. Models that agree in this can share a launch."""
        families = sum(PAIRED << family for family in set(self.layout.samplers["family"].tolist()))
        census = 0 if self.times is None else parts.CENSUS
        return self.layout.parts | parts.WARPS | census | families | (PAIRED if self.is_paired else 0)

    @cached_property
    def census_sizes(self) -> list[int]:
        """The numbers in a transient's sums of waits, those served, those waiting and those in service."""
        times = 0 if self.times is None else len(self.times)
        return [len(self.rings) * count for count in (self.followed, self.followed, times, times)]

    @cached_property
    def width(self) -> int:
        """The numbers in a row of sums."""
        return len(self.layout.new_sums()) if self.times is None else sum(self.census_sizes)

    @cached_property
    def shared(self) -> list[bytes]:
        """The arrays that `threads.Shared` names."""
        layout, controls = self.layout, self.layout.controls
        rings = np.zeros(len(self.rings), dtype_of(Ring))
        rings["start"], rings["mask"] = np.cumsum(self.rings) - self.rings, self.rings - 1
        arrays = [*layout.arrays(), rings, layout.salts, layout.samplers, layout.table]
        arrays += [controls.queues, controls.moves, controls.choices, layout.bins.edges, layout.bins.guide]
        arrays += [
            layout.sojourn_bins.edges,
            layout.sojourn_bins.guide,
            np.zeros(0) if self.times is None else self.times,
        ]
        return [array.tobytes() for array in arrays]

    def own(self, slots: int) -> tuple[int, ...]:
        """Return the places that `threads.Own` names."""
        layout, size = self.layout, len(self.rings)
        records = [size * dtype_of(Queue).itemsize, size * dtype_of(Account).itemsize]
        numbers = [len(layout.samplers) if self.is_paired else 0, *layout.controls.sizes, len(Served.__annotations__)]
        numbers += [slots * self.width, 0, 0, 0] if self.times is None else self.census_sizes
        *places, start = accumulate([*records, *(8 * count for count in numbers)], initial=0)
        return *places, start, start + int(self.rings.sum()) * dtype_of(Customer).itemsize


@dataclass(frozen=True, eq=False)
class Job:
    """kernel/gpu/threads.py says what the numbers mean."""

    program: Program
    key: int
    first_thread: int
    threads: int
    rows: int
    warmup: int
    steps: int
    stretches: int = 0
    stretch: int = 0
    stagger: int = 0
    slots: int = 1

    def pieces(self) -> list[Self]:
        """Split it into whole rounds of the rows, of bounded memory. As rounding does, this must not vary by device."""
        most = min(tuning.gpu.THREADS, tuning.gpu.JOB_BYTES // self.program.own(self.slots)[-1])
        step = self.rows * max(most // self.rows, 1)
        return [
            replace(self, first_thread=self.first_thread + done, threads=min(step, self.threads - done))
            for done in range(0, self.threads, step)
        ]

    @cached_property
    def input_bytes(self) -> int:
        """Those of its record, with the shared arrays behind it."""
        return aligned(dtype_of(threads.Job).itemsize + sum(map(len, self.program.shared)))

    @cached_property
    def memory_bytes(self) -> int:
        """Those that its threads work in."""
        return math.ceil(self.threads / threads.WARP) * threads.WARP * self.program.own(self.slots)[-1]

    @cached_property
    def output_bytes(self) -> int:
        """Those that come back."""
        return aligned(
            8 * (self._sums_end + threads.SECTIONS * len(self.program.rings) * self.program.layout.bin_count)
        )

    @property
    def bytes(self) -> int:
        """All that it takes of a device."""
        return self.input_bytes + self.memory_bytes + self.output_bytes

    def input(self, memory: int, output: int) -> bytearray:
        """Return its record and the shared arrays, given the addresses of its other two parts."""
        program, layout, controls = self.program, self.program.layout, self.program.layout.controls
        shared = tuple(accumulate(map(len, program.shared), initial=dtype_of(threads.Job).itemsize))[:-1]
        fields = vars(self) | {"width": program.width, "columns": len(layout.columns), "followed": program.followed}
        fields |= {"tracks": controls.tracks, "control_slots": controls.slots, "clock": controls.clock}
        fields |= {"interval": controls.interval, "looked_load": controls.looked_load}
        fields["times"] = 0 if program.times is None else len(program.times)
        for name, bins in {"waits": layout.bins, "sojourns": layout.sojourn_bins}.items():
            fields[name] = bins.size, bins.first_key, bins.last_guide
        fields["steps"] = min(self.steps, tuning.gpu.MOST_STEPS)
        fields |= {"shared": shared, "own": program.own(self.slots), "memory": memory, "output": output}
        fields |= {"histogram": output + 8 * self._sums_end, "output_end": output + self.output_bytes}
        record = np.array(tuple(fields[name] for name in threads.Job.__annotations__), dtype_of(threads.Job))
        return bytearray().join([record.tobytes(), *program.shared]).ljust(self.input_bytes, b"\0")

    def output(self, words: NDArray[np.int64]) -> Output:
        """Read what came back."""
        was_full, ran_out, counted, discarded = words[: threads.HEADER].tolist()
        sums = words[threads.HEADER : self._sums_end].view(np.float64).reshape(self.rows, self.slots, -1)
        shape = threads.SECTIONS, len(self.program.rings), self.program.layout.bin_count
        histogram = words[self._sums_end :][: np.prod(shape)].reshape(shape)
        return Output(bool(was_full), bool(ran_out), counted, discarded, sums, histogram)

    @property
    def _sums_end(self) -> int:
        return threads.HEADER + self.rows * self.slots * self.program.width


def key_of(seed: int) -> int:
    """Return the 64 bits that a seed gives to the generator."""
    return int(np.random.SeedSequence(seed).generate_state(1, np.uint64).view(np.int64)[0])


def aligned(size: int) -> int:
    """Round up a number of bytes, so that what follows begins on a line of the cache."""
    return -(-size // _LINE) * _LINE

"""Replications that run side by side in the kernel's lanes."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pollsim import _core
from pollsim.arrays import Array
from pollsim.backends.external import draw_checked
from pollsim.backends.group import CoreGroup, Share
from pollsim.backends.instructions import instruction_set
from pollsim.backends.lockstep.layout import LockstepLayout
from pollsim.backends.monitor import Monitor
from pollsim.checks import limits
from pollsim.errors import ModelError

# The kernel returns after about this many services and switchovers, some 30 ms, so that Ctrl-C is seen.
CHUNK_STEPS = 2**22


class LockstepGroup(CoreGroup):
    """All lanes are one unit.

    The warm-up and the count both end with a cycle: the lanes move in step, so a part of a cycle would tilt all of
    them the same way, and their spread would not show it.
    """

    kernel: _core.Kernel  # made by the worker, so that only groups at work hold memory

    def __init__(self, layout: LockstepLayout, seed: int, share: Share, allowed: int) -> None:
        super().__init__(layout, share, units=1)
        self._layout, self._seed, self._allowed, self._monitor = layout, seed, allowed, Monitor()
        self._generators: dict[int, tuple[np.random.Generator, int]] = {}

    @property
    def histogram(self) -> NDArray[np.int64]:
        return self.kernel.histogram()

    def start(self, trace_length: int = 0) -> None:
        """Make the kernel, with its streams and first arrivals."""
        generator, lanes = self._generator(), self.share.size
        self.kernel = _core.Kernel(self._layout, lanes)
        key, first_arrivals = generator.bit_generator.random_raw(4), self._layout.starts.draw(generator, lanes)
        self.kernel.start(key, first_arrivals, instruction_set(), self.draw_external, trace_length)

    def draw_external(self, stream: int) -> Array:
        """Return the next variates of a stream that SciPy draws."""
        generator, count = self._generators.get(stream) or (self._generator(stream), _core.LANES)
        # Doubling keeps short runs cheap, and long ones from paying for a call too often.
        self._generators[stream] = generator, min(2 * count, int(self._layout.capacities[stream]))
        return draw_checked(
            self._layout.external[stream], count, generator, self._monitor, self._layout.place_of_stream(stream)
        )

    def _generator(self, *stream: int) -> np.random.Generator:
        seeds = np.random.SeedSequence(self._seed, spawn_key=(self.share.number, *stream))
        return np.random.Generator(np.random.PCG64(seeds))

    def _resume_each(self, monitor: Monitor) -> Iterator[int]:
        self._monitor, self._instructions = monitor, instruction_set()
        if not self._begun:
            self.start()
        yield 0

    def _discard(self, unit: int, customers: int) -> int:
        served = self._count(unit, customers)
        self.sums[:] = 0
        if self._layout.bin_count:
            self.histogram[:] = 0
        return served

    def _count(self, unit: int, customers: int) -> int:
        total, finished, source = 0, customers <= 0, self.draw_external
        while not finished:
            self._monitor.check()
            try:
                served, finished = self.kernel.run(customers - total, CHUNK_STEPS, self._instructions, source)
            except _core.BacklogOverflowError as error:
                problem = f"over {error.args[0]:,} batches were waiting at queues whose length must be counted"
                raise ModelError(f"{problem}; lower the load, the switchover times or the replications") from None
            total += served
            # Near a load of 1, a few cycles are vastly longer than the mean.
            if not finished and (extra := total - customers) > max(10 * self._allowed, 10 * limits.CYCLE, customers):
                problem = f"one cycle had not ended after {extra:.2g} customers, and runs count whole cycles"
                cure = "lower the load or the rarest long times and batches, or allow more customers"
                raise ModelError(f"{problem}; {cure}")
            self._monitor.advance(served)
            self.kernel.collect(self.sums)
        return total

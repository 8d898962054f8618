"""Replications that run side by side in the kernel's lanes, on one core."""

import numpy as np
from numpy.typing import NDArray

from pollsim import _core
from pollsim.arrays import Array
from pollsim.errors import ModelError
from pollsim.simulation.engine.external import ExternalStreams, Source
from pollsim.simulation.engine.instructions import instruction_set
from pollsim.simulation.engine.layout import Layout
from pollsim.simulation.engine.monitor import Monitor

# The kernel returns after about this many services and switchovers, some 30 ms, so that Ctrl-C is seen.
CHUNK_STEPS = 2**22

Sums = dict[str, Array]


class Group:
    """Independent replications from an empty system. They can be advanced many times, and pickled in between.

    The warm-up and the count both end with a cycle: the lanes move in step, so a part of a cycle would tilt all of
    them the same way, and their spread would not show it.

    Attributes:
        lanes: The number of replications.
        warmup: The customers to discard, over all of them.
        overrun: The most to serve beyond a count, waiting for the cycle to end; or that count, if it is more.
        sums: What was added up over the counted customers, by name, with one row a replication.
        counted: The number of those customers.
        discarded: The number served in the warm-up.
        early: The waits and numbers served in the first stretch after the warm-up, by which to check it.
    """

    def __init__(self, layout: Layout, seed: np.random.SeedSequence, lanes: int, warmup: int, overrun: float) -> None:
        self._layout, self._seed, self.lanes, self.warmup, self.overrun = layout, seed, lanes, warmup, overrun
        self._external = ExternalStreams(layout, seed)
        self._engine: _core.Engine | None = None  # made by the worker, so that only groups at work hold memory
        self.sums: Sums = {}
        self.early: Sums = {}
        self.counted = self.discarded = 0

    def advance(self, counted: int, monitor: Monitor) -> None:
        """Finish the warm-up, then go on until at least `counted` customers have been counted in all."""
        if self._engine is None:
            self._engine = start_engine(self._layout, self._seed, self.lanes, self._external.source(monitor))
            self.discarded = self._run(self._engine, self.warmup, monitor, sums={})
            self._engine.histogram()[:] = 0
            self.counted = self._run(self._engine, min(self.warmup, counted // 4) or 1, monitor, self.sums)
            self.early = {name: self.sums[name] for name in ("wait", "served")}
        self.counted += self._run(self._engine, counted - self.counted, monitor, self.sums)

    @property
    def served(self) -> int:
        """All customers so far."""
        return self.discarded + self.counted

    @property
    def histogram(self) -> NDArray[np.int64]:
        """The counted waits by section, queue and bin. A section pools some of the replications."""
        assert self._engine is not None
        return self._engine.histogram()

    def _run(self, engine: _core.Engine, customers: int, monitor: Monitor, sums: Sums) -> int:
        source, instructions = self._external.source(monitor), instruction_set()
        total, finished = 0, customers <= 0
        while not finished:
            monitor.check()
            try:
                served, finished = engine.run(customers - total, CHUNK_STEPS, instructions, source)
            except _core.LineOverflowError as error:
                problem = f"over {error.args[0]:,} batches were waiting at queues whose length must be counted"
                raise ModelError(f"{problem}; lower the load, the switchover times or the replications") from None
            total += served
            if not finished and total - customers > max(self.overrun, customers):
                problem = (
                    f"one cycle had not ended after {total - customers:.2g} customers, and runs count whole cycles"
                )
                raise ModelError(
                    f"{problem}; lower the load or the rarest long times and batches, or allow more customers"
                )
            monitor.advance(served)
            for name, values in engine.collect().items():
                sums[name] = sums[name] + values if name in sums else values
        return total


def start_engine(
    layout: Layout, seed: np.random.SeedSequence, lanes: int, source: Source, trace_length: int = 0
) -> _core.Engine:
    """Return an engine whose streams and first arrivals come from `seed`."""
    generator = np.random.Generator(np.random.PCG64(seed))
    engine = _core.Engine(layout, lanes)
    key, first_arrivals = generator.bit_generator.random_raw(4), layout.starts.draw(generator, lanes)
    engine.start(key, first_arrivals, instruction_set(), source, trace_length)
    return engine

"""The replications of a run on a GPU. They grow by new threads, not by longer ones."""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pollsim.backends.gpu.jobs import Job, Output, Program, key_of
from pollsim.backends.gpu.packing import run_in_turn
from pollsim.backends.group import Group, Share
from pollsim.backends.monitor import Monitor
from pollsim.kernel.gpu.threads import SECTIONS
from pollsim.tuning import gpu as tuned


class Lengths(NamedTuple):
    """The customers that a thread discards, and that it counts."""

    warmup: int
    counted: int

    @classmethod
    def of(cls, unit: int, total: float, more: float) -> Self:
        """Choose them for a stage that adds `more` customers, to make a `total`. `unit` is the plan's warm-up.

        At worst the first customers of a thread add nothing to an estimate, and that lack dies out exponentially.
        After w units, unit/DECAY * exp(-DECAY w) customers' worth of it is left.
        """
        allowed, units = tuned.START_BIAS / math.sqrt(total), 1.0
        while True:
            warmup = math.ceil(units * unit)
            counted = max(tuned.COUNTED_PER_DISCARDED * warmup, min(more / tuned.THREADS, tuned.USUAL_LENGTH))
            if unit / tuned.DECAY * math.exp(-tuned.DECAY * units) <= allowed * counted:
                return cls(warmup, tuned.WINDOWS * math.ceil(counted / tuned.WINDOWS))
            units += 0.25


class GpuGroup(Group):
    """Its threads depend only on its share and on the counts that it is asked for. So variants are paired."""

    def __init__(self, program: Program, seed: int, share: Share, steps: float) -> None:
        super().__init__(layout := program.layout, share)
        self._program, self._key, self._steps = program, key_of(seed), steps
        self._threads = self._planned = self._counted = 0
        self._histogram = np.zeros((SECTIONS, len(layout.rules), layout.bin_count), np.int64)

    @property
    def counted(self) -> int:
        return self._counted

    @property
    def histogram(self) -> NDArray[np.int64]:
        return self._histogram

    def advance(self, counted: int, monitor: Monitor) -> None:
        if (more := counted - self._planned) <= 0:
            return
        rows = self.share.size
        lengths = Lengths.of(max(self.share.warmup // rows, 1), counted, more)
        threads = rows * math.ceil(more / rows / lengths.counted)
        for job, output in run_in_turn(list(self._jobs(threads, lengths)), monitor):
            self._add(job, output)
        self._threads, self._planned = self._threads + threads, self._planned + threads * lengths.counted

    def _jobs(self, threads: int, lengths: Lengths) -> Iterator[Job]:
        """The first threads of a run give their sums stretch by stretch, as windows for the controls."""
        steps = math.ceil(tuned.SPARE_STEPS * self._steps * sum(lengths)) + tuned.MOST_LENGTH
        job = partial(Job, self._program, self._key, warmup=lengths.warmup, steps=steps, stagger=lengths.warmup // 4)
        if windowed := min(max(tuned.WINDOWED_THREADS - self._threads, 0), threads):
            each = {"stretches": tuned.WINDOWS, "stretch": lengths.counted // tuned.WINDOWS, "slots": tuned.WINDOWS}
            yield job(self._threads, windowed, rows=windowed, **each)
        each = {"stretches": tuned.STRETCHES, "stretch": lengths.counted // tuned.STRETCHES, "slots": 2}
        yield from job(self._threads + windowed, threads - windowed, rows=self.share.size, **each).pieces()

    def _add(self, job: Job, output: Output) -> None:
        self._counted, self.discarded = self._counted + output.counted, self.discarded + output.discarded
        self._histogram += output.histogram
        self._program = job.program  # its rings may have grown
        rows = self.share.size
        for sums in output.sums.reshape(-1, rows, *output.sums.shape[1:]):
            self.early += sums[:, : job.stretches // tuned.STRETCHES].sum(axis=1)
            for slot in range(job.slots):
                self.sums += sums[:, slot]
                if self.products and job.slots == job.stretches:
                    self.products.add_window(self.sums, slice(0, rows), rows * job.stretch)

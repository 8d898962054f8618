"""The replications of a transient on a GPU: one thread each."""

import math
from itertools import accumulate

import numpy as np

from pollsim import tuning
from pollsim.arrays import Array
from pollsim.backends.gpu.jobs import Job, Program, key_of
from pollsim.backends.gpu.packing import run_in_turn
from pollsim.backends.layout import UNLIMITED
from pollsim.backends.monitor import Monitor


class GpuBlocks:
    """Replication r belongs to block r % `blocks`. Each is expected to take so many `steps`."""

    def __init__(self, program: Program, seed: int, blocks: int, steps: float) -> None:
        self._program, self._key, self.served = program, key_of(seed), 0
        self._steps = math.ceil(tuning.gpu.SPARE_STEPS * steps) + tuning.gpu.MOST_LENGTH
        self._sums = np.zeros((blocks, program.width))

    def advance(self, replications: int, monitor: Monitor, /) -> None:
        """Run them all."""
        whole = Job(self._program, self._key, 0, replications, len(self._sums), UNLIMITED, self._steps)
        for _, output in run_in_turn(whole.pieces(), monitor):
            self._sums += output.sums[:, 0]
            self.served += output.discarded

    def sums(self) -> list[Array]:
        """Return the waits, those served, those waiting and those in service, each by block, queue and column."""
        parts = np.split(self._sums, list(accumulate(self._program.census_sizes))[:-1], axis=1)
        queues = len(self._program.rings)
        return [part.reshape(len(part), queues, part.shape[1] // queues) for part in parts]

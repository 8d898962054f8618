"""Launching jobs."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pollsim.backends.gpu.jobs import Job, Output, aligned
from pollsim.errors import ModelError

BLOCK = 64  # threads, all of one job
_MOST_JOBS = 2**15  # in a launch, whose grid has a row for each


class Device(ABC):
    """Memory, and the three kernels of kernel/gpu/threads.py. Only one thread may use it at a time."""

    @abstractmethod
    def room(self) -> int:
        """Return the bytes that a launch may take."""

    @abstractmethod
    def reserve(self, size: int) -> int:
        """Return the address of so many bytes, which last until the next call."""

    @abstractmethod
    def launch(self, parts: int, words: NDArray[np.int64], jobs: int, blocks: int, output: int) -> NDArray[Any]:
        """Copy the words to the start of that memory, run them, and return the `output` words that follow them.

        They begin with the address of each job, and then each block's job and first thread.
        """

    def run(self, jobs: Sequence[Job]) -> list[Output | ModelError]:
        """Run the jobs in as few launches as the memory allows. What one finds does not depend on the others."""
        room, found = self.room(), {}
        for launch in _launches(jobs, room):
            if (size := launch[0].bytes) > room:
                problem = f"the run needs {size / 2**30:.2g} GB of the GPU's memory, and may take {room / 2**30:.2g} GB"
                found[launch[0]] = ModelError(f"{problem}; free some, or set device='cpu'")
            else:
                found |= dict(zip(launch, self._run_together(launch), strict=True))
        return [found[job] for job in jobs]

    def _run_together(self, jobs: list[Job]) -> list[Any]:
        blocks = np.array([-(-job.threads // BLOCK) for job in jobs])
        tables = aligned(8 * (len(jobs) + 2 * int(blocks.sum())))
        sizes = [getattr(job, part) for part in ("input_bytes", "output_bytes", "memory_bytes") for job in jobs]
        *places, size = accumulate(sizes, initial=tables)
        start = self.reserve(size)
        inputs, outputs, memories = start + np.reshape(places, (3, -1))
        first_threads = BLOCK * (np.arange(blocks.sum()) - np.repeat(np.cumsum(blocks) - blocks, blocks))
        table = np.concatenate([inputs, np.column_stack([np.repeat(inputs, blocks), first_threads]).ravel()])
        records = b"".join(map(Job.input, jobs, memories.tolist(), outputs.tolist()))
        words = np.frombuffer(bytearray(table.tobytes().ljust(tables, b"\0") + records), np.int64)
        back = self.launch(jobs[0].program.parts, words, len(jobs), int(blocks.sum()), (memories[0] - outputs[0]) // 8)
        return [job.output(back[(place - outputs[0]) // 8 :]) for job, place in zip(jobs, outputs, strict=True)]


def _launches(jobs: Sequence[Job], room: int) -> Iterator[list[Job]]:
    """The longest threads go first, so that the device does not wait for them at the end."""
    launch: list[Job] = []
    size = 0
    for job in sorted(jobs, key=lambda job: (job.program.parts, -job.warmup - job.stretches * job.stretch)):
        is_full = size + job.bytes > room or len(launch) == _MOST_JOBS
        if launch and (is_full or job.program.parts != launch[0].program.parts):
            yield launch
            launch, size = [], 0
        launch.append(job)
        size += job.bytes
    if launch:
        yield launch

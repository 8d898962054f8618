"""A stand-in for a GPU: the same kernels and the same launches, under Numba's target for the processor."""

from functools import cache, partial

import numba
import numpy as np
from numba import extending

from pollsim.backends.gpu.device import BLOCK, Device
from pollsim.backends.gpu.pointers import intrinsics
from pollsim.backends.jitting import Jitter
from pollsim.backends.structs import dtype_of
from pollsim.kernel.gpu import threads, variates

REGISTERS = dtype_of(threads.Registers)
INTRINSICS = intrinsics(numba.types, extending)
array_at = INTRINSICS["array_at"]
# Nothing is allocated, so nothing needs its references counted.
jit = Jitter(
    partial(numba.njit, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True),
    INTRINSICS | {"draw": variates.draw, "tally": threads.tally},
)


@cache
def kernel():
    run_thread, clear_output, add_up = map(jit, (threads.run_thread, threads.clear_output, threads.add_up))

    @numba.njit(nogil=True, _nrt=False)
    def launch(start, jobs, blocks, parts, words, registers):
        table = array_at(start, np.int64)
        for job in range(jobs):
            clear_output(table[job], 0, 1)
        for block in range(blocks - 1, -1, -1):  # a GPU runs them in any order
            for thread in range(BLOCK):
                words[:] = 0
                run_thread(table[jobs + 2 * block], table[jobs + 2 * block + 1] + thread, registers[0], parts)
        for job in range(jobs):
            add_up(table[job], 0, 1)

    return launch


class Processor(Device):
    def __init__(self, room=2**31):
        self._room, self.launches = room, []

    def room(self):
        return self._room

    def reserve(self, size):
        self._memory = np.full(size // 8, -1)  # as a device's, it is not clean
        return self._memory.ctypes.data

    def launch(self, parts, words, jobs, blocks, output):
        self._memory[: len(words)], registers = words, np.zeros(1, REGISTERS)
        self.launches.append(jobs)
        kernel()(self._memory.ctypes.data, jobs, blocks, parts, registers.view(np.int64), registers)
        return self._memory[len(words) :][:output].copy()

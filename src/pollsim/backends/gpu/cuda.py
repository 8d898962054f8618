"""An NVIDIA GPU, through Numba. Importing this needs the extra."""

import hashlib
import warnings
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import numpy as np
from numba import cuda
from numba.cuda import extending, libdevice, types
from numpy.typing import NDArray

from pollsim import backends, kernel, tuning
from pollsim.backends.gpu.device import BLOCK, Device
from pollsim.backends.gpu.pointers import intrinsics
from pollsim.backends.jitting import Jitter
from pollsim.backends.structs import dtype_of
from pollsim.errors import DeviceError
from pollsim.kernel.gpu import threads, variates

_HELPERS = 16  # blocks for each job, to clear its output and to add up its sums
_REGISTERS = dtype_of(threads.Registers)
_REGISTER_WORDS = _REGISTERS.itemsize // 8

_INTRINSICS = intrinsics(types, extending)
_REPLACEMENTS = _INTRINSICS | {"draw": variates.draw, "tally": threads.tally, "round_up": libdevice.ceil}
_array_at = _INTRINSICS["array_at"]
_run_thread, _clear_output, _add_up = threads.run_thread, threads.clear_output, threads.add_up


def _as_device_function(function: FunctionType, **options: Any) -> Any:
    """Only what is inlined leaves the server in registers. `variate` never sees it, so it is left free."""
    return cuda.jit(function, device=True, forceinline=function.__name__ != "variate", **options)


def sources(parts: int) -> list[Any]:
    """Return the two kernels as Python: one runs the threads, and the other what comes before and after."""
    paths = [*Path(kernel.__file__).parent.rglob("*.py"), *Path(backends.__file__).parent.rglob("*.py")]
    texts = b"".join(path.read_bytes() for path in sorted(paths))
    # Numba finds a kernel in its cache by the values that it closes over, and knows nothing of the files that it calls.
    edition = int.from_bytes(hashlib.sha256(texts).digest()[:7])

    def run_threads(table: int) -> None:
        blocks, words = _array_at(table, np.int64), cuda.local.array(_REGISTER_WORDS, np.int64)
        for word in range(_REGISTER_WORDS):
            words[word] = edition & 0
        job, thread = blocks[2 * cuda.blockIdx.x], blocks[2 * cuda.blockIdx.x + 1] + cuda.threadIdx.x
        _run_thread(job, thread, words.view(_REGISTERS)[0], parts)

    def help_jobs(table: int, has_run: bool) -> None:
        job = _array_at(table, np.int64)[cuda.blockIdx.y] + (edition & 0)
        if has_run:
            _add_up(job, cuda.grid(1), cuda.gridsize(1))
        else:
            _clear_output(job, cuda.grid(1), cuda.gridsize(1))

    jit = Jitter(_as_device_function, _REPLACEMENTS, parts)
    scope = globals() | {name: jit(globals()[name]) for name in ("_run_thread", "_clear_output", "_add_up")}
    return [FunctionType(each.__code__, scope, closure=each.__closure__) for each in (run_threads, help_jobs)]


@cache
def _kernels(parts: int) -> tuple[Any, Any]:
    run_threads, help_jobs = sources(parts)
    return cuda.jit("void(int64)", cache=True)(run_threads), cuda.jit("void(int64, boolean)", cache=True)(help_jobs)


def require_gpu() -> None:
    """Raise DeviceError if Numba finds none."""
    if not cuda.is_available():
        cause = str(cuda.cuda_error() or "CUDA's compiler is missing").strip().splitlines()[0]
        raise DeviceError(f"device='gpu' needs an NVIDIA GPU with its driver, and none was found ({cause})")


class Cuda(Device):
    """The first GPU that this process can see."""

    def __init__(self) -> None:
        require_gpu()
        self._memory: Any = np.zeros(0)

    def room(self) -> int:
        return int(self._memory.nbytes + tuning.gpu.MEMORY_SHARE * cuda.current_context().get_memory_info().free)

    def reserve(self, size: int) -> int:
        if size > self._memory.nbytes:
            self._memory = np.zeros(0)
            cuda.current_context().deallocations.clear()
            self._memory = cuda.device_array(size // 8, np.int64)
        return int(self._memory.__cuda_array_interface__["data"][0])

    def launch(self, parts: int, words: NDArray[np.int64], jobs: int, blocks: int, output: int) -> NDArray[Any]:
        (run_threads, help_jobs), start = _kernels(parts), self.reserve(0)
        self._memory[: len(words)].copy_to_device(words)
        with warnings.catch_warnings(action="ignore"):  # Numba's advice that a small launch does not fill the device
            help_jobs[(_HELPERS, jobs), 256](start, False)
            run_threads[blocks, BLOCK](start + 8 * jobs)
            help_jobs[(_HELPERS, jobs), 256](start, True)
        back: NDArray[np.int64] = self._memory[len(words) : len(words) + int(output)].copy_to_host()
        return back

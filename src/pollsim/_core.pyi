from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

GUARD_LENGTH: int
LANES: int
PIECE_LENGTH: int
HISTOGRAM_SECTIONS: int
ACCOUNTS: tuple[str, ...]
EVENTS: tuple[str, ...]
FAMILIES: tuple[str, ...]
INSTRUCTION_SETS: tuple[str, ...]

def draw(
    sampler: NDArray[np.void],
    table: NDArray[np.void],
    key: NDArray[np.uint64],
    identity: int,
    count: int,
    instructions: int,
) -> NDArray[np.float64]: ...

class BacklogOverflowError(Exception): ...

class Kernel:
    def __init__(self, layout: Any, lanes: int) -> None: ...
    def start(
        self,
        key: NDArray[np.uint64],
        first_arrivals: NDArray[np.float64],
        instructions: int,
        source: Callable[[int], NDArray[np.float64]],
        trace_length: int = 0,
    ) -> None: ...
    def run(
        self, customers: int, steps: int, instructions: int, source: Callable[[int], NDArray[np.float64]]
    ) -> tuple[int, bool]: ...
    def collect(self, sums: NDArray[np.float64]) -> None: ...
    def histogram(self) -> NDArray[np.int64]: ...
    def trace(self) -> NDArray[np.float64]: ...

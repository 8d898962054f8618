"""The bins of a histogram as the kernel takes them; kernel/state.pxd says what the fields mean."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from pollsim import _core
from pollsim.arrays import Array


@dataclass(frozen=True, eq=False)
class Bins:
    """Edges, and a guide by which the kernel finds a wait's bin in a step or two."""

    edges: Array
    guide: NDArray[np.int64]
    first_key: int

    @classmethod
    def of(cls, edges: Array) -> Self:
        """Make a bin up to each of the rising `edges` and one beyond them, or none if there are no edges."""
        if not len(edges):
            return cls(edges, np.zeros(0, np.int64), 0)
        # The guide starts at the first positive edge; all smaller waits share its first entry.
        first, last = edges[[int(np.argmax(edges > 0)), -1]].view(np.int64) >> _core.KEY_SHIFT
        least_waits = (np.arange(first, last + 1, dtype=np.int64) << _core.KEY_SHIFT).view(np.float64)
        least_waits[0] = 0
        return cls(np.append(edges, np.inf), np.searchsorted(edges, least_waits).astype(np.int64), int(first))

    def __len__(self) -> int:
        return len(self.edges)

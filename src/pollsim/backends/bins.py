"""The bins of a histogram as the kernel takes them; kernel/common/bins.py says what the fields mean."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pollsim.arrays import Array
from pollsim.kernel.common.bins import KEY_SHIFT, Bins

RESOLUTION = 0.005  # a bin's width, relative to its waits
_BELOW, _ABOVE = 2.0**-18, 2.0**14  # the range of the bins, relative to a rough guess at the mean wait


def edge_of(threshold: float) -> float:
    """Return the edge that stands for a tail's threshold. A wait of three services of 0.1 must not round past 0.3."""
    return threshold + min(1e-6 * threshold, 0.01)


def choose_edges(guess: float, slotted: bool, quantiles: Sequence[float], tails: Sequence[float]) -> Array:
    """Return the edges of the bins. Each tail has one of its own, so that its count is exact."""
    tails = list(map(edge_of, tails))
    if not quantiles:
        return np.unique(np.array(tails, dtype=np.float64))
    # A running product, since NumPy's powers may round differently with the processor's vectors.
    count = int(np.log(_ABOVE / _BELOW) / np.log1p(RESOLUTION))
    grid = np.cumprod([guess * _BELOW, *[1 + RESOLUTION] * count])
    return np.unique([0, *tails, *([*range(round(1 / RESOLUTION)), *np.floor(grid)] if slotted else grid)])


def bins_of(edges: Array) -> Bins:
    """Make a bin up to each of the rising `edges` and one beyond them, or none if there are no edges."""
    fields: tuple[Any, ...] = 0, edges, np.zeros(0, np.int64), 0, 0
    if len(edges):
        # The guide starts at the first positive edge; all smaller waits share its first entry.
        first, last = (edges[[int(np.argmax(edges > 0)), -1]].view(np.int64) >> KEY_SHIFT).tolist()
        least_waits = (np.arange(first, last + 1, dtype=np.int64) << KEY_SHIFT).view(np.float64)
        least_waits[0] = 0
        guide = np.searchsorted(edges, least_waits).astype(np.int64)
        fields = len(edges) + 1, np.append(edges, np.inf), guide, first, last - first
    return Bins(*fields)

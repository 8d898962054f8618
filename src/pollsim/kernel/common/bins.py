"""Finding the bin of a wait in a histogram."""

from typing import NamedTuple

from pollsim.kernel.common.primitives import bits_of

KEY_SHIFT = 44  # the bits of a wait that its key leaves out; there are then 256 keys in an octave


class Bins(NamedTuple):
    size: int  # 0 if there are no such histograms
    edges: list[float]  # a bin holds the waits up to its edge; the last edge is infinite
    guide: list[int]  # the lowest bin that a wait can be in, by its key less `first_key`
    first_key: int
    last_guide: int


def find_bin(bins: Bins, wait: float) -> int:
    """Doubles are ordered like their bits, so the leading ones index a guide to the edges. Bisection was far slower."""
    found = bins.guide[min(max((bits_of(wait) >> KEY_SHIFT) - bins.first_key, 0), bins.last_guide)]
    found += 1 if bins.edges[found] < wait else 0  # the one step that is often needed, without a branch
    while bins.edges[found] < wait:
        found += 1
    return found

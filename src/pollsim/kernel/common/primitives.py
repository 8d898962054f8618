"""The few operations that each compiler spells its own way. primitives.pxd has them for Cython."""

import numpy as np

INFINITY, NAN = float("inf"), float("nan")


class Record:
    """A struct in C, and an element of a structured array in NumPy and Numba. Every field takes eight bytes."""


def round_up(value: float) -> float:
    return float(np.ceil(value))


def truncate(value: float) -> int:
    return int(value)


def bits_of(value: float) -> int:
    return int(np.float64(value).view(np.int64))


def tally(counts: list[int], index: int) -> None:
    """Raise a count that several replications share."""
    counts[index] += 1


def add_to(sums: list[float], index: int, value: float) -> None:
    """Add to a sum that several replications share."""
    sums[index] += value

"""The kinds of data that many modules pass. Those in quotes belong to libraries that are slow to import.

NumPy's own forms of the functions here take 3 to 10 times as long on a few entries, which shows in a short run.
"""

import math
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    import matplotlib.axes
    import pandas as pd

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Frame: TypeAlias = "pd.DataFrame"
Axes: TypeAlias = "matplotlib.axes.Axes"


def finite_or(values: ArrayLike, stand_in: float) -> Array:
    """Replace whatever is not finite."""
    return np.where(np.isfinite(values), values, stand_in)


def any_of(values: Mask | Array) -> bool:
    """Tell whether any entry is true, or not 0."""
    return 1 in values.tobytes() if values.itemsize == 1 else bool(np.count_nonzero(values))


def all_of(values: Mask | Array) -> bool:
    """Tell whether every entry is."""
    return 0 not in values.tobytes() if values.itemsize == 1 else bool(values.all())


def least(values: Array) -> float:
    """Return the least entry, or NaN if there is one."""
    return values.item(values.argmin())


def greatest(values: Array) -> float:
    """Return the greatest entry, or NaN if there is one."""
    return values.item(values.argmax())


def total(values: Array) -> float:
    """Return the sum, rounded only once."""
    return math.fsum(values.tolist())

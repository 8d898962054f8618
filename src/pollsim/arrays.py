"""The kinds of data that many modules pass. Those in quotes belong to libraries that are slow to import."""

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
    """Replace whatever is not finite. `np.nan_to_num` takes ten times as long, which shows in a sweep of short runs."""
    return np.where(np.isfinite(values), values, stand_in)

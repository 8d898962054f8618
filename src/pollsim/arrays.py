"""Names for the kinds of data that many modules pass. Those in quotes belong to libraries that are slow to import."""

from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import matplotlib.axes
    import pandas as pd

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Frame: TypeAlias = "pd.DataFrame"
Axes: TypeAlias = "matplotlib.axes.Axes"

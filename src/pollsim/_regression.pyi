import numpy as np
from numpy.typing import NDArray

from pollsim.arrays import Array

def add_windows(
    sums: Array, before: Array, folds: NDArray[np.int64], length: float, weight: float, products: Array
) -> None: ...
def correct(sums: Array, products: Array, ridge: float) -> float: ...

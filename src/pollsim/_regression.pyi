import numpy as np
from numpy.typing import NDArray

from pollsim.arrays import Array

class Fit:
    size: int  # of the products
    controls: int  # those to which one queue's columns are fitted
    def __init__(self, tracked: int, weights: Array, columns: int) -> None: ...
    def add_windows(
        self, sums: Array, before: Array, folds: NDArray[np.int64], length: float, weight: float, products: Array
    ) -> None: ...
    def correct(
        self, sums: Array, folds: NDArray[np.int64], products: Array, windows: float, ridge: float, prior: float
    ) -> bool: ...

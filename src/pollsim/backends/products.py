"""What a group keeps, from which to find the coefficients of the controls. Its size does not grow with the run.

The replications are dealt into folds. Each is later corrected with coefficients from the other folds, so that they
cannot flatter their own data.
"""

from typing import Self

import numpy as np
from numpy.typing import NDArray

from pollsim import tuning
from pollsim.arrays import Array
from pollsim.backends.layout import Layout


def folds_of(replications: range, among: int) -> NDArray[np.int64]:
    """Return the fold of each of these replications. Neighbours share one, so that a group meets few folds."""
    return np.arange(replications.start, replications.stop) // min(max(among // tuning.FOLDS, 1), 8) % tuning.FOLDS


class Products:
    """The products that _regression.pyx describes.

    Attributes:
        folds: The folds that the group has.
        by_fold: Their products, in that order.
        windows: How many windows of one replication they hold.
    """

    def __init__(self, layout: Layout, folds: NDArray[np.int64], among: int) -> None:
        enough = max(tuning.USUAL_WINDOWS // among, tuning.LEAST_WINDOWS_IN_AGE)
        self._windows_in_age = min(enough, tuning.WINDOWS_IN_AGE)
        self.folds = np.flatnonzero(np.bincount(folds))
        self._places = self.folds.searchsorted(folds)
        self._before, self._window, self.windows = layout.new_sums(len(folds)), layout.controls.window, 0
        self._fit, self.by_fold = layout.fit, np.zeros((len(self.folds), layout.fit.size))

    @classmethod
    def of(cls, layout: Layout, replications: range, among: int) -> Self | None:
        """Return None if there are no controls, or if earlier replications are enough for their coefficients."""
        is_needed = layout.controls.count and replications.start < tuning.WINDOWED_REPLICATIONS
        return cls(layout, folds_of(replications, among), among) if is_needed else None

    def next_window(self, rows: slice, counted: int) -> int:
        """Return the customers of these replications' next window. It grows with the run, to cost ever less."""
        return max(self._window * int(rows.stop - rows.start), counted // self._windows_in_age)

    def add_window(self, sums: Array, rows: slice, counted: int) -> None:
        """Take what these rows have gained, over so many customers in all, as one window of each."""
        length = counted / (rows.stop - rows.start)
        weight = 1 / max(length, self._window)  # the variance of a sum grows with its length
        self._fit.add_windows(sums[rows], self._before[rows], self._places[rows], length, weight, self.by_fold)
        self.windows += rows.stop - rows.start

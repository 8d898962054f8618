"""Sums that have the same means as a run's own, and less noise."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pollsim import tuning
from pollsim._estimators import totals
from pollsim.backends.sums import Sums
from pollsim.theory.symmetry import Labels


def corrected(sums: Sums) -> Sums | None:
    """Take from every sum what the kernel's controls predict of it. Return None if they cannot be trusted."""
    fit, windows = sums.layout.fit, sums.windows
    if not fit.controls or len(sums.rows) < tuning.LEAST_CONTROLLED:
        return None
    if windows < tuning.WINDOWS_A_CONTROL * fit.controls / 4:
        return None
    rows = sums.rows.copy()
    if not fit.correct(rows, sums.folds, sums.products, windows, tuning.RIDGE, tuning.PRIOR_WINDOWS):
        return None
    # Each fold's data move the others' coefficients. That ties their errors together, which no spread shows.
    mean = totals(rows) / len(rows)
    rows -= mean
    rows *= math.sqrt(1 + tuning.TIED_FOLDS * fit.controls / windows)
    return replace(sums, rows=np.add(rows, mean, out=rows))


def pooled(sums: Sums, pools: Labels) -> Sums:
    """Give each queue the mean of its pool's sums."""
    if len(sizes := np.bincount(pools)) == len(pools):
        return sums
    order, starts, first = np.argsort(pools, kind="stable"), np.cumsum(sizes) - sizes, sums.layout.controls.count + 1
    rows = sums.rows.copy()
    by_queue = rows[:, first:].reshape(len(rows), len(pools), -1)
    means = np.add.reduceat(by_queue[:, order], starts, axis=1) / sizes[:, np.newaxis]
    rows[:, first:] = means[:, pools].reshape(len(rows), -1)
    return replace(sums, rows=rows)


def pooled_counts(below: NDArray[np.int64], pools: Labels) -> NDArray[np.int64]:
    """Give each queue the total of its pool's histograms."""
    if (count := pools.max() + 1) == len(pools):
        return below
    by_pool = np.zeros((count, *below[:, 0].shape), np.int64)
    for queue, pool in enumerate(pools.tolist()):
        by_pool[pool] += below[:, queue]
    return np.swapaxes(by_pool[pools], 0, 1)

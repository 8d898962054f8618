"""Sums that have the same means as a run's own, and less noise."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pollsim import tuning
from pollsim.backends.sums import Sums
from pollsim.theory.symmetry import Labels


def corrected(sums: Sums) -> Sums | None:
    """Take from every sum what the kernel's controls predict of it. Return None if they cannot be trusted."""
    fit = sums.layout.fit
    is_enough = (
        len(sums.rows) >= tuning.LEAST_CONTROLLED and sums.windows >= tuning.WINDOWS_A_CONTROL * fit.controls / 4
    )
    if not (fit.controls and is_enough):
        return None
    rows = sums.rows.copy()
    return (
        replace(sums, rows=rows)
        if fit.correct(rows, sums.folds, sums.products, sums.windows, tuning.RIDGE, tuning.PRIOR_WINDOWS)
        else None
    )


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
    totals = np.zeros((count, *below[:, 0].shape), np.int64)
    for queue, pool in enumerate(pools.tolist()):
        totals[pool] += below[:, queue]
    return np.swapaxes(totals[pools], 0, 1)

"""Sums that have the same means as a run's own, and less noise."""

from dataclasses import replace

import numpy as np

from pollsim import _regression, tuning
from pollsim.backends.sums import Sums
from pollsim.theory.symmetry import Labels


def corrected(sums: Sums) -> Sums | None:
    """Take from every sum what the kernel's controls predict of it. Return None if they cannot be trusted."""
    count, folds = sums.layout.controls.count, np.unique(sums.folds)
    if not count or len(sums.rows) < tuning.LEAST_CONTROLLED or sums.windows < tuning.WINDOWS_A_CONTROL * count / 4:
        return None
    rows, total = sums.rows.copy(), sums.products.sum(axis=0)
    for fold in folds.tolist():
        own = sums.folds == fold
        part = rows[own]
        explained = _regression.correct(part, total - sums.products[fold], tuning.RIDGE)
        # Hotelling's statistic, which is about `count` if the controls' means are 0. They seem not to be if the run
        # has missed a rare long service, say; and correcting for that would spoil all replications alike.
        if not explained * sums.windows < 3 * count + 20:
            return None
        rows[own] = part
    return replace(sums, rows=rows)


def pooled(sums: Sums, pools: Labels) -> Sums:
    """Give each queue the mean of its pool's sums, and the total of its histograms."""
    if len(sizes := np.bincount(pools)) == len(pools):
        return sums
    order, starts, first = np.argsort(pools, kind="stable"), np.cumsum(sizes) - sizes, sums.layout.controls.count + 1
    rows = sums.rows.copy()
    by_queue = rows[:, first:].reshape(len(rows), len(pools), -1)
    means = np.add.reduceat(by_queue[:, order], starts, axis=1) / sizes[:, np.newaxis]
    rows[:, first:] = means[:, pools].reshape(len(rows), -1)
    waits, sojourns = (
        np.add.reduceat(below[:, order], starts, axis=1)[:, pools] for below in (sums.waits_below, sums.sojourns_below)
    )
    return replace(sums, rows=rows, waits_below=waits, sojourns_below=sojourns)

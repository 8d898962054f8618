"""Times that stand for whole intervals: those of a coarse clock, and those of counts."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from pollsim import tuning
from pollsim.arrays import Array


class Tally(NamedTuple):
    """The different times of some rows, and how many came at each."""

    instants: Array
    totals: Array

    @classmethod
    def of(cls, times: Array, sizes: Array | None = None) -> "Tally":
        """Add up the sizes, or else count the rows."""
        instants, places = np.unique(times, return_inverse=True)
        return cls(instants, np.bincount(places, sizes).astype(np.float64))

    def interval(self) -> float:
        """Return the time of which all gaps are multiples, or 0 if there is none."""
        gaps = np.diff(self.instants)
        if len(self.instants) < tuning.fit.FEW_TIMES:
            return float(gaps[0]) if len(gaps) > 2 and np.ptp(gaps) < 1e-9 * gaps[0] else 0.0
        interval = float(np.median(gaps[gaps < 1.5 * np.quantile(gaps, 0.01)]))
        steps = gaps / interval
        return interval if np.mean(np.abs(steps - np.rint(steps)) < tuning.fit.JITTER) > tuning.fit.ON_TIME else 0.0

    def neighbours(self, step: float) -> float:
        """Count the pairs of arrivals in successive steps."""
        is_next = np.diff(self.instants) < 1.5 * step
        return float(self.totals[:-1][is_next] @ self.totals[1:][is_next])

    def dispersion(self, step: float) -> float:
        """Return the variance of the number in a step over its mean; or 1 if it may well be 1, as for Poisson arrivals.

        Poisson arrivals have as many pairs within a step as in successive ones, also if their rate changes slowly.
        """
        totals = self.totals
        is_next = np.diff(self.instants) < 1.5 * step
        edges = 0.0
        if is_next.mean() > tuning.fit.ON_TIME and totals.mean() > tuning.fit.SELDOM_EMPTY:
            # A silence is then the edge of a night or of the log, and no sign of variance.
            silent_sides = np.append(True, ~is_next).astype(float) + np.append(~is_next, True)
            edges = silent_sides @ (totals * (totals - 1)) / 2
        pairs, neighbours = float(totals @ (totals - 1)), self.neighbours(step)
        ratio = max(1 + (pairs - edges - neighbours) / totals.sum(), 1e-3)
        error = math.sqrt(3 * max(neighbours, 1)) / totals.sum()
        bound = scipy.stats.norm.isf(tuning.fit.DISPERSION_LEVEL / 2) * error / 3
        is_sure = abs(ratio ** (1 / 3) - 1) > bound  # Wilson and Hilferty's root
        is_harmless = 1 / tuning.fit.DISPERSION_MATTERS < ratio < tuning.fit.DISPERSION_MATTERS
        return ratio if is_sure and not is_harmless else 1.0


def intervals_of(tallies: Sequence[Tally], is_timetabled: Sequence[bool]) -> list[float]:
    """Return the length of the intervals whose arrivals each queue's rows count, or 0 where they are no counts.

    Numbers that vary, at times on a grid, are counts. They may also be batches that come by a timetable. The user may
    say so. It is taken for granted if another queue shows that the clock is finer, unless they are plainly counts.
    """
    grids = [tally.interval() for tally in tallies]
    varies = [len(tally.totals) > 0 and np.ptp(tally.totals) > 0 for tally in tallies]
    common = Tally.of(np.concatenate([tally.instants for tally in tallies])).interval() if any(varies) else 0.0
    is_clock_fine = not common and any(
        len(tally.instants) >= tuning.fit.FEW_TIMES and not grid for tally, grid in zip(tallies, grids, strict=True)
    )
    intervals = []
    for tally, grid, is_varied, is_excepted in zip(tallies, grids, varies, is_timetabled, strict=True):
        is_own = grid > 0 and is_varied and len(tally.instants) >= tuning.fit.FEW_TIMES
        if is_own and is_clock_fine:
            is_own = tally.totals.mean() >= tuning.fit.NEVER_EMPTY and tally.dispersion(grid) == 1
        intervals.append(0.0 if is_excepted else grid if is_own else common)
    return intervals


def are_totals(times: Array, interval: float) -> bool:
    """Tell whether rows hold the totals of their intervals. Batches would share an interval now and then."""
    rows = Tally.of(times)
    if len(rows.instants) == len(times):
        return rows.neighbours(interval) >= max(min(tuning.fit.FEW_TIMES, len(times)) - 1, 1)
    return rows.dispersion(interval) < 0.5


def snapped(times: Array, interval: float) -> Array:
    """Move times that are in order onto their grid, where a logger was a little late."""
    gaps = np.diff(times, prepend=times[0])
    whole = np.rint(gaps / interval) * interval
    return np.asarray(times[0] + np.cumsum(np.where(np.abs(gaps - whole) < tuning.fit.JITTER * interval, whole, gaps)))


def spread(times: Array, step: float) -> Array:
    """Put rounded times at random points of their steps. The times of a Poisson process are then such again."""
    if not step:
        return times
    random = np.random.default_rng(len(times))  # each queue gets numbers of its own, and no seed changes the fit
    return np.sort(times + step * random.random(len(times)))

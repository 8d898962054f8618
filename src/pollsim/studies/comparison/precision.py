"""Differences that must be known to a share of themselves: how long a run they need, and why one falls short."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from pollsim import tuning
from pollsim.arrays import Array, Mask
from pollsim.checks import show
from pollsim.estimation import advice
from pollsim.estimation.estimates import Estimates
from pollsim.estimation.names import WAIT
from pollsim.estimation.needs import MOST_EXPONENT, MOST_GAIN
from pollsim.estimation.statistics import ROUNDING
from pollsim.planning.request import Goal
from pollsim.studies.comparison.differences import Difference
from pollsim.tables import counted, estimate_cells, rounded_up


class Target:
    """One variant's difference in one measure, against the precision that was asked of it.

    Its arrays have an entry for each queue, or a single one for the whole system.

    Attributes:
        reached: The half-width so far, as a share of the difference.
        is_distinct: Whether the difference is clearly not 0.
        is_missed: Whether it still lacks its precision. One that is exact, infinite or NaN lacks nothing.
    """

    def __init__(
        self,
        measure: str,
        precision: float,
        difference: Difference,
        runs: tuple[Estimates, Estimates],
        exact: Callable[[], Any],
    ) -> None:
        """`runs` are the variant's and the baseline's, and `exact` gives the difference by theory, or NaN."""
        self.measure, self._precision, self._difference, self._runs = measure, precision, difference, runs
        found, self._counted = difference.absolute, runs[0].sums.counted
        self._size, self._stderr, self._half_width, self._binning, scale = np.broadcast_arrays(
            *np.atleast_1d(np.abs(found.mean), found.stderr, found.half_width, difference.binning, difference.scale)
        )
        with np.errstate(invalid="ignore", divide="ignore"):
            self.reached: Array = self._half_width / self._size
            self.is_distinct: Mask = self._size >= tuning.comparison.DISTINCT * self._stderr
            is_settled = ~np.isfinite(self._size) | (self._stderr <= 4 * ROUNDING * scale)
            self.is_missed: Mask = ~is_settled & ~(self.is_distinct & (self.reached <= precision))
        self._is_zero = self.is_missed & ~self.is_distinct
        if self._is_zero.any():  # theory can take long
            self._is_zero &= np.abs(exact()) <= 4 * ROUNDING * scale

    def customers(self, budget: int, patience: int) -> Array:
        """Return how many to count for each entry. One that may be 0, or is beyond the `budget`, gets `patience`.

        So it neither uses up the budget, nor keeps the others from their precision.
        """
        at_best = self._needed_if(self._size + self._half_width)
        is_in_reach = self.is_distinct & (at_best <= budget)
        needed = np.minimum(self._needed, np.where(is_in_reach, budget, patience))
        return np.where(self.is_missed & ~self._is_zero, needed, 0)

    def shortfall(self, variant: str, goal: Goal) -> str:
        """Say why the entry that is furthest from its precision has missed it, and what to do."""
        at = int(np.where(self.is_missed, np.where(self._is_zero, 0, self._needed), -1).argmax())
        place = f" at queues[{at}]" if np.ndim(self._difference.scale) else ""
        others = int(self.is_missed.sum()) - 1
        also = f" (nor at {counted(others, 'more queue')})" if others else ""
        return (
            f"The difference in {self.measure} of {show(variant)} is not known to ±{100 * self._precision:g}% of itself"
            f"{place}{also}: {self._reason(at, goal)}."
        )

    @cached_property
    def _needed(self) -> Array:
        return self._needed_if(self._size)

    def _needed_if(self, size: Array) -> Array:
        """Return the customers to count in all, if the difference has this size. No run narrows a histogram's bins."""
        exponent = min(max(run.heavy_tails.exponent(self.measure) for run in self._runs), MOST_EXPONENT)
        with np.errstate(invalid="ignore", divide="ignore"):
            gain = (self._half_width - self._binning) / np.maximum(self._precision * size - self._binning, 0)
            gain = np.maximum(gain, tuning.comparison.DISTINCT * self._stderr / size)
            return np.where(gain < MOST_GAIN, self._counted * np.minimum(gain, MOST_GAIN) ** exponent, math.inf)

    def _reason(self, at: int, goal: Goal) -> str:
        found = self._difference.absolute[at] if np.ndim(self._difference.scale) else self._difference.absolute
        more, after = advice.to_count_more(goal), f"after {self._counted:,} customers"
        plain = "give precision a plain number" if self.measure == WAIT else f"ask for a precision of {self.measure}"
        plain += ", which a difference of 0 can reach"
        if self._is_zero[at]:
            return f"theory says that it is 0. Take that, or {plain}"
        if not math.isfinite(found.half_width):
            return f"it has no interval {after}; {more}, or compare another measure"
        if not self.is_distinct[at]:
            is_unpaired = np.atleast_1d(self._difference.unpaired)[at]
            cause = "the two runs hardly differed, and " if is_unpaired else ""
            return (
                f"{cause}it cannot be told from 0 {after}. "
                f"Its interval is {estimate_cells(found.mean, found.low, found.high)[1]}. If that will do, {plain}; "
                f"else compare variants that differ more, or {more}"
            )
        state, needed = f"it is at ±{100 * self.reached[at]:.2g}% {after}", self._needed[at]
        less = f"ask for less, such as ±{100 * rounded_up(self.reached[at]):g}%"
        if self._binning[at] >= self._precision * self._size[at]:
            return f"{state}, and the histograms' bins are too wide for that; compare a tail instead, or {less}"
        longer = f"{more}, " if advice.is_allowed(needed) else ""
        return f"{state}, and needs about {needed:.2g}; {longer}compare variants that differ more, or {less}"

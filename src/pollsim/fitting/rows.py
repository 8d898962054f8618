"""A log's rows, queue by queue, on a clock from which the closed periods have been cut."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pollsim.arrays import Array
from pollsim.checks import limits
from pollsim.errors import ModelError
from pollsim.fitting import rounding
from pollsim.fitting.opening import Opening
from pollsim.fitting.rounding import Tally
from pollsim.io.logs import Times
from pollsim.io.timestamps import DAY
from pollsim.io.units import SECONDS


class Rows(NamedTuple):
    """One queue's rows, in the order of their times. A row of counts has become a row for each customer.

    Attributes:
        places: Where each stands in the log.
        times: When each came, from the start of the log.
        step: What the times are rounded to, or the length of the intervals that were counted; else 0.
        span: The time that the whole log covers.
        are_counts: Whether the log gave totals.
    """

    places: NDArray[np.intp]
    times: Array
    sizes: Array
    step: float
    span: float
    are_counts: bool

    def gaps(self, times: Array) -> Array:
        """Return the gaps between some of the queue's times, such that their rate is that over the whole log."""
        gaps, outside = np.diff(times), self.span - float(np.ptp(times))
        gaps = gaps if self.is_covered_by(times) else np.append(gaps, outside)
        return gaps * (self.span / len(times) / float(gaps.mean()))

    @property
    def is_coarse(self) -> bool:
        """Whether a step with an arrival is nearly always followed by another, so that the gaps cannot be seen."""
        gaps = np.diff(self.times)
        return bool(np.count_nonzero((gaps > 0) & (gaps < 1.5 * self.step)) > 0.9 * np.count_nonzero(gaps))

    def is_covered_by(self, times: Array) -> bool:
        """Tell whether the log's time before and after these is no longer than a few of their gaps."""
        return bool(self.span <= np.ptp(times) * (1 + 3 / (len(times) - 1)))


class Calendar(NamedTuple):
    """How the clock of the rows relates to that on the wall.

    Attributes:
        opening: The closed periods, in the time since the log's first arrival.
        unit: That of all times; None if it is not known.
        first: The time of that arrival since the midnight before a Monday; None if the log has no dates.
        shifts: Two rows: some times on the rows' clock, and how far summer time has moved the wall's by then.
    """

    opening: Opening
    unit: str | None
    first: float | None
    shifts: Array

    @property
    def day(self) -> float | None:
        """The length of a day, if the unit is known."""
        return _day_in(self.unit)

    def clock(self, wall: Array) -> Array:
        """Return what the rows' clock shows at these times on the wall, which count from the first arrival."""
        return self.opening.clock(wall - np.interp(wall, *self.shifts))


class Arranged(NamedTuple):
    """A log's rows."""

    queues: list[Rows]
    calendar: Calendar

    @classmethod
    def of(
        cls,
        arrivals: Times,
        queues: NDArray[np.int64],
        sizes: Array,
        is_timetabled: Sequence[bool],
        unit: str | None,
        closed_after: float | None,
    ) -> Self:
        """Sort the rows. The batches of a queue that `is_timetabled` are never taken for counts."""
        order = np.lexsort([arrivals.values, queues])
        order = order[sizes[order] > 0]
        if not len(order):
            raise ModelError("has no customers: every batch is 0", ["log"])
        origin = float(arrivals.values[order].min())
        times = arrivals.values - origin
        places = np.split(order, np.cumsum(np.bincount(queues[order], minlength=len(is_timetabled)))[:-1])
        intervals = rounding.intervals_of([Tally.of(times[own], sizes[own]) for own in places], is_timetabled)
        shifts = shifts_of(arrivals, unit)
        for own, interval in zip(places, intervals, strict=True):
            if interval and len(own):
                times[own] = rounding.snapped(times[own], interval)

        wall = times + shifts
        opening = Opening.of(wall[order], int(sizes.sum()), arrivals.step, max(intervals), _day_in(unit), closed_after)
        # Clocks are changed at night, so a system that closes at all is most likely closed then.
        if opening.closed.size:
            times, shifts = opening.clock(wall), np.zeros_like(wall)
        # The log starts and ends with an arrival, so it covers one gap more than lies between those.
        instants = np.unique(times[order])
        span = float(instants[-1]) + max(float(np.diff(instants).mean()), *intervals)

        # A quiet queue cannot show that its rows are totals, but a busy one can, and so can a row of nobody.
        has_totals = len(order) < len(sizes) or any(
            rounding.are_totals(times[own], interval)
            for own, interval in zip(places, intervals, strict=True)
            if interval and sizes[own].max(initial=0) > 1
        )
        if has_totals and any(intervals) and sizes.sum() > limits.COUNTED_CUSTOMERS:
            problem = f"counts {sizes.sum():,.0f} customers, and at most {limits.COUNTED_CUSTOMERS:,} are fitted"
            raise ModelError(f"{problem}; give a part of it", ["log"])
        made = []
        for own, interval in zip(places, intervals, strict=True):
            own, is_counted = own[np.argsort(times[own], kind="stable")], has_totals and interval > 0
            own = np.repeat(own, sizes[own].astype(np.int64)) if is_counted else own
            own_sizes = np.ones(len(own)) if is_counted else sizes[own]
            made.append(Rows(own, times[own], own_sizes, interval or arrivals.step, span, is_counted))
        first = arrivals.start / SECONDS[unit] + origin if unit and arrivals.start is not None else None
        some = np.argsort(wall) if shifts.any() else np.zeros(1, np.intp)
        return cls(made, Calendar(opening, unit, first, np.array([wall[some], shifts[some]])))


def _day_in(unit: str | None) -> float | None:
    return DAY / SECONDS[unit] if unit else None


def shifts_of(arrivals: Times, unit: str | None) -> Array:
    """Return how far changes to and from summer time have moved the wall's clock by each row."""
    if arrivals.local is None or arrivals.start is None or not unit:
        return np.zeros(len(arrivals.values))
    return np.asarray(np.rint(arrivals.local - arrivals.start - arrivals.values * SECONDS[unit]) / SECONDS[unit])

"""When a log's system was closed. Nobody comes then and the server stands still, so that time is cut out."""

from typing import NamedTuple

import numpy as np

from pollsim import tuning
from pollsim.arrays import Array, Mask
from pollsim.errors import ModelError

_NOTHING = np.zeros((2, 0))


class Opening(NamedTuple):
    """A log's closed periods.

    Attributes:
        closed: Two rows, with the start and the end of each on the log's own clock, in order and apart.
    """

    closed: Array = _NOTHING

    @classmethod
    def of(
        cls, times: Array, customers: int, step: float, width: float, day: float | None, closed_after: float | None
    ) -> "Opening":
        """Find the closed periods among rows that are rounded to `step`, and that each cover a time of `width`.

        `day` is the length of one, if the unit is known. With `closed_after`, just the longer silences are closed.
        """
        silences = _Silences(np.unique(times), customers if width else len(times), max(step, width), width)
        if len(silences.instants) < 2:
            raise ModelError("has all its arrivals at one time, which gives no rate; give a longer log", ["log"])
        opening = cls()
        if day:
            for period in (day, 7 * day):
                opening = opening.joined(silences.recurring(opening, period, day))
            opening = opening.joined(silences.outstanding(opening, day))
            opening = opening.joined(silences.overlong(opening))
        opening = opening.joined(silences.unreported(opening))
        if closed_after:
            opening = silences.longer_than(opening, closed_after)
        return cls(opening.closed[:, (opening.closed[0] >= times.min()) & (opening.closed[0] < times.max())])

    def clock(self, times: Array) -> Array:
        """Return these times on a clock that stands still while the system is closed."""
        if not self.closed.size:
            return times
        lengths = self.closed[1] - self.closed[0]
        after = np.cumsum(lengths)
        passed = np.interp(times, self.closed.T.ravel(), np.column_stack([after - lengths, after]).ravel())
        return np.asarray(times - passed)

    def joined(self, more: Array) -> "Opening":
        """Add further periods, which may overlap these."""
        if not more.size:
            return self
        both = np.hstack([self.closed, more])
        starts, ends = both[:, np.argsort(both[0])]
        ends = np.maximum.accumulate(ends)
        is_apart = starts[1:] > ends[:-1]
        return Opening(np.array([starts[np.append(True, is_apart)], ends[np.append(is_apart, True)]]))


class _Silences(NamedTuple):
    """The gaps between a log's different times. Each search returns closed periods, as two rows."""

    instants: Array
    rows: int
    step: float
    width: float

    def recurring(self, known: Opening, period: float, day: float) -> Array:
        """Lay all days, or all weeks, on top of each other, and find the stretches in which nobody ever comes."""
        first, length = self.instants[0], float(np.ptp(self.instants))
        if not period < length < 10 * self.rows * period:
            return _NOTHING
        folded = first + np.unique((self.instants - first) % period)
        folded = np.append(folded, first + period)
        gaps = self._gaps(known, folded)
        is_long = self._standing_out(gaps, tuning.fit.LEAST_BREAK * day, 1)
        if not is_long.any() or period - gaps[is_long].sum() < tuning.fit.LEAST_OPENING * day:
            return _NOTHING
        starts, ends = self._cut(folded, is_long, _usual(gaps[~is_long]))
        shifts = period * np.arange(np.ceil(length / period) + 7)  # far enough to fold a week
        repeated = np.add.outer(np.array([starts, ends]), shifts)
        # Bursts leave such stretches too, by chance. But then silences as long can be found at any other time.
        found = Opening()
        longest_first = sorted(repeated.swapaxes(0, 1), key=lambda closed: closed[0, 0] - closed[1, 0])
        for closed in longest_first[: tuning.fit.MOST_BREAKS]:
            so_far = known.joined(found.closed)
            rest, window = self._gaps(so_far, self.instants), np.ptp(so_far.clock(closed[:, 0]))
            empty = max(np.maximum(rest - window, 0).sum() / (rest + self.width).sum(), 1 / self.rows)
            repeats = np.count_nonzero(closed[1] <= self.instants[-1])
            if repeats < 2 or empty**repeats * period > tuning.fit.BREAK_LEVEL * window:
                break
            found = found.joined(closed)
        return found.closed

    def outstanding(self, known: Opening, day: float) -> Array:
        """Find silences of hours that are in a class of their own: holidays, or the nights of irregular shifts."""
        gaps = self._gaps(known, self.instants)
        is_long = self._standing_out(gaps, tuning.fit.LEAST_CLOSURE * day, 3)
        left = (gaps[~is_long] + self.width).sum()
        if left < max((is_long.sum() + 1) * tuning.fit.LEAST_OPENING * day, tuning.fit.LEAST_OPEN_SHARE * gaps.sum()):
            return _NOTHING
        return self._cut(self.instants, is_long, _usual(gaps[~is_long]))

    def overlong(self, known: Opening) -> Array:
        """Find the closures that went on for longer than usual, as after a half day."""
        gaps, is_closure = self._gaps(known, self.instants), self._holding(known)
        if is_closure.all():
            return _NOTHING
        longest = max(1.5 * gaps[~is_closure].max(), 10 * (gaps + self.width).sum() / self.rows)
        is_long = is_closure & (gaps > longest)
        return self._cut(self.instants, is_long, _usual(gaps[~is_long]))

    def unreported(self, known: Opening) -> Array:
        """Find the few intervals that are missing from high counts, as when the detector was down."""
        is_missing = (gaps := self._gaps(known, self.instants)) > self.width / 2
        may_be_empty = self.rows < tuning.fit.NEVER_EMPTY * len(self.instants)
        if may_be_empty or gaps.sum() > tuning.fit.MOST_MISSING * self.width * len(gaps):
            return _NOTHING
        return self._cut(self.instants, is_missing, 0)

    def longer_than(self, known: Opening, closed_after: float) -> Opening:
        """Close every silence that is longer than the user says, by the known hours if it has any, and no other."""
        is_long = np.diff(self.instants) > closed_after
        if is_long.mean() > 0.5:
            problem = (
                f"is shorter than most gaps between arrivals, whose median is {np.median(np.diff(self.instants)):.3g}"
            )
            raise ModelError(f"{problem}; give the shortest closed period, in the model's unit", ["closed_after"])
        places = np.searchsorted(self.instants, known.closed[0], "right") - 1
        known = Opening(known.closed[:, np.append(is_long, False)[places]])
        gaps = self._gaps(known, self.instants)
        is_left = is_long & (~self._holding(known) | (gaps > closed_after))
        return known.joined(self._cut(self.instants, is_left, _usual(gaps[~is_left])))

    def _gaps(self, known: Opening, instants: Array) -> Array:
        return np.maximum(np.diff(known.clock(instants)) - self.width, 0)

    def _holding(self, known: Opening) -> Mask:
        """Tell which gaps hold a closed period."""
        return np.diff(np.searchsorted(known.closed[0], self.instants)) > 0

    def _standing_out(self, gaps: Array, least: float, apart: float) -> Mask:
        """Mark as many of the longest gaps as stand out from the others, and are `apart` times the next longest."""
        ordered = np.sort(gaps)
        totals = np.cumsum(ordered)
        spacing = (totals + self.width * np.arange(1, len(gaps) + 1)) / self.rows
        usual = np.maximum(np.cumsum(ordered**2) / np.where(totals > 0, totals, 1), 2 * spacing)
        bounds = np.maximum(np.maximum(tuning.fit.STANDS_OUT * usual, apart * ordered), least)
        is_first = ordered[1:] > bounds[:-1]
        is_first[: len(gaps) // 2] = False
        return gaps >= (ordered[1:][is_first].min() if is_first.any() else np.inf)

    def _cut(self, instants: Array, is_long: Mask, usual: float) -> Array:
        """Close these gaps but for a usual one: the system was open after the last arrival, and before the first."""
        starts = instants[:-1][is_long] + self.width + usual / 2
        lengths = instants[1:][is_long] - usual / 2 - starts
        if self.step:
            lengths = np.rint(lengths / self.step) * self.step
            starts = np.minimum(starts, instants[1:][is_long] - lengths)
        return np.array([starts, starts + lengths])[:, lengths > 0]


def _usual(gaps: Array) -> float:
    """Return the mean length of the gap in which a random moment falls. For Poisson arrivals it is two mean gaps."""
    return float(gaps @ gaps / gaps.sum()) if gaps.any() else 0.0

"""Rounding unrelated times to a fine grain, so that a time which is a sum of others stays their exact sum."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pollsim.arrays import Array, Mask
from pollsim.backends.relations import MOST_TIMES, Dependence, Relation, relations_among
from pollsim.checks import TIE

# Random phases and rounded times are multiples of this part of a tick, so a clock below EXACT_CLOCK adds exactly.
PHASE_GRAIN = 2.0**-12
EXACT_CLOCK = 2.0**38
_FINE_TICKS = 2.0**31  # in the longest step. A grain is then 1e-13 of it, and the clock holds a hundred such steps
_MOST_MOVED = 1e-6  # the share by which rounding may change a time, even one that is far shorter than the others
_MOST_STEPS = 8  # different ones between the values of a distribution or a list; more are no pattern


class Rounded(float):
    """The ticks in a unit of time, where some times are rounded to the grain.

    Attributes:
        times: Those times, rising.
        counts: The ticks in each.
    """

    times: Array
    counts: Array

    def count(self, times: ArrayLike, others: Array) -> Array:
        """Return the ticks in these times, taken from `others` where a time is not one of ours."""
        places, is_found = _find(self.times, times)
        return np.where(is_found, self.counts[places], others)


def keeping_sums(groups: Sequence[tuple[Array, Array]], timetable: Sequence[float], ticks: float) -> float:
    """Return finer ticks that keep the relations among some times, or `ticks` if those keep them already.

    Each group has rising times, in the model's unit and in `ticks`. The `timetable` is the server's round, whose
    running totals are recognised however many times they add up.
    """
    walks = [_Walk(*group) for group in groups]
    steps = _distinct(np.concatenate([walk.steps for walk in walks]))
    is_whole = steps % 1 == 0
    relations = list(_totals(steps, np.multiply(timetable, ticks)))
    if len(steps) <= MOST_TIMES:
        relations += relations_among(tuple(steps.tolist()))
    if not (relations := [relation for relation in relations if not is_whole[list(relation)].all()]):
        return ticks
    longest, dependence = steps[max(map(max, relations))], Dependence(relations, fixed=is_whole)
    finest = min(_FINE_TICKS / longest, EXACT_CLOCK / 2 / max(walk.end for walk in walks))
    if not (factor := int(finest) // dependence.divisor * dependence.divisor):
        return ticks
    counts = dependence.rounded(steps * factor / PHASE_GRAIN) * PHASE_GRAIN
    if not np.allclose(counts, steps * factor, rtol=_MOST_MOVED, atol=0):
        return ticks
    times = np.concatenate([walk.times for walk in walks])
    counts = np.concatenate([counts[_find(steps, walk.steps)[0]][walk.taken].cumsum() for walk in walks])
    rounded, order = Rounded(ticks * factor), times.argsort(kind="stable")
    rounded.times, rounded.counts = times[order], counts[order]
    return rounded


class _Walk:
    """Rising times as the few different steps from one to the next. If there are many, it ends after the first.

    Attributes:
        times: Those that it reaches, in the model's unit.
        steps: In ticks.
        taken: The index of the step that leads to each time.
        end: The last of all the times, in ticks.
    """

    def __init__(self, times: Array, in_ticks: Array) -> None:
        gaps, steps = np.diff(in_ticks, prepend=0), [float(in_ticks[0])]
        taken = np.full(len(gaps), -1)
        while len(steps) <= _MOST_STEPS:
            taken[(taken < 0) & (np.abs(gaps - steps[-1]) <= TIE * in_ticks)] = len(steps) - 1
            if taken.min() >= 0:
                break
            steps.append(float(gaps[taken.argmin()]))  # the earliest has the least rounding in it
        else:
            steps, taken = steps[:1], taken[:1]
        self.times, self.steps, self.taken, self.end = times[: len(taken)], np.array(steps), taken, in_ticks[-1]


def _totals(steps: Array, timetable: Array) -> Iterator[Relation]:
    """Yield a relation for each step that is a running total of the timetable, from the last such total on."""
    timetable = timetable[timetable > 0]
    (terms, is_fixed), (totals, is_met) = _find(steps, timetable), _find(steps, timetable.cumsum())
    relation: Counter[int] = Counter()
    for place in range(len(timetable)):
        if not is_fixed[place]:
            return
        relation[int(terms[place])] += 1
        if is_met[place]:
            relation[int(totals[place])] -= 1
            yield {index: count for index, count in relation.items() if count}
            relation = Counter([int(totals[place])])


def _distinct(times: Array) -> Array:
    """Return the times in rising order, with one for all that differ only by rounding."""
    times = np.sort(times)
    return np.asarray(times[np.diff(times, prepend=0) > TIE * times])


def _find(known: Array, times: ArrayLike) -> tuple[NDArray[np.intp], Mask]:
    """Return where each time stands among the rising `known` ones, and whether it equals that one up to rounding."""
    places = np.minimum(np.searchsorted(known, np.multiply(times, 1 - TIE)), len(known) - 1)
    return places, np.abs(np.subtract(known[places], times)) <= TIE * known[places]

"""Exact ties in continuous time.

An arrival at time t is seen by a decision at t, but ten switchovers of 0.1 end just before 1.0 in floating point.
Where such ties can occur, the kernel counts time in ticks so small that the model's fixed times are whole numbers.
The tick is a fraction of the model's unit if those times are short fractions, and else one of a gap between arrivals.
No tick divides unrelated times such as √2, √3 and e. They are rounded to a fine one, so that a sum of them stays a sum.
"""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from pollsim.arrays import Array, Mask
from pollsim.backends.rounding import EXACT_CLOCK, Rounded, keeping_sums
from pollsim.checks import TIE
from pollsim.model import Model, Queue, as_served, discipline_of, overheads_of, process_of, route_of
from pollsim.model.distributions import Distribution, FromSciPy, Tabulated
from pollsim.theory.route import round_switchovers

_JITTER = 0.01  # as a squared share of the period; more loses the phase within a few periods
_SHORT_FRACTION = 1e-15  # how near a time must be to one


def ticks_per_unit(model: Model, given: Sequence[Array] = ()) -> float | None:
    """Return the ticks in the model's unit of time, or None if no arrival or time limit can tie with a decision.

    Times that are `given` in place of the model's are fixed times too.
    """
    if model.slotted:
        return 1.0
    if not (given or any(as_served(model).each(_can_tie))):
        return None
    fixed = [*fixed_times(model), *(np.unique(values) for values in given)]
    ticks = _common_ticks(fixed, [*model.each(_fixed_gaps), *given])
    # A stream that draws its phase meets the server by no more than chance, unless the server waits for it.
    can_meet = given or any(model.each(_fixes_phase))
    if not can_meet or is_whole(_positive(fixed), ticks).all():
        return ticks
    groups = {times.tobytes(): times[times > 0] for times in fixed if times.any()}.values()
    return keeping_sums([(times, in_ticks(times, ticks)) for times in groups], list(_timetable(model)), ticks)


def fixed_times(model: Model) -> list[Array]:
    """Return the atoms of each of a model's times."""
    return [values for times in {id(times): times for times in model.each(_fixed_times)}.values() for values in times]


def decimal_ticks(fixed: Sequence[Array]) -> float:
    """Return the ticks in a unit that make these times whole, where they are short decimals or fractions."""
    ticks = 1
    for values in fixed:
        ticks = _refine(ticks, values)
    return float(ticks)


def is_whole(times: Array, ticks: float) -> Mask:
    """Tell which times are a whole number of ticks."""
    whole: Mask = in_ticks(times, ticks) % 1 == 0
    return whole


def in_ticks(times: ArrayLike, ticks: float) -> Array:
    """Convert times to ticks, making whole those that miss a whole number by rounding alone."""
    scaled = np.multiply(times, ticks, dtype=np.float64)
    if not scaled.size:
        return scaled
    whole = np.rint(scaled)
    scaled = np.where(np.abs(scaled - whole) <= TIE * scaled, whole, scaled)
    return ticks.count(times, scaled) if isinstance(ticks, Rounded) else scaled


def time_in_ticks(time: float, ticks: float) -> float:
    """The same for a single finite time."""
    if isinstance(ticks, Rounded):
        return float(in_ticks(time, ticks))
    whole = float(round(scaled := time * ticks))
    return whole if abs(scaled - whole) <= TIE * scaled else scaled


def simple_denominator(value: float) -> int:
    """Return that of a fraction which equals `value` up to rounding and is too simple to do so by chance; or 0."""
    fraction = Fraction(value).limit_denominator(max(int(math.sqrt(1e-3 / TIE / value)), 1))
    return fraction.denominator if abs(fraction - value) <= TIE * value else 0


def atoms(distribution: Distribution) -> Array:
    """Return values that have a positive probability: all of them, or for an endless lattice a few that span it."""
    if isinstance(distribution, Tabulated):
        return distribution.table()[0]
    if isinstance(distribution, FromSciPy) and distribution.is_discrete and not distribution.is_whole:
        return distribution.support[0] + distribution.multiplier * np.arange(2.0)
    return np.array([distribution.mean] if distribution.is_constant else [1.0] if distribution.is_whole else [])


def has_fixed_gaps(queue: Queue) -> bool:
    """Tell whether some times between arrivals have a positive probability."""
    return (gaps := process_of(queue).gaps) is not None and len(atoms(gaps)) > 0


def keeps_phase(queue: Queue) -> bool:
    """Tell whether arrivals keep their phase for long, or for ever."""
    if (process := process_of(queue)).is_memoryless or process.step:  # a schedule draws no phase
        return False
    if phases := process.phases:
        return all(stay.scv < _JITTER or len(atoms(stay)) for stay in phases.stays)
    return is_periodic(queue) or has_fixed_gaps(queue)


def is_periodic(queue: Queue) -> bool:
    """Tell whether the gaps are all but equal."""
    return (gaps := process_of(queue).gaps) is not None and gaps.scv < _JITTER


def _fixed_gaps(queue: Queue) -> Array:
    return atoms(gaps) if (gaps := process_of(queue).gaps) else np.zeros(0)


def _can_tie(queue: Queue) -> bool:
    return has_fixed_gaps(queue) or (discipline_of(queue).time_limit < math.inf and len(atoms(queue.service)) > 0)


def _fixes_phase(queue: Queue) -> bool:
    may_rest = not any(time.mean for place, time in overheads_of(queue) if place == ("switchover",))
    return may_rest or process_of(queue).first_arrival is not None


def _timetable(model: Model) -> Iterator[float]:
    """Yield the times of a round in which each queue that has arrivals serves one customer, or stays for its window."""
    order = route_of(model).order
    for index, switchover in zip(order, round_switchovers(model, order) if len(order) else (), strict=True):
        queue, discipline = model.queues[index], discipline_of(model.queues[index])
        if discipline.stays or queue.load:
            yield queue.setup.mean if queue.setup else 0.0
            yield discipline.time_limit if discipline.stays else queue.service.mean
        yield switchover.mean


def _fixed_times(queue: Queue) -> list[Array]:
    times = [atoms(queue.service), *(atoms(time) for _, time in overheads_of(queue))]
    if queue.patience:
        times.append(atoms(queue.patience))
    if (discipline := discipline_of(queue)).time_limit < math.inf:
        times.append(atoms(discipline.drawn_limit) if discipline.drawn_limit else np.array([discipline.time_limit]))
    if (process := process_of(queue)).gaps:
        times += [atoms(process.gaps), np.array([process.first_arrival or 0.0])]
    return times


def _common_ticks(fixed: Sequence[Array], gaps: Sequence[Array]) -> float:
    """Return the ticks that make the most of the fixed times whole."""
    ticks, values = decimal_ticks(fixed), _positive(fixed)
    step = next((float(times[times > 0].min()) for times in gaps if times.any()), None)
    if step is None or is_whole(values, ticks).all():
        return ticks
    # Any one time is whole in some tick, so only the further ones show that times have a common step.
    other = _ticks_from_step(fixed, step, float(values[-1]))
    return other if is_whole(values, other).sum() > max(is_whole(values, ticks).sum(), 1) else ticks


def _positive(groups: Sequence[ArrayLike]) -> Array:
    values = np.unique(np.concatenate([np.zeros(0), *groups]))
    return np.asarray(values[values > 0])


def _refine(ticks: int, values: Array) -> int:
    """Return a multiple of `ticks` that makes `values` whole. Values with no short fraction tie with nothing."""
    finer = ticks
    while len(fractional := values[~is_whole(values, finer)]):
        value = float(fractional[0])
        fractions = Fraction(value).limit_denominator(1000), Fraction(f"{value:.9g}")
        denominators = [each.denominator for each in fractions if abs(each - value) <= _SHORT_FRACTION * value]
        previous, finer = finer, math.lcm(finer, *denominators[:1])
        if finer == previous or finer * values[-1] > EXACT_CLOCK:
            return ticks
    return finer


def _ticks_from_step(fixed: Sequence[Array], step: float, longest: float) -> float:
    """Return ticks that divide `step`, and those of the `fixed` times that are simple fractions of it."""
    ticks = 1 / step
    for values in fixed:
        finer = ticks
        while finer * longest <= EXACT_CLOCK and len(fractional := values[~is_whole(values, finer)]):
            factor = simple_denominator(float(fractional[0]) * finer)
            finer = finer * factor if factor > 1 else math.inf
        if finer * longest <= EXACT_CLOCK:
            ticks = finer
    return ticks

"""Exact ties in continuous time.

An arrival at time t is seen by a decision at t, but ten switchovers of 0.1 end just before 1.0 in floating point.
Where such ties can occur, the kernel counts time in ticks so small that the model's fixed times are whole numbers.
The tick is a fraction of the model's unit if those times are short fractions, and else one of a gap between arrivals.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from pollsim.arrays import Array, Mask
from pollsim.checks import TIE
from pollsim.model import Model, Queue, discipline_of, overheads_of, process_of
from pollsim.model.distributions import Distribution, FromSciPy, Tabulated

# Random phases are multiples of this part of a tick, so a clock below EXACT_CLOCK adds without rounding.
PHASE_GRAIN = 2.0**-12
EXACT_CLOCK = 2.0**38
_JITTER = 0.01  # as a squared share of the period; more loses the phase within a few periods
_SHORT_FRACTION = 1e-15  # how near a time must be to one


def ticks_per_unit(model: Model, given: Sequence[Array] = ()) -> float | None:
    """Return the ticks in the model's unit of time, or None if no arrival or time limit can tie with a decision.

    Times that are `given` in place of the model's are fixed times too.
    """
    if model.slotted:
        return 1.0
    if not (given or any(model.each(_can_tie))):
        return None
    fixed = [*fixed_times(model), *(np.unique(values) for values in given)]
    ticks, values = decimal_ticks(fixed), np.unique(np.concatenate(fixed))
    values = values[values > 0]
    gaps = [*model.each(_fixed_gaps), *given]
    step = next((float(times[times > 0].min()) for times in gaps if times.any()), None)
    if step is None or is_whole(values, ticks).all():
        return ticks
    # Any one time is whole in some tick, so only the further ones show that times have a common step.
    other, forced = _ticks_from_step(fixed, step, float(values[-1]))
    return other if is_whole(values, other).sum() - forced > max(is_whole(values, ticks).sum(), 1) else ticks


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
    return np.where(np.abs(scaled - np.rint(scaled)) <= TIE * scaled, np.rint(scaled), scaled)


def atoms(distribution: Distribution) -> Array:
    """Return values that have a positive probability: all of them, or for an endless lattice a few that span it."""
    if isinstance(distribution, Tabulated):
        return distribution.table()[0]
    if isinstance(distribution, FromSciPy) and distribution.is_discrete and not distribution.is_whole:
        return distribution.support[0] + distribution.multiplier * np.arange(2.0)
    return np.array([distribution.mean] if distribution.is_constant else [1.0] if distribution.is_whole else [])


def has_fixed_gaps(queue: Queue) -> bool:
    """Tell whether some times between arrivals have a positive probability."""
    return len(_fixed_gaps(queue)) > 0


def keeps_phase(queue: Queue) -> bool:
    """Tell whether arrivals keep their phase for long, or for ever."""
    if phases := process_of(queue).phases:
        return all(stay.scv < _JITTER or len(atoms(stay)) for stay in phases.stays)
    return is_periodic(queue) or has_fixed_gaps(queue)


def is_periodic(queue: Queue) -> bool:
    """Tell whether the gaps are all but equal."""
    return (gaps := process_of(queue).gaps) is not None and gaps.scv < _JITTER


def _fixed_gaps(queue: Queue) -> Array:
    return atoms(gaps) if (gaps := process_of(queue).gaps) else np.zeros(0)


def _can_tie(queue: Queue) -> bool:
    return has_fixed_gaps(queue) or (discipline_of(queue).time_limit < math.inf and len(atoms(queue.service)) > 0)


def _fixed_times(queue: Queue) -> list[Array]:
    times = [atoms(queue.service), *(atoms(time) for _, time in overheads_of(queue))]
    if (limit := discipline_of(queue).time_limit) < math.inf:
        times.append(np.array([limit]))
    if (process := process_of(queue)).gaps:
        times += [atoms(process.gaps), np.array([process.first_arrival or 0.0])]
    return times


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


def _ticks_from_step(fixed: Sequence[Array], step: float, longest: float) -> tuple[float, int]:
    """Return ticks that divide `step`, and as many of the `fixed` times as they can; and how many were forced.

    A time that is a simple fraction of the others comes first. Any other can be forced to be whole by a tick some ten
    million times finer. That is worth it if more come with it, as a period does that is a service plus a switchover.
    """
    ticks, forced = 1 / step, 0
    for forces in (False, True):
        for values in fixed:
            finer, count = ticks, 0
            while finer * longest <= EXACT_CLOCK and len(fractional := values[~is_whole(values, finer)]):
                scaled = float(fractional[0]) * finer
                simple = _denominator(scaled, math.sqrt(1e-3 / TIE / scaled), TIE)
                factor = simple or (forces and _denominator(scaled, math.sqrt(1e3 / TIE / scaled), TIE / 10))
                finer, count = finer * factor if factor > 1 else math.inf, count + (not simple)
            if finer * longest <= EXACT_CLOCK:
                ticks, forced = finer, forced + count
    return ticks, forced


def _denominator(value: float, most: float, tolerance: float) -> int:
    """Return that of a fraction which equals `value` within a relative `tolerance`, or 0 if it would exceed `most`."""
    fraction = Fraction(value).limit_denominator(max(int(most), 1))
    return fraction.denominator if abs(fraction - value) <= tolerance * value else 0

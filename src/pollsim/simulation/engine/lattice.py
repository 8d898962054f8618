"""Exact ties in continuous time.

An arrival at time t is seen by a decision at t, but ten switchovers of 0.1 end just before 1.0 in floating point.
Where such ties can occur, the kernel counts time in ticks so small that the model's fixed times are whole numbers.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from pollsim.arrays import Array
from pollsim.model.arrivals import Renewal
from pollsim.model.destinations import labelled
from pollsim.model.distributions import Distribution, Tabulated
from pollsim.model.policies import TimeLimited
from pollsim.model.queue import Queue
from pollsim.model.system import Model

# Random phases are multiples of this part of a tick, so a clock below EXACT_CLOCK adds without rounding.
PHASE_GRAIN = 2.0**-12
EXACT_CLOCK = 2.0**38
_ROUNDING = 1e-15


def ticks_per_unit(model: Model, given: Sequence[Array] = ()) -> float | None:
    """Return the ticks in the model's unit of time, or None if no arrival or time limit can tie with a decision.

    Times that are `given` in place of the model's are fixed times too.
    """
    if model.slotted:
        return 1.0
    if not (given or any(model.each(_can_tie))):
        return None
    ticks = 1
    fixed = list({id(times): times for times in model.each(_fixed_times)}.values())
    for times in [*fixed, [np.unique(values) for values in given]]:
        for values in times:
            ticks = _refine(ticks, values)
    return float(ticks)


def in_ticks(times: ArrayLike, ticks: float) -> Array:
    """Convert times to ticks, making whole those that miss a whole number by rounding alone."""
    scaled = np.multiply(times, ticks, dtype=np.float64)
    return np.where(np.abs(scaled - np.rint(scaled)) <= _ROUNDING * scaled, np.rint(scaled), scaled)


def atoms(distribution: Distribution) -> Array:
    """Return values that have a positive probability: all of them, or for whole numbers without end, 1."""
    if isinstance(distribution, Tabulated):
        return distribution.table()[0]
    return np.array([distribution.mean] if distribution.is_constant else [1.0] if distribution.is_whole else [])


def has_fixed_gaps(queue: Queue) -> bool:
    """Tell whether some times between arrivals have a positive probability."""
    return isinstance(queue.arrivals, Renewal) and len(atoms(queue.arrivals.interarrival)) > 0


def _can_tie(queue: Queue) -> bool:
    return has_fixed_gaps(queue) or (isinstance(queue.policy, TimeLimited) and len(atoms(queue.service)) > 0)


def _fixed_times(queue: Queue) -> list[Array]:
    times = [atoms(queue.service), atoms(queue.switchover)]
    times += [atoms(time) for _, time in labelled(queue.switchover_to)]
    if isinstance(queue.policy, TimeLimited):
        times.append(np.array([queue.policy.limit]))
    if isinstance(queue.arrivals, Renewal):
        times += [atoms(queue.arrivals.interarrival), np.array([queue.arrivals.first_arrival or 0.0])]
    return times


def _refine(ticks: int, values: Array) -> int:
    """Return a multiple of `ticks` that makes `values` whole. Values with no short fraction tie with nothing."""
    finer = ticks
    while len(fractional := values[in_ticks(values, finer) % 1 != 0]):
        value = float(fractional[0])
        fractions = Fraction(value).limit_denominator(1000), Fraction(f"{value:.9g}")
        denominators = [fraction.denominator for fraction in fractions if abs(fraction - value) <= _ROUNDING * value]
        previous, finer = finer, math.lcm(finer, *denominators[:1])
        if finer == previous or finer * values[-1] > EXACT_CLOCK:
            return ticks
    return finer

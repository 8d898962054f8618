"""A queue's arrival process, from the times and sizes of its rows."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from pollsim.arrays import Array
from pollsim.model.arrivals import Arrivals, Poisson, Renewal
from pollsim.studies.fitting.families import LEVEL, Atoms, Choice, choose, exactly, tidy

_LEAST_TESTED, _LARGEST_SPLIT, _ROUNDS = 10, 10_000, 200


class Stream(NamedTuple):
    """The arrivals that fit a queue's rows.

    Attributes:
        gaps: The fit of the times between batches; None if there are too few.
        batches: The sizes of the batches.
        times: When the batches arrived.
    """

    arrivals: Arrivals
    gaps: Choice | None
    batches: Atoms
    times: Array
    is_poisson: bool = False


def fit_stream(times: Array, sizes: Array, step: float, span: float) -> Stream:
    """Fit rows in the order of their times, which were rounded to `step`, in a log that covers `span`."""
    instants, places = np.unique(times, return_inverse=True)
    totals, random = np.bincount(places, sizes).astype(np.float64), np.random.default_rng(0)
    if len(instants) < _LEAST_TESTED:
        return _poisson(None, Atoms.of(totals), instants, span)
    if (period := _period(instants, step)) and (period > 1.5 * step or np.ptp(totals) == 0):
        gaps = exactly(Atoms(np.array([tidy(period)]), np.array([len(instants) - 1.0])))
        return _renewal(gaps, Atoms.of(totals), instants)
    is_coarse = len(instants) * step > 0.95 * np.ptp(instants)  # nearly every step has an arrival
    if is_coarse or not _has_batches(len(times), len(instants), step, float(np.ptp(times))):
        # Spread at random over their steps, the rounded times of a Poisson process are a Poisson process again.
        gaps = choose(np.diff(np.sort(times + step * random.random(len(times)))), 0)
        if gaps.family == "exponential":
            return _poisson(gaps, Atoms.of(sizes), times, span)
        return _renewal(gaps if is_coarse else choose(np.diff(times), step, are_gaps=True), Atoms.of(sizes), times)
    gaps = choose(_unrounded(np.diff(instants), step, random), 0)
    if gaps.family == "exponential":
        return _poisson(gaps, _split(totals, step / gaps.distribution.mean), instants, span)
    # Bursts of single arrivals also share their rounded times.
    if step and (gaps := choose(np.diff(times), step, are_gaps=True)).is_tested:
        return _renewal(gaps, Atoms.of(sizes), times)
    return _renewal(choose(np.diff(instants), step, are_gaps=True), Atoms.of(totals), instants)


def _poisson(gaps: Choice | None, batches: Atoms, times: Array, span: float) -> Stream:
    arrivals = Poisson(rate=tidy(batches.counts.sum() / span), batch=_sizes(batches).distribution())
    return Stream(arrivals, gaps, batches, times, is_poisson=True)


def _renewal(gaps: Choice, batches: Atoms, times: Array) -> Stream:
    return Stream(Renewal(gaps.distribution, batch=_sizes(batches).distribution()), gaps, batches, times)


def _sizes(batches: Atoms) -> Atoms:
    """The mean of a group of sizes need not be whole."""
    return batches._replace(values=np.rint(batches.values))


def _period(instants: Array, step: float) -> float:
    """Return the constant gap that would give these times once they are rounded, or 0 if there is none."""
    numbers = np.arange(len(instants))
    period = float(np.ptp(instants)) / numbers[-1]
    slack = 1.001 * step + 1e-7 * period
    is_regular = np.ptp(np.diff(instants)) <= slack and np.ptp(instants - period * numbers) <= 2 * slack
    return period if is_regular else 0.0


def _has_batches(rows: int, instants: int, step: float, length: float) -> bool:
    """Tell whether more rows share their time than rounding would make of Poisson arrivals."""
    if not step:
        return rows > instants
    steps = length / step + 1
    by_chance = max(rows + steps * math.expm1(-rows / steps), 0)
    return bool(scipy.stats.poisson.sf(rows - instants - 1, by_chance) < LEVEL)


def _unrounded(gaps: Array, step: float, random: np.random.Generator) -> Array:
    """Turn the gaps between the steps that had any arrival into times that are exponential if arrivals are Poisson."""
    if not step:
        return gaps
    busy = step / float(gaps.mean())
    return np.maximum(gaps - step, 0) + step * np.log1p(-busy * random.random(len(gaps))) / math.log1p(-busy)


def _split(totals: Array, per_step: float) -> Atoms:
    """Return the batches of which these totals are sums, when `per_step` of them fall into a step on average.

    This is the EM algorithm for a compound Poisson distribution. Every round keeps the number of customers.
    """
    if per_step < LEVEL or totals.max() > _LARGEST_SPLIT:
        return Atoms.of(totals)
    seen = np.bincount(totals.astype(np.int64), minlength=8 * int(totals.max())).astype(np.float64)
    steps = len(totals) / -math.expm1(-per_step)
    rates = seen / steps
    for _ in range(_ROUNDS):
        spectrum = np.exp(np.fft.rfft(rates) - rates.sum())
        surprise = seen / np.maximum(np.fft.irfft(spectrum, len(seen)), 1e-14)
        rates = rates * np.fft.irfft(np.fft.rfft(surprise) * spectrum.conj(), len(seen)) / steps
    sizes = np.flatnonzero(rates * steps > 0.01)
    return Atoms(sizes.astype(np.float64), rates[sizes] * steps)

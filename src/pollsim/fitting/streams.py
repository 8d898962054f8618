"""The simplest arrivals that fit a queue's rows: those with independent gaps."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from pollsim import tuning
from pollsim.arrays import Array
from pollsim.fitting.families import Atoms, Choice, choose, exactly, tidy
from pollsim.fitting.phases import Chain
from pollsim.fitting.rounding import Tally, spread
from pollsim.fitting.rows import Rows
from pollsim.model.arrivals import Arrivals, Poisson, Renewal
from pollsim.model.distributions import Distribution, Gamma, Geometric


class Bursts(NamedTuple):
    """An MMPP that was fitted to some gaps.

    Attributes:
        errors: The matrix that turns standard normal variates into errors of the chain's logarithms.
    """

    chain: Chain
    errors: Array
    gaps: Array
    log_likelihood: float


class Stream(NamedTuple):
    """The arrivals that fit a queue's rows.

    Attributes:
        gaps: The fit of the times between batches; None if the log cannot show them.
        batches: The sizes of the batches.
        times: When the batches arrived, with the rounding undone.
        replayed: When each row arrives in the log's replay; None if the rows are those batches.
        dispersion: How much more the number in a step varies than for Poisson arrivals, if the steps hide the cause.
    """

    arrivals: Arrivals
    gaps: Choice | None
    batches: Atoms
    times: Array
    is_poisson: bool = False
    replayed: Array | None = None
    dispersion: float = 1.0
    bursts: Bursts | None = None


def fit_steady(rows: Rows) -> Stream:
    """Fit independent gaps and batches."""
    tally, step, apart = Tally.of(rows.times, rows.sizes), rows.step, spread(rows.times, rows.step)
    (instants, totals), singly = tally, Atoms.of(rows.sizes)
    if len(instants) < tuning.fit.FEW_TIMES and not (rows.are_counts and rows.is_coarse):
        if rows.are_counts:
            return _poisson(None, singly, apart, rows)
        return _poisson(None, Atoms.of(totals), instants, rows)._replace(replayed=rows.times)
    period = _period(instants, step) if rows.is_covered_by(instants) else 0.0
    if period and (period > 1.5 * step or np.ptp(totals) == 0):
        return _periodic(period, tally, rows)
    if rows.is_coarse:
        return _hidden(rows, apart)
    if not _has_batches(len(rows.times), len(instants), step, float(np.ptp(instants))):
        gaps = choose(np.diff(apart), 0)
        if gaps.family == "exponential":
            return _poisson(gaps, singly, apart, rows)
        return _renewal(choose(rows.gaps(rows.times), step, are_gaps=True), singly, apart)
    gaps = choose(_unrounded(np.diff(instants), step, np.random.default_rng(0)), 0)
    if gaps.family == "exponential":
        batches = _split(totals, step / gaps.distribution.mean)
        replayed = in_batches(rows, float(batches.counts.sum()))
        return _poisson(gaps, batches, np.unique(replayed), rows)._replace(replayed=replayed)
    # Bursts of single arrivals also share their rounded times.
    if step and (gaps := choose(rows.gaps(rows.times), step, are_gaps=True)).is_tested:
        return _renewal(gaps, singly, apart)
    replayed = in_batches(rows, len(instants))
    gaps = choose(rows.gaps(instants), step, are_gaps=True)
    return _renewal(gaps, Atoms.of(totals), np.unique(replayed))._replace(replayed=replayed)


def in_batches(rows: Rows, count: float) -> Array:
    """Undo the rounding of rows that came in about `count` batches, of which some may have fallen into one step."""
    is_first = np.diff(rows.times, prepend=-np.inf) > 0
    chance = (count - is_first.sum()) / max((~is_first).sum(), 1)
    is_first |= np.random.default_rng(0).random(len(is_first)) < chance
    return spread(rows.times[is_first], rows.step).take(np.cumsum(is_first) - 1)


def _hidden(rows: Rows, apart: Array) -> Stream:
    """Fit arrivals of which only the number in each step is known.

    If that varies as for Poisson arrivals, they are taken for such. Else the log cannot tell its cause. The model then
    gets the right variance, and the rows are replayed all at once, so the two agree only if the steps are too short to
    matter.
    """
    dispersion, singly = Tally.of(rows.times).dispersion(rows.step), Atoms.of(rows.sizes)
    if dispersion == 1:
        gaps = choose(np.diff(apart), 0)
        return _poisson(gaps if gaps.family == "exponential" else None, singly, apart, rows)
    gap, batch = rows.span / len(apart), whole_sizes(singly)
    arrivals: Arrivals = Renewal(Gamma(mean=tidy(gap), scv=tidy(dispersion)), batch)
    if dispersion > 1 and batch.mean == 1:
        size = tidy((1 + dispersion) / 2)
        arrivals = Poisson(tidy(1 / gap / size), Geometric(mean=size))
    return Stream(arrivals, None, singly, apart, replayed=rows.times, dispersion=dispersion)


def _periodic(period: float, tally: Tally, rows: Rows) -> Stream:
    gaps = exactly(Atoms(np.array([tidy(period)]), np.array([len(tally.instants) - 1.0])))
    times = period * np.arange(len(tally.instants), dtype=np.float64)
    times += max(float(np.mean(tally.instants - times)), 0)
    replayed = times[np.searchsorted(tally.instants, rows.times)]
    return _renewal(gaps, Atoms.of(tally.totals), times)._replace(replayed=replayed)


def _poisson(gaps: Choice | None, batches: Atoms, times: Array, rows: Rows) -> Stream:
    arrivals = Poisson(rate=tidy(batches.counts.sum() / rows.span), batch=whole_sizes(batches))
    return Stream(arrivals, gaps, batches, times, is_poisson=True)


def _renewal(gaps: Choice, batches: Atoms, times: Array) -> Stream:
    return Stream(Renewal(gaps.distribution, batch=whole_sizes(batches)), gaps, batches, times)


def whole_sizes(batches: Atoms) -> Distribution:
    """Return the distribution of these batches. The mean of a group of sizes need not be whole."""
    return batches._replace(values=np.rint(batches.values)).distribution()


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
    return bool(scipy.stats.poisson.sf(rows - instants - 1, by_chance) < tuning.fit.MOMENT_LEVEL)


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
    if per_step < tuning.fit.SELDOM_SHARED or totals.max() > tuning.fit.LARGEST_SPLIT:
        return Atoms.of(totals)
    seen = np.bincount(totals.astype(np.int64), minlength=8 * int(totals.max())).astype(np.float64)
    steps = len(totals) / -math.expm1(-per_step)
    rates = seen / steps
    for _ in range(tuning.fit.SPLIT_ROUNDS):
        spectrum = np.exp(np.fft.rfft(rates) - rates.sum())
        surprise = seen / np.maximum(np.fft.irfft(spectrum, len(seen)), 1e-14)
        rates = rates * np.fft.irfft(np.fft.rfft(surprise) * spectrum.conj(), len(seen)) / steps
    sizes = np.flatnonzero(rates * steps > 0.01)
    return Atoms(sizes.astype(np.float64), rates[sizes] * steps)

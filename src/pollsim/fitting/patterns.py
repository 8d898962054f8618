"""Tests for patterns in series. Each holds its level whatever the shape of the values.

A pattern counts only if it is both too clear for chance and large enough to matter.
"""

import math
from collections.abc import Sequence

import numpy as np
import scipy
from numpy.typing import NDArray

from pollsim import tuning
from pollsim.arrays import Array


def ranks_of(values: Array) -> Array:
    """Return ranks between -1/2 and 1/2. Values that differ by rounding alone are tied."""
    ranks = scipy.stats.rankdata(np.round(values / (values.mean() or 1), 7))
    return np.asarray((ranks - ranks.mean()) / len(values))


def dependence(ranks: Array, blurred: float, level: float) -> float:
    """Return how much more the sums of successive ranks vary than those of independent ones; 1 if that may be chance.

    It is Kruskal and Wallis's test on blocks of 2, 8, 32, ... ranks, so it sees both bursts and slow changes. Rounding
    lengthens one gap by what it takes from the next, so the `blurred` share of the variance may be missing from sums.
    """
    lengths = [length for length in tuning.fit.BLOCKS if 4 * length <= len(ranks)] if ranks.var() else []
    ratios = [1.0]
    for length in lengths:
        sums = ranks[: len(ranks) // length * length].reshape(-1, length).sum(axis=1)
        ratio, freedom = float(sums.var(ddof=1) / length / ranks.var()), len(sums) - 1
        tail = level / len(lengths) / 2
        low, high = scipy.special.chdtri(freedom, [1 - tail, tail]) / freedom
        harmless = 1 + tuning.fit.PATTERN_MATTERS
        if not (1 - blurred) * min(low, 1 / harmless) <= ratio <= max(high, harmless):
            ratios.append(ratio)
    return max(ratios) if max(ratios) > 1 else min(ratios)


def differ_in_shape(sample: Array, expected: Array, level: float) -> bool:
    """Tell whether some times have another distribution than the expected ones: in its body, or in its spread."""
    if min(len(sample), len(expected)) < 2:
        return False
    body = scipy.stats.ks_2samp(sample, expected, method="asymp")
    first, second = (times / times.mean() for times in (sample, expected))
    spread = math.log(np.mean(first**2) / np.mean(second**2))
    error = np.std(second**2 / np.mean(second**2) - 2 * second) * math.sqrt(1 / len(first) + 1 / len(second))
    is_spread_other = abs(spread) > max(scipy.stats.norm.isf(level) * error, tuning.fit.PATTERN_MATTERS)
    return bool(is_spread_other or (body.pvalue < level and body.statistic > tuning.fit.PATTERN_MATTERS / 2))


def recurs(excesses: Array, level: float) -> bool:
    """Tell whether the rows of a table, one for each day or week, have a shape in common.

    Each of the first harmonics is compared with its own scatter from row to row, by Fisher's F. Bursts make the hours
    of a day alike, but hardly the days of a week. So a week's harmonics, which are few, are also taken together.
    """
    waves = np.fft.rfft(excesses)[:, 1 : tuning.fit.HARMONICS + 1]
    if len(waves) < 2:
        return False
    common = len(waves) * np.abs(waves.mean(axis=0)) ** 2
    scatter = (np.abs(waves - waves.mean(axis=0)) ** 2).sum(axis=0)
    freedoms = np.full(len(common), 2)
    if len(common) < tuning.fit.HARMONICS:
        common, scatter, freedoms = (np.append(each, each.sum()) for each in (common, scatter, freedoms))
    bounds = scipy.stats.f.isf(level / tuning.fit.HARMONICS, freedoms, freedoms * (len(waves) - 1))
    return bool(np.any(common * (len(waves) - 1) > scatter * bounds))


def trend(times: Array, span: float, level: float) -> tuple[float, float] | None:
    """Return the rates in the first and the last quarter of the time, if they rise or fall steadily."""
    counts = np.histogram(times, tuning.fit.TREND_PARTS, (0, span))[0]
    first, *_, last = counts.reshape(4, -1).sum(axis=1) / (span / 4)
    if max(first, last) <= (1 + tuning.fit.PATTERN_MATTERS) * min(first, last):
        return None
    return (first, last) if scipy.stats.linregress(np.arange(tuning.fit.TREND_PARTS), counts).pvalue < level else None


def period(times: Array, span: float, level: float) -> float | None:
    """Return a period with which the rate rises and falls: that of a line in the spectrum, far above its neighbours."""
    power, cycles, levels = _spectrum(times, span, level)
    has_neighbours = (cycles >= 6) & (cycles < len(power) - 3)
    cycles, levels = cycles[has_neighbours], levels[has_neighbours]
    sums = np.append(0, np.cumsum(np.append(0, power[1:])))
    reach = np.minimum(np.minimum(cycles // 2, len(power) - 1 - cycles), tuning.fit.NEIGHBOURS)
    around = sums[cycles + reach + 1] - sums[cycles + 2] + sums[cycles - 1] - sums[cycles - reach]
    lines = cycles[power[cycles] > around * (levels ** (-1 / (2 * reach - 2)) - 1)]
    return span / lines[0] if len(lines) else None


def wavers(streams: Sequence[Array], span: float, level: float) -> bool:
    """Tell whether the rate of nearly Poisson streams has a wave that independent gaps would not give, as bursts do."""
    power, cycles, levels = _spectrum(np.concatenate(streams), span, level)
    usual = sum(len(gaps) * max(gaps.var() / gaps.mean() ** 2, 1) for gaps in map(np.diff, streams))
    return bool(np.any(power[cycles] > -np.log(levels) * usual))


def _spectrum(times: Array, span: float, level: float) -> tuple[Array, NDArray[np.intp], Array]:
    """Return the power at 0, 1, 2, ... cycles in the span; the cycles whose waves matter; and the level for each."""
    counts = np.histogram(times, scipy.fft.next_fast_len(len(times) // 4), (0, span))[0]
    power = np.abs(np.fft.rfft(counts)) ** 2
    cycles = 1 + np.flatnonzero(2 * np.sqrt(power[1:-1]) > tuning.fit.PATTERN_MATTERS / 2 * len(times))
    # Slow waves are few and do the most harm, so they get more of the level.
    return power, cycles, level / cycles / math.log(2 * len(power))


def togetherness(series: Sequence[Array], level: float) -> int:
    """Return 1 if series of equal length rise and fall together on some scale, -1 if they take turns, and else 0.

    It looks at the differences between neighbours, then between neighbouring pairs, and so on. If the series are
    independent, the products of those differences are as often negative as positive.
    """
    table = np.array(series, np.float64)
    bound = scipy.stats.norm.isf(level / 2 / math.log2(table.shape[1] + 1))
    while (pairs := table.shape[1] // 2) >= bound**2:
        first, second = table[:, 0 : 2 * pairs : 2], table[:, 1 : 2 * pairs : 2]
        table, differences = first + second, first - second
        sizes = np.sqrt(np.mean(differences**2, axis=1, keepdims=True))
        differences /= np.where(sizes > 0, sizes, 1)
        squares = differences**2
        products = differences.sum(axis=0) ** 2 - squares.sum(axis=0)
        variance = max(products @ products, 2 * np.sum(squares.sum(axis=0) ** 2 - (squares**2).sum(axis=0)))
        harmless = tuning.fit.PATTERN_MATTERS / 2 * squares.sum()
        if abs(total := products.sum()) > max(bound * math.sqrt(variance), harmless):
            return int(np.sign(total))
    return 0

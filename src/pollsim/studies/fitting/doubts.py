"""What a log shows that a model with steady, independent arrivals leaves out."""

import calendar
from collections.abc import Iterator, Mapping

import numpy as np
import scipy

from pollsim.arrays import Array
from pollsim.io.logs import Times
from pollsim.io.timestamps import DAY
from pollsim.io.units import SECONDS
from pollsim.studies.fitting.opening import Opening
from pollsim.studies.fitting.streams import Stream

FEW_ROWS = 100
# A warning needs a departure that is hardly ever due to chance, and that is large enough to matter.
_LEVEL, _MATTERS = 1e-4, 0.2
_HOUR, _LONG_SILENCE = 3600, 25  # seconds, and usual gaps
_LEAVE_OUT = "Set closed_after to the length of the shortest closed period, to leave those out."


def about_the_calendar(arrivals: Times, opening: Opening, unit: str | None) -> Iterator[str]:
    """Look for nights, weekends and rush hours in the arrivals of all queues together."""
    gaps = np.diff(np.unique(opening.times))
    usual = float(np.quantile(gaps, 0.75))
    least = max(_LONG_SILENCE * usual, 4 * _HOUR / SECONDS[unit]) if unit else 4 * _LONG_SILENCE * usual
    silences = gaps[gaps > least]
    if is_silent := silences.sum() > _MATTERS / 4 * opening.span:
        yield (
            f"Nothing arrives for {silences.sum() / opening.span:.0%} of the log, in silences of {silences.min():.4g} "
            f"{unit or 'units of time'} or more, as at night or at weekends. The model's rates are averages over all "
            f"that time, so its waits will mislead. {_LEAVE_OUT}"
        )
    if arrivals.start is not None and unit and not is_silent:
        seconds, closed = (arrivals.start + times * SECONDS[unit] for times in (arrivals.values, opening.closed))
        if arrivals.step * SECONDS[unit] <= _HOUR:
            yield from _about_a_period(seconds, closed, _HOUR, [f"from {hour}:00" for hour in range(24)], "hour")
        yield from _about_a_period(seconds, closed, DAY, [f"on {day}" for day in calendar.day_name], "day")


def about_queues(streams: Mapping[str, Stream], counts: Mapping[str, int], opening: Opening, step: float) -> list[str]:
    """Look at each queue's own arrivals. `counts` has the size of each sample, by a name for it."""
    doubts = []
    if few := {name: count for name, count in counts.items() if count < FEW_ROWS}:
        named = listed([f"{name} ({count})" for name, count in few.items()])
        doubts.append(f"The log has too few rows, under {FEW_ROWS}, to show the shape of {named}. Use a longer one.")
    random = {name: each for name, each in streams.items() if each.gaps and not each.gaps.distribution.is_constant}
    ratios = {name: _dependence(np.diff(each.times), step, _LEVEL / len(random)) for name, each in random.items()}
    if dependent := [name for name, ratio in ratios.items() if ratio != 1]:
        doubts.append(
            f"The gaps between arrivals are correlated at {listed(dependent)}, as in bursts, rush hours or a trend. "
            f"The model's gaps are independent, so its waits may be far too "
            f"{'low' if ratios[dependent[0]] > 1 else 'high'}. Replay the log to see, or fit a steady part of it."
        )
    if passing := [name for name, each in streams.items() if _is_passing(each.times, opening)]:
        doubts.append(f"Only a part of the log has arrivals at {listed(passing)}. Fit a part in which all are steady.")
    if coarse := [name for name, each in random.items() if step > opening.span / len(each.times)]:
        doubts.append(
            f"The times are rounded to more than the usual gap at {listed(coarse)}, so they show the rate but "
            "hardly the pattern of the arrivals."
        )
    return doubts


def _about_a_period(seconds: Array, closed: Array, length: int, names: list[str], word: str) -> Iterator[str]:
    """Compare the hours of the day, or the days of the week, by an analysis of variance of their counts."""
    cells = np.arange(np.ceil(seconds.min() / length), np.floor(seconds.max() / length))
    if len(cells) > 10 * len(seconds):
        return
    begun, ended = np.searchsorted(closed[0], (cells + 1) * length), np.searchsorted(closed[1], cells * length, "right")
    cells, ordered = cells[begun == ended], np.sort(seconds // length)
    counts = np.searchsorted(ordered, cells, "right") - np.searchsorted(ordered, cells)
    groups = {name: own for place, name in enumerate(names) if len(own := counts[cells % len(names) == place])}
    if len(groups) < 2 or len(counts) < 1.5 * len(groups):
        return
    means = {name: float(own.mean()) for name, own in groups.items()}
    between = sum(len(own) * (means[name] - counts.mean()) ** 2 for name, own in groups.items()) / (len(groups) - 1)
    # Counts that are all but constant would make the least difference look sure.
    within = max(sum(len(own) * own.var() for own in groups.values()) / (len(counts) - len(groups)), counts.mean() / 2)
    quiet, busy = min(means, key=means.__getitem__), max(means, key=means.__getitem__)
    if means[busy] <= (1 + _MATTERS) * means[quiet]:
        return
    if scipy.stats.f.sf(between / within, len(groups) - 1, len(counts) - len(groups)) < _LEVEL:
        is_shut = means[quiet] < 0.05 * means[busy]
        cause = {"hour": ["rush hours", "quiet nights"], "day": ["busy days", "quiet weekends"]}[word][is_shut]
        yield (
            f"The log has {cause}: {means[busy]:.3g} rows arrive in the {word} {busy}, and {means[quiet]:.3g} in that "
            f"{quiet}. The model's rates are steady, so its waits will be too low for the busy times. "
            f"{_LEAVE_OUT if is_shut else 'Fit those by themselves, or replay the log.'}"
        )


def _dependence(gaps: Array, step: float, level: float) -> float:
    """Return how much more the sums of successive gaps vary than those of independent ones; 1 if that may be chance.

    It is Kruskal and Wallis's test on blocks of 2, 8, 32, ... gaps, so it sees both bursts and slow changes.
    """
    ranks = scipy.stats.rankdata(np.round(gaps / gaps.mean(), 7))
    lengths = [length for length in 2 * 4 ** np.arange(12) if 4 * length <= len(gaps)] if ranks.var() else []
    ratios = [1.0]
    for length in lengths:
        sums = ranks[: len(ranks) // length * length].reshape(-1, length).sum(axis=1)
        ratio, freedom = float(sums.var(ddof=1) / length / ranks.var()), len(sums) - 1
        # Rounding lengthens one gap by what it takes from the next, so sums may vary less than their parts.
        least = max(1 - step**2 / 6 / gaps.var(), 0)
        low, high = (float(end) / freedom for end in scipy.stats.chi2.interval(1 - level / len(lengths), freedom))
        ratios += [ratio] * (not least * min(low, 1 / (1 + _MATTERS)) <= ratio <= max(high, 1 + _MATTERS))
    return max(ratios) if max(ratios) > 1 else min(ratios)


def _is_passing(times: Array, opening: Opening) -> bool:
    """Tell whether a queue is silent at either end of the log for far longer than ever in between."""
    absence = max(times[0] - opening.times.min(), opening.times.max() - times[-1])
    return len(times) > 10 and bool(absence > max(5 * np.diff(times).max(), _MATTERS / 2 * opening.span))


def listed(names: list[str]) -> str:
    """Name the first few."""
    return ", ".join(names[:5]) + f" and {len(names) - 5:,} more" * (len(names) > 5)

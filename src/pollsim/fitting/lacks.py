"""What a log has that a model lacks, in words. Whether that matters is for the judge to say."""

import calendar as weekdays
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pollsim import tuning
from pollsim.arrays import Array
from pollsim.fitting import patterns
from pollsim.fitting.bursts import has_other_stays, unexplained
from pollsim.fitting.rows import Calendar, Rows
from pollsim.fitting.streams import Stream

_UNFITTED = "as in bursts, rush hours or a trend, of which it shows too little to fit them"
_HOURS = [f"from {hour}:00" for hour in range(24)]
_DAYS = [f"on {day}" for day in weekdays.day_name]


class Lack(NamedTuple):
    """Something that a log has and a model lacks.

    Attributes:
        kind: A short name, which it shares with the same at other queues.
        what: A phrase that can follow "it has".
        queue: Where it was seen; None if in all queues together.
        cure: A sentence on what the user can do, if there is more to say than for any lack.
    """

    kind: str
    what: str
    queue: int | None = None
    cure: str = ""

    @property
    def is_timed(self) -> bool:
        """Whether it is a rate that follows the clock. Bursts come by chance, so they must not stand in for it."""
        return self.kind in ("day", "week", "period", "trend", "part")


class Seen(NamedTuple):
    """One queue of the log.

    Attributes:
        number: Its index in the model.
        where: A phrase that names it, such as " at 'nuts'".
        services: That of each row; None if they do not come from the log.
        blur: The variance that rounding moves between successive services, where one ends as the next starts.
    """

    number: int
    where: str
    rows: Rows
    stream: Stream
    services: Array | None
    blur: float

    @property
    def is_random(self) -> bool:
        """Whether its gaps vary. A timetable has every pattern."""
        return len(self.stream.times) >= tuning.fit.TESTED_ROWS and self.stream.arrivals.interarrival_scv > 0.01


def of_the_log(queues: Sequence[Seen], calendar: Calendar) -> list[Lack]:
    """Find what none of our models has. The streams are the simplest ones."""
    busiest = sorted(queues, key=lambda queue: -len(queue.rows.times))[: tuning.fit.BUSIEST]
    random = [queue for queue in busiest if queue.is_random]
    found = [lack for queue in queues if (lack := _passing(queue))]
    level, span = tuning.fit.PATTERN_LEVEL / (len(random) + 1), queues[0].rows.span
    for queue in random:
        if not any(lack.queue == queue.number for lack in found):
            timed = _timed(queue.stream.times, span, calendar, level, queue.where)
            found += [lack._replace(queue=queue.number) for lack in timed]
    if not found and len(random) > 1:
        together = np.sort(np.concatenate([queue.stream.times for queue in queues if queue.is_random]))
        found += _timed(together, span, calendar, level, "")
        found += [] if found else _linked(random)
    for queue in random:
        if patterns.dependence(patterns.ranks_of(queue.rows.sizes), 0, level) != 1:
            found.append(Lack("batches", f"correlated sizes of batches{queue.where}", queue.number))
    return [*found, *_of_services(busiest, calendar), *silences(queues, calendar.unit, only_odd=True)]


def of_the_streams(queues: Sequence[Seen]) -> list[Lack]:
    """Find what is left in these queues' arrivals beside the streams that were fitted to them."""
    level = tuning.fit.PATTERN_LEVEL / (len(queues) + 1)
    found = [lack for queue in queues for lack in _of_a_stream(queue, level)]
    plain = [queue for queue in queues if queue.stream.is_poisson and queue.is_random]
    groups = [[queue] for queue in plain] + ([plain] if len(plain) > 1 else [])
    for group in () if found else groups:
        if patterns.wavers([queue.stream.times for queue in group], group[0].rows.span, level):
            where = group[0].where if len(group) == 1 else ""
            return [Lack("waves", f"a rate{where} that changes, {_UNFITTED}")]
    return found


def _of_a_stream(queue: Seen, level: float) -> Iterator[Lack]:
    stream, step = queue.stream, queue.rows.step
    if queue.rows.are_counts and not stream.bursts:
        reported, covered = len(np.unique(queue.rows.times)), np.ptp(queue.rows.times) / step + 1
        if len(queue.rows.times) > tuning.fit.NEVER_EMPTY * reported and reported < tuning.fit.COMPLETE * covered:
            what = f"no count{queue.where} for {1 - reported / covered:.0%} of its intervals, amid high counts"
            yield Lack(
                "missing", what, queue.number, "If a detector was down, leave out those intervals for all queues."
            )
    if stream.dispersion != 1:
        yield Lack(
            "dispersion",
            f"numbers of arrivals{queue.where} in each interval of {step:.4g} whose variance is "
            f"{stream.dispersion:.2g} times that of Poisson arrivals, for a cause that so long an interval hides",
            queue.number,
            cure="The replay has them come all at once. Export finer times. If the rows are batches that come by a "
            "timetable, give a model in which that queue has periodic arrivals.",
        )
    elif queue.is_random:
        blurred = min(step**2 / 3 / np.diff(stream.times).var(), 1)
        ratio = patterns.dependence(unexplained(stream), blurred, level)
        if ratio < 1:
            yield Lack(
                "timetable",
                f"arrivals{queue.where} that keep to a timetable, since long gaps follow short ones",
                queue.number,
            )
        elif ratio > 1 and stream.bursts:
            yield Lack("bursts", f"bursts{queue.where} of more kinds than the MMPP has phases", queue.number)
        elif ratio > 1:
            yield Lack("bursts", f"correlated gaps between the arrivals{queue.where}, {_UNFITTED}", queue.number)
        elif stream.bursts and has_other_stays(stream.bursts, level):
            yield Lack("bursts", f"bursts or lulls{queue.where} whose lengths are not exponential", queue.number)


def silences(queues: Sequence[Seen], unit: str | None, only_odd: bool = False) -> Iterator[Lack]:
    """Point to long silences that were not taken for closed periods.

    They are odd if they are in a class of their own, and too few for a model to learn them as it learns other gaps.
    """
    gaps = np.diff(np.unique(np.concatenate([queue.rows.times for queue in queues])))
    is_long = gaps > tuning.fit.LONG_SILENCE * np.quantile(gaps, 0.75)
    long = gaps[is_long]
    if long.sum() <= tuning.fit.PATTERN_MATTERS / 4 * gaps.sum():
        return
    if not only_odd or (len(long) < tuning.fit.LEAST_STAYS and long.min() > 5 * gaps[~is_long].max()):
        what = f"no arrivals for {long.sum() / gaps.sum():.0%} of its time"
        cure = "If the server stands still in those silences, set closed_after to just under the shortest"
        yield Lack(
            "silences",
            f"{what}, in silences of {long.min():.4g} {unit or 'units of time'} or more",
            cure=f"{cure}." if unit else f"{cure}, or give unit, so that nights can be recognised.",
        )


def _passing(queue: Seen) -> Lack | None:
    """Find a queue that is silent at either end of the log for far longer than ever in between."""
    times, span = queue.rows.times, queue.rows.span
    absence = max(times[0], span - times[-1])
    is_sure = (1 - absence / span) ** (len(times) / 3) < tuning.fit.PATTERN_LEVEL  # even if they came in threes
    if len(times) > 10 and is_sure and absence > max(5 * np.diff(times).max(), tuning.fit.PATTERN_MATTERS / 2 * span):
        return Lack("part", f"arrivals{queue.where} in only a part of its time", queue.number)
    return None


def _timed(times: Array, span: float, calendar: Calendar, level: float, where: str) -> list[Lack]:
    found = []
    for kind, (high, busy, low, quiet) in _by_the_clock(times, None, span, calendar, level):
        cause = {"day": "rush hours", "week": "busy and quiet days of the week"}[kind]
        found.append(Lack(kind, f"{cause}{where}, with a rate of {high:.3g} {busy} and {low:.3g} {quiet}"))
    if rates := patterns.trend(times, span, level):
        change = f"from a rate of {rates[0]:.3g} in its first quarter to {rates[1]:.3g} in its last"
        found.append(Lack("trend", f"a trend{where}, {change}"))
    if not found and (period := patterns.period(times, span, level)):
        change = f"rises and falls with a period of about {period:,.4g}, as in rush hours"
        found.append(Lack("period", f"a rate{where} that {change}"))
    return found


def _by_the_clock(
    times: Array, values: Array | None, span: float, calendar: Calendar, level: float
) -> Iterator[tuple[str, tuple[float, str, float, str]]]:
    """Compare the hours of the day, and the days of the week: by their rates, or by the mean of these values.

    Yield "day" or "week" if they differ, with the highest and the lowest, each with its name.
    """
    if not calendar.day:
        return
    length = span + float(np.sum(np.diff(calendar.opening.closed, axis=0)))
    for word, period, names in ("day", calendar.day, _HOURS), ("week", 7 * calendar.day, _DAYS):
        if not period < length < len(times) * period:
            continue
        before = (calendar.first or 0) % period
        cells = len(names) * int(np.ceil((before + length) / period))
        edges = np.maximum.accumulate(calendar.clock(np.arange(cells + 1) * period / len(names) - before)).clip(0, span)
        places = (np.searchsorted(edges, times, "right") - 1).clip(0, cells - 1)
        counts = np.bincount(places, minlength=cells)
        if values is None:
            totals, weights, excesses = counts, np.diff(edges), counts - np.diff(edges) * len(times) / span
        else:
            totals, weights = np.bincount(places, values, cells), counts
            excesses = np.bincount(places, patterns.ranks_of(values), cells)
        totals, weights, excesses = (table.reshape(-1, len(names)) for table in (totals, weights, excesses))
        if not patterns.recurs(excesses[weights.any(axis=1)].astype(np.float64), level / 2):
            continue
        is_used = weights.sum(axis=0) > 0.1 * weights.sum(axis=0).max()
        means = totals.sum(axis=0)[is_used] / weights.sum(axis=0)[is_used]
        labels = np.array(names)[is_used] if calendar.first is not None else ["at its highest"] * len(means)
        if means.max() > (1 + tuning.fit.PATTERN_MATTERS) * means.min():
            quiet = labels[means.argmin()] if calendar.first is not None else "at its lowest"
            yield word, (means.max(), labels[means.argmax()], means.min(), quiet)


def _linked(queues: Sequence[Seen]) -> list[Lack]:
    span, bins = queues[0].rows.span, len(queues[0].stream.times)
    counts = [np.histogram(queue.stream.times, bins, (0, span))[0] for queue in queues]
    sign = patterns.togetherness(counts, tuning.fit.PATTERN_LEVEL)
    if not sign:
        return []
    return [
        Lack("linked", "queues that are busy at the same times" if sign > 0 else "queues whose arrivals take turns")
    ]


def _of_services(queues: Sequence[Seen], calendar: Calendar) -> Iterator[Lack]:
    samples = [
        (queue, queue.services)
        for queue in queues
        if queue.services is not None and len(queue.services) >= tuning.fit.TESTED_ROWS and np.ptp(queue.services) > 0
    ]
    level, is_found = tuning.fit.PATTERN_LEVEL / (len(samples) + 1), False
    for queue, services in samples:
        if lack := _in_services(queue, services, calendar, level):
            is_found = True
            yield Lack("services", lack, queue.number)
    if len(samples) > 1 and not is_found:
        order = np.argsort(np.concatenate([queue.rows.times for queue, _ in samples]), kind="stable")
        ranks = np.concatenate([patterns.ranks_of(services) for _, services in samples])[order]
        if patterns.dependence(ranks, 0, level) > 1:
            yield Lack("services", "correlated service times, which are long or short at all queues at once")


def _in_services(queue: Seen, services: Array, calendar: Calendar, level: float) -> str | None:
    rows = queue.rows
    for word, (high, slow, low, quick) in _by_the_clock(rows.times, services, rows.span, calendar, level):
        cause = {"day": "the hour of the day", "week": "the day of the week"}[word]
        return (
            f"service times{queue.where} that depend on {cause}, with a mean of {high:.3g} {slow} and {low:.3g} {quick}"
        )
    if patterns.dependence(patterns.ranks_of(services), min(queue.blur / services.var(), 1), level) != 1:
        return f"correlated service times{queue.where}"
    # The model draws each customer's service afresh, which makes the work of a batch vary less.
    shared = np.mean(rows.sizes * (rows.sizes - 1)) * services.var()
    if shared > tuning.fit.PATTERN_MATTERS * (np.mean((rows.sizes * services) ** 2) - shared):
        return f"one service time for all the customers of a row{queue.where}"
    series = [
        np.histogram(rows.times, len(services), (0, rows.span), weights=weights)[0]
        for weights in (np.ones(len(services)), patterns.ranks_of(services))
    ]
    if patterns.togetherness(series, level):
        return f"service times{queue.where} that depend on how busy the queue is"
    return None

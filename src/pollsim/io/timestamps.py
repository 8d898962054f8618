"""Dates, times of day and lengths of time, read by pandas to the nanosecond. A column's dates have one format."""

import importlib
import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from pollsim.checks import show
from pollsim.errors import ModelError
from pollsim.io.reading import DAY_FIRST, MONTH_FIRST, NUMBERS, SPREADSHEET, UNIX, YEAR_FIRST, Reading
from pollsim.io.units import NANOSECONDS, split_unit, time_unit

DAY = 86400
Blame = Callable[[str, int], ModelError]  # makes the error about the value in some row
Texts = Callable[[], list[str]]  # makes the cells of a column, if they are needed
ANY_ORDER = ""  # of the day, the month and the year
YEARS = "1880", "2170"  # any two times between these differ by nanoseconds that fit in 64 bits
HOUR, NO_TIME = np.timedelta64(3600, "s"), np.timedelta64(0, "s")
_EXAMPLE = "must be a number, or a time such as 2026-03-01 08:00:12"
_WITH_WORDS = ["%d %b %Y", "%b %d %Y", "%Y %b %d", "%d %b %y", "%b %d %y"]
_FORMATS = {
    ANY_ORDER: ["%Y %m %d", "%Y%m%d", *_WITH_WORDS, *(each.replace("%b", "%B") for each in _WITH_WORDS)],
    DAY_FIRST: ["%d %m %Y", "%d %m %y"],
    MONTH_FIRST: ["%m %d %Y", "%m %d %y"],
    YEAR_FIRST: ["%y %m %d"],
}
_FILLERS = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th|t ?$)|(?<=sep)t\b|\b(at|of)\b")
_ZONES = ["WET", "CET", "EET", "Europe/London", "EST5EDT", "CST6CDT", "MST7MDT", "PST8PDT"]  # whose names are known
_UNIX = 1e18, 4.2e18  # nanoseconds, from the year 2001 to 2103
_SERIAL = 36_526, 55_000  # a spreadsheet's days, from the year 2000 to 2050
_DIGITS = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d{4}|\d{6})?")  # a date, and perhaps a time
_PADDED_CLOCKS = re.compile(r"(?=.*\b0)(?:[0-2]\d[0-5]\d(?:[0-5]\d)? )++")  # "0905 1015 "
_ALL_DIGITS = re.compile(r"\d{9,}(\.\d+)?")
_ISO = re.compile(r"(?:(?:\d{4}-\d\d-\d\d[ T]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?)?\n)*+", re.ASCII)
_WITHOUT_COLONS = re.compile(r"(\d{8}[ T_]?|\d+[-/.]\d+[-/.]\d+,?[ T])(\d\d?)[.h]?(\d\d)(?:\.?(\d\d))?(?![\d:])")
_STAMP = re.compile(  # the year may come last, as in "Sun Mar 1 08:00:00 CET 2026"
    r"(?P<date>.{0,40}?)(?<!\d)(?P<clock>\d++:\d\d(?::\d\d)?+(?:[.,]\d+)?+)\s?(?:(?P<half>[AaPp])\.?[Mm]\.?)?\s?"
    r"(?P<zone>(?:UTC|GMT)?[+-](?:1[0-4]|0?\d)(?::?(?:00|30|45))?|(?i:z|utc|gmt)|[A-Z]{2,4}[TZ])?(?P<year> \d{4})?"
)
_TWO_PARTS = re.compile(r"\d{1,6}:[0-5]\d([.,]\d+)?")
_THREE_PARTS = re.compile(r"(\d{1,6} days?,? )?(\d{1,6}:[0-5]\d|0:\d{1,6}):([0-5]\d|60)([.,]\d+)?", re.ASCII)
_AMOUNTS = re.compile(r"(\d{1,9}(\.\d+)? ?(ns|us|ms|s|min|h|days|W) ?)+", re.ASCII)


class _Pandas:
    """Stands for pandas, which is so slow to import that only the commands that read a log should wait for it."""

    def __getattr__(self, name: str) -> Any:
        return getattr(importlib.import_module("pandas"), name)


pd = _Pandas()


class Stamps(NamedTuple):
    """A column of moments. Without dates they are lengths of time, and an empty cell is NaT."""

    wall: Any  # what the local clock showed
    true: Any  # the same in UTC if the zone is known, and else `wall`

    @classmethod
    def of(cls, times: Any) -> "Stamps":
        """Take a series of pandas' own timestamps or lengths of time."""
        times = pd.Series((pd.DatetimeIndex if times.dtype.kind == "M" else pd.TimedeltaIndex)(times))
        if not isinstance(times.dtype, pd.DatetimeTZDtype):
            return cls(times, times)
        return cls(times.dt.tz_localize(None), times.dt.tz_convert("UTC"))


# What a column means, by each order of day and month that reads all its dates. Plain numbers have none.
Readings = dict[str, Stamps]


def require(holds: Any, problem: str, blame: Blame, cells: Any = ()) -> None:
    """Refuse the first row for which something does not hold."""
    if not np.all(holds):
        row = int(np.argmin(holds))
        raise blame(f"{problem}, got {show(cells[row])}" if len(cells) else problem, row)


def read_lengths(cells: list[str], header: str, blame: Blame, two_parts: str = "") -> Any:
    """Read lengths of time, such as 0:02:30 or "1 days 06:00:00". The header says what 2:30 is, or `two_parts`."""
    codes, distinct = pd.factorize(np.array(cells, object))
    pairs = [cell for cell in distinct if _TWO_PARTS.fullmatch(cell)]
    if re.search(r"\bh+:m+\b(?!:)|[\W_](h|hrs?|hours?)\W*$", header, re.IGNORECASE):
        two_parts = "{}:00"
    elif re.search(r"(?<![:a-z])m(m|in)?:s", header, re.IGNORECASE):
        two_parts = "0:{}"
        if len(altered := [cell for cell in distinct if re.search(r":\d\d:00$", cell)]) > len(distinct) / 2:
            problem = f"{show(altered[0])} has hours and minutes, unlike the header, as if a spreadsheet had altered it"
            raise blame(f"{problem}; write 40 seconds as 0:00:40, or change the header", cells.index(altered[0]))
    elif any(cell[-3] != ":" for cell in pairs):  # only seconds have decimals
        two_parts = "0:{}"
    elif pairs and (not two_parts or max(int(cell[:-3]) for cell in pairs) > 24):
        problem = f"{show(pairs[0])} may be hours and minutes, or minutes and seconds"
        raise blame(f"{problem}; end the column's name in (h:mm) or (mm:ss)", cells.index(pairs[0]))
    lengths = pd.to_timedelta([_spelled(cell, two_parts) for cell in distinct], errors="coerce")
    is_read = (lengths < pd.Timedelta(days=36_500)) | (distinct == "")
    require(is_read[codes], "must be a number, or a time such as 0:02:30, like the rest of its column", blame, cells)
    return pd.Series(lengths.as_unit("ns")[codes])


def _spelled(cell: str, two_parts: str) -> str:
    """Return a length as pandas writes it, or nothing. By itself, pandas would take "1,5 h" for 15 hours."""
    if _THREE_PARTS.fullmatch(cell := two_parts.format(cell) if _TWO_PARTS.fullmatch(cell) else cell):
        return cell.replace(", ", " ").replace(",", ".")
    names = {"d": "days", "week": "W", "m": "min"}
    cell = re.sub(r"^p(\d+d)?(t|$)", r"\1", cell.lower())  # ISO's PT1H30M
    cell = re.sub(r"[^\W\d]+", lambda word: names.get(unit := time_unit(word[0]) or word[0], unit), cell)
    return cell if _AMOUNTS.fullmatch(cell) else ""


def read_stamps(cells: list[str], header: str, reading: Reading, blame: Blame) -> Readings:
    """Read timestamps, dates or times of day."""
    if _ISO.fullmatch(text := "\n".join([*cells, ""])):  # the usual column, which needs no splitting
        times = pd.to_datetime(pd.Series(cells, dtype=object), format="ISO8601", errors="coerce")
        if times.count() == len(cells) - cells.count(""):
            return {ANY_ORDER: Stamps.of(times)}
    if " day" in text or _spelled(next(filter(None, cells)).replace(":", "?"), ""):  # lengths with their units
        return {ANY_ORDER: Stamps.of(read_lengths(cells, header, blame))}
    dates, clocks, halves, zones = np.array(list(map(_parts, cells)), object).T
    is_empty, has_dates = np.array(cells, object) == "", dates.any()
    times = read_lengths(list(clocks), "(h:mm)" if has_dates or halves.any() else header, blame, "{}:00")
    if halves.any():
        is_valid = (halves == "") | times.between(HOUR, 13 * HOUR, inclusive="left")
        require(is_valid, "has an hour that does not go with AM or PM", blame, cells)
        times = times.where(halves == "", times % (12 * HOUR)) + np.where(halves == "p", 12, 0) * HOUR
    if zones.any():
        require(is_empty | (zones != ""), "has no time zone, though other rows do", blame, cells)
    if not has_dates:
        require(is_empty | (zones == zones[is_empty.argmin()]), "has another zone, but no date", blame, cells)
        return {ANY_ORDER: Stamps.of(times)}
    require(~(times > 24 * HOUR), _EXAMPLE, blame, cells)
    walls = {order: days + times.fillna(NO_TIME) for order, days in _days(dates, reading.dates, cells, blame).items()}
    if not zones.any():
        return {order: Stamps.of(wall) for order, wall in walls.items()}
    offsets = _offsets(zones, next(iter(walls.values())).max().year, reading.timezone, blame)
    return {order: Stamps(wall, (wall - offsets).dt.tz_localize("UTC")) for order, wall in walls.items()}


def joined(dates: list[str], clocks: list[str], header: str, blame: Blame) -> list[str]:
    """Put a column of dates and one of times of day together. A spreadsheet's date has a midnight of its own."""
    if "".join(clocks).isdecimal():  # such as 0905, or 905 once it has been a number
        width, problem = max(map(len, clocks)), f"{show(header)} must hold times of day, such as 9:05 or 0905"
        require(3 <= width <= 6 and not time_unit(split_unit(header)[1]), problem, blame)
        clocks = [clock and ":".join(re.findall("..", clock.zfill(width + width % 2))) for clock in clocks]
    days = {date: re.sub(r"[ T](0?0:00(:00(\.0+)?)?|12:00(:00)? AM)$", "", date) for date in set(dates)}
    return [clock and f"{days[date] or '?'} {clock}" for date, clock in zip(dates, clocks, strict=True)]


def read_numbers(values: Any, texts: Texts, unit: str | None, reading: Reading, blame: Blame) -> Readings:
    """Return the moments that numbers in some `unit` stand for; nothing if they are plain times."""
    if reading.dates == NUMBERS or np.isnan(values).all():
        return {}
    if reading.dates == SPREADSHEET:
        times = pd.to_timedelta(np.round(values.clip(-1e4, 1e5) * DAY * 1000), "ms") + pd.Timestamp("1899-12-30")
        return {ANY_ORDER: Stamps.of(times)}
    low, high, earliest = np.nanmin(values), np.nanmax(values), 0 if reading.dates == UNIX else _UNIX[0]
    is_open = not unit and reading.dates != UNIX
    doubt = "may be a plain time or a date; set the option dates to 'numbers' or {!r}"
    if is_open and _SERIAL[0] <= low <= high < min(_SERIAL[1], low + 2000):
        raise blame(doubt.format(SPREADSHEET), 0)
    if is_open and high < 240_000 and values[0] % 1 == 0 and _PADDED_CLOCKS.fullmatch(" ".join([*texts(), ""])):
        raise blame("may be a plain time or a time of day; write 0905 as 9:05, or set the option dates to 'numbers'", 0)
    if is_open and low > 1e7 and all(map(_DIGITS.fullmatch, filter(None, cells := texts()))):
        return read_stamps(cells, "", reading, blame)
    for own in ("s", "ms", "us", "ns"):
        if unit in (None, own) and earliest <= low * NANOSECONDS[own] <= high * NANOSECONDS[own] < _UNIX[1]:
            if is_open and reading.unit in {"ms", "us", "ns"} - {own}:
                raise blame(doubt.format(UNIX), 0)
            return {ANY_ORDER: Stamps.of(_unix_times(values, texts(), NANOSECONDS[own]))}
    return {}


def _unix_times(values: Any, cells: list[str], scale: int) -> Any:
    """A float has too few digits for nanoseconds, so those of the cell are taken where it has nothing else."""
    digits = (cell if _ALL_DIGITS.fullmatch(cell) else str(value) for cell, value in zip(cells, values, strict=True))
    counts = [None if text == "nan" else int(Decimal(text) * scale) for text in digits]
    return pd.DatetimeIndex(np.array(counts, "datetime64[ns]"), tz="UTC")


def _parts(cell: str) -> tuple[str, str, str, str]:
    """Split a timestamp into its date, its time of day, "a" or "p", and its zone."""
    if ":" not in cell[:16] and (found := _WITHOUT_COLONS.match(cell)):  # 0905, 9.05 or 9h05 after a date
        cell = f"{found[1]} {found[2]}:{found[3]}:{found[4] or '00'}{cell[found.end() :]}"
    if not (found := _STAMP.fullmatch(cell)):
        return cell, "", "", ""
    date, clock, half, zone, year = found.groups("")
    return date + year, clock, half.lower(), zone


def _days(dates: Any, given: str | None, cells: list[str], blame: Blame) -> dict[str, Any]:
    """Return the days by each order that has one format for them all."""
    (codes, distinct), is_empty = pd.factorize(dates), np.array(cells, object) == ""
    words = (" ".join(re.findall(r"\d+|[^\d\s,./:_-]+", _FILLERS.sub(" ", date.lower()))) for date in distinct)
    texts = [text if text.isascii() and not text.isalpha() else "" for text in words]  # pandas would read "today"
    found, first_bad, is_date = dict[str, Any](), int(is_empty.argmin()), np.zeros(len(cells), bool)
    for order, form in ((order, form) for order, forms in _FORMATS.items() for form in forms):
        days = pd.to_datetime(texts, format=form, errors="coerce")
        days = days.where((days >= YEARS[0]) & (days < YEARS[1]))
        is_date |= (is_read := days.notna()[codes] | is_empty)
        if given not in _FORMATS or order in (ANY_ORDER, given):
            found |= {order: days} if is_read.all() else {}
            first_bad = max(first_bad, int(is_read.argmin()))
    if not found:
        other = f"is in another order or format than {given if given in _FORMATS else 'the rows above'}"
        raise blame(f"{other if is_date[first_bad] else _EXAMPLE}, got {show(cells[first_bad])}", first_bad)
    spans = {order: days.max() - days.min() for order, days in found.items()}
    if YEAR_FIRST in found and any(span <= spans[YEAR_FIRST] for order, span in spans.items() if order != YEAR_FIRST):
        del found[YEAR_FIRST]  # it is rare, so it counts only where it brings the dates closer together
    return {order: pd.Series(days[codes]) for order, days in found.items()}


def _offsets(zones: Any, year: int, timezone: str | None, blame: Blame) -> Any:
    """Return how far each row is ahead of UTC."""
    codes, distinct = pd.factorize(zones)
    names = {zone for zone in distinct if zone.isalpha()} - {"Z", "z", "utc", "gmt", "UTC", "GMT"}
    for zone in [timezone] if timezone else _ZONES:
        seasons = [pd.Timestamp(year=year, month=month, day=1, tz=zone) for month in (1, 7)]
        if names <= (named := {each.tzname(): each.utcoffset() for each in seasons}).keys():
            break
    else:
        if timezone or len({*distinct} - {""}) > 1:  # a single zone changes no difference between times
            problem = f"has the zones {show(sorted(names))}, which are not those of {timezone or 'one known place'}"
            raise blame(f"{problem}; set the option timezone to theirs", list(zones).index(min(names)))
    for zone in distinct:
        if found := re.search(r"([+-])(\d\d??):?(\d\d)?$", zone):
            named[zone] = pd.Timedelta(f"{found[1]}{found[2]}:{found[3] or '00'}:00")
    return pd.Series(pd.to_timedelta([named.get(zone, NO_TIME) for zone in distinct])[codes])

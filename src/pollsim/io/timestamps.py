"""Dates and times of day, as logs have them. A log has few distinct dates, so each of those is read only once."""

import datetime
import re
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from pollsim.arrays import Array, Mask
from pollsim.checks import show
from pollsim.errors import ModelError
from pollsim.io.csv_tables import without_garbage_collection
from pollsim.io.reading import DAY_FIRST, MONTH_FIRST

DAY = 86400
# Makes the error about the value in some row.
Blame = Callable[[str, int], ModelError]
# The first day's number, which is None for times without dates, and the seconds from its midnight.
Clock = tuple[int | None, Array]

_STAMP = re.compile(
    r"(?:(?P<date>[^:]*?[^\s:,T])(?:T|,?\s+(?:at\s+)?))?(\d{1,6}):([0-5]\d)(?::([0-6]\d(?:[.,]\d+)?))?"
    r"\s*(?:([ap])\.?m\.?)?\s*(Z|UTC|GMT|(?:UTC|GMT)?[+-]\d\d?(?::?\d\d)?)?",
    re.IGNORECASE,
)
_NUMERIC_DATE = re.compile(r"(\d{1,4})[-/.]\s?(\d\d?)[-/.]\s?(\d{1,4})\.?|(\d{4})(\d\d)(\d\d)")
_PLAIN_ISO = re.compile(r"(?:[12]\d{3}-\d\d-\d\d[ T]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?\n)*+", re.ASCII)
_EXAMPLE = "a number, or a time such as 2026-03-01 08:00:12"


def read_stamps(cells: Sequence[str], order: str | None, blame: Blame) -> Clock:
    """Read dates with or without a time of day, or times alone.

    Times with a zone are taken in the zone of the first. `order` says whether the day or the month comes first.
    """
    if _PLAIN_ISO.fullmatch("\n".join([*cells, ""])):  # the usual column, which NumPy reads ten times as fast
        with suppress(ValueError):
            stamps = np.array(cells, "datetime64[us]")
            midnight = stamps.min().astype("datetime64[D]")
            return midnight.item().toordinal(), (stamps - midnight) / np.timedelta64(1, "s")
    with without_garbage_collection():
        parts = [
            each.groups("") if (each := _STAMP.fullmatch(cell)) else (cell, "0", "0", "", "", "") for cell in cells
        ]
        dates, hours, minutes, seconds, halves, zones = zip(*parts, strict=True)
    times = np.array(hours, np.float64)
    if any(halves):
        half = np.char.lower(np.array(halves))
        _require(
            ((half == "") | ((times >= 1) & (times <= 12))), "has an hour that does not go with AM or PM", cells, blame
        )
        times = np.where(half == "", times, times % 12 + 12 * (half == "p"))
    times = 3600 * times + 60 * np.array(minutes, np.float64)
    times += np.array([text.replace(",", ".") or "0" for text in seconds], np.float64)
    _require(np.array(list(map(bool, cells))), "is empty; fill it in", None, blame)
    if not any(dates):
        return None, times
    _require(times <= DAY, f"must be {_EXAMPLE}", cells, blame)
    if any(zones):
        _require(np.array(list(map(bool, zones))), "has no time zone, though other rows do", cells, blame)
        offsets = {zone: _offset(zone) for zone in set(zones)}
        times -= np.array([offsets[zone] for zone in zones]) - offsets[zones[0]]
    numbers = _day_numbers(dates, order, cells, blame)
    days = np.array([numbers[date] for date in dates])
    return int(days.min()), np.round((days - days.min()) * DAY + times, 9)


def _require(holds: Mask, problem: str, cells: Sequence[str] | None, blame: Blame) -> None:
    if not holds.all():
        row = int(holds.argmin())
        raise blame(problem if cells is None else f"{problem}, got {show(cells[row])}", row)


def _offset(zone: str) -> int:
    found = re.search(r"([+-])(\d\d??):?(\d\d)?$", zone)
    return int(f"{found[1]}1") * (3600 * int(found[2]) + 60 * int(found[3] or 0)) if found else 0


def _day_numbers(dates: Sequence[str], order: str | None, cells: Sequence[str], blame: Blame) -> dict[str, int]:
    """Read all dates in one order. If both orders read them all, they must give the same days between the dates."""
    distinct, readings, failures = list(dict.fromkeys(dates)), [], []
    for is_day_first in [order == DAY_FIRST] if order in (DAY_FIRST, MONTH_FIRST) else [True, False]:
        days = []
        for date in distinct:
            if (day := _day_number(date, is_day_first)) is None:
                failures.append(dates.index(date))
                break
            days.append(day)
        else:
            readings.append(np.array(days))
    if not readings:
        row = max(failures)
        is_date = any(_day_number(dates[row], is_day_first) for is_day_first in (True, False))
        problem = (
            f"has its day and month in another order than {order or 'the rows above'}"
            if is_date
            else f"must be {_EXAMPLE}"
        )
        raise blame(f"{problem}, got {show(cells[row])}", row)
    if len(readings) == 2 and np.ptp(differences := readings[0] - readings[1]):
        row = dates.index(distinct[int(np.argmax(differences != 0))])
        cure = f"set the option dates to {DAY_FIRST!r} or {MONTH_FIRST!r}"
        raise blame(f"{show(cells[row])} may have its day or its month first, and no row tells which; {cure}", row)
    return dict(zip(distinct, readings[0].tolist(), strict=True))


def _day_number(date: str, is_day_first: bool) -> int | None:
    try:
        if not (found := _NUMERIC_DATE.fullmatch(date)):
            return _in_words(date)
        first, second, third = (text for text in found.groups() if text)
        if len(first) == 4:
            return datetime.date(int(first), int(second), int(third)).toordinal()
        day, month = (first, second) if is_day_first else (second, first)
        year = int(third) + {2: 2000, 4: 0}[len(third)]
        return datetime.date(year, int(month), int(day)).toordinal()
    except (KeyError, OverflowError, ValueError):
        return None


def _in_words(date: str) -> int | None:
    """Read a date such as 1 Mar 2026. dateutil fills in what is missing, so two different defaults must agree."""
    from dateutil import parser

    if len(date) > 40 or not re.search(r"[a-z]{3}", date, re.IGNORECASE):
        return None
    defaults = datetime.datetime(2000, 1, 1), datetime.datetime(2004, 3, 3)
    first, second = (parser.parse(date, default=default, dayfirst=True, ignoretz=True) for default in defaults)
    return first.toordinal() if first == second else None

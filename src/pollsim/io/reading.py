"""What a user may say about a file that the file does not say itself."""

import zoneinfo
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

from pollsim.checks import checked, respelled, show, unknown, whole
from pollsim.checks.spelling import plain_key
from pollsim.errors import ModelError
from pollsim.io.units import read_unit

DATES = "day-first", "month-first", "year-first", "spreadsheet", "unix", "numbers"
DAY_FIRST, MONTH_FIRST, YEAR_FIRST, SPREADSHEET, UNIX, NUMBERS = DATES
Columns = Mapping[str, str | list[str] | tuple[str, ...]]


@dataclass(frozen=True)
class Reading:
    """The options of reading, checked. None leaves one to the file."""

    columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # the user's, for some of our names
    sheet: str | int | None = None  # by its name, or its position from 0
    encoding: str | None = None
    unit: str | None = None  # the model's
    dates: str | None = None  # one of DATES
    timezone: str | None = None  # of the clock on which a log's times were written

    @classmethod
    def of(
        cls,
        columns: object = None,
        sheet: object = None,
        encoding: object = None,
        unit: object = None,
        dates: object = None,
        timezone: object = None,
    ) -> Self:
        """Check the user's keywords."""
        if dates is not None and (dates := respelled(dates, DATES)) not in DATES:
            raise ModelError(unknown("value", dates, DATES), ["dates"])
        return cls(
            {} if columns is None else checked(_read_columns, columns, "columns"),
            sheet if sheet is None or isinstance(sheet, str) else checked(whole(0), sheet, "sheet"),
            None if encoding is None else checked(_read_encoding, encoding, "encoding"),
            None if unit is None else checked(read_unit, unit, "unit"),
            None if dates is None else str(dates),
            None if timezone is None else checked(_read_timezone, timezone, "timezone"),
        )


def _read_encoding(value: object) -> str:
    try:
        "a".encode(value)  # type: ignore[arg-type]
    except (LookupError, TypeError, ValueError):
        raise ModelError(f"must name an encoding such as utf-8, cp1252 or cp1250, got {show(value)}") from None
    return str(value)


def _read_timezone(value: object) -> str:
    if (name := respelled(str(value), zones := zoneinfo.available_timezones() - {"localtime", "Factory"})) not in zones:
        raise ModelError(f"{unknown('time zone', value, zones)}; it is a name such as 'Europe/Warsaw' or 'UTC'")
    return str(name)


def _read_columns(value: object) -> dict[str, tuple[str, ...]]:
    if not isinstance(value, Mapping):
        raise ModelError(f"must give your column for each of our names, like {{'queue': 'product'}}; got {show(value)}")
    columns = {}
    for key, given in value.items():
        names = tuple(given) if isinstance(given, list | tuple) else (given,)
        if not isinstance(key, str) or not names or not all(isinstance(name, str) and name.strip() for name in names):
            raise ModelError(f"must give the name of a column for {show(key)}, got {show(given)}")
        columns[plain_key(key)] = names
    return columns

"""A log has a row for each arrival. It may be a frame or a file, and its times may be numbers or timestamps."""

import datetime
import re
from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from pollsim.arrays import Array
from pollsim.checks import checked, finite, limits, non_negative, show, unknown
from pollsim.checks.spelling import plain_key
from pollsim.errors import ModelError
from pollsim.io.columns import how_to_map, mapped_columns
from pollsim.io.csv_tables import read_table
from pollsim.io.files import as_path
from pollsim.io.reading import NUMBERS, SPREADSHEET, Reading
from pollsim.io.timestamps import DAY, Blame, Clock, read_stamps
from pollsim.io.units import SECONDS, split_unit, time_unit

_TIMES = ("arrival", "service", "switchover", "setup")
_MEANINGS = {"queue": "queue", "batch": "batch", "batch_size": "batch"} | {
    column + ending: column for column in _TIMES for ending in ("", "s", "_time", "_times")
}
_UNIX_DAY, _SPREADSHEET_DAY = datetime.date(1970, 1, 1).toordinal(), datetime.date(1899, 12, 30).toordinal()
_EPOCH = 1e9, 4.2e9  # seconds, from the year 2001 to 2103
_SERIAL = 36_526, 55_000  # a spreadsheet's days, from the year 2000 to 2050


class Times(NamedTuple):
    """A column of times in the model's unit.

    Attributes:
        step: What they seem to be rounded to, or 0.
        start: For timestamps, the seconds from the midnight before some Monday to time 0; else None.
    """

    values: Array
    step: float
    start: float | None = None


class Log:
    """The columns that `replay` and `fit` read.

    Attributes:
        count: The number of rows.
        columns: The user's columns for each standard name: one, or a date and a time of day.
        unread: The names of the others.
        warnings: What had to be guessed so far, for the caller to pass on.
    """

    def __init__(self, source: Any, reading: Reading) -> None:
        if not hasattr(source, "columns") and (suffix := as_path(source).suffix.lower()) in (".json", ".parquet"):
            raise ModelError(f"{source}: only CSV and .xlsx are read here; read the {suffix} into a frame")
        self._frame, self._reading = source, reading
        self._file = None if hasattr(source, "columns") else read_table(source, _MEANINGS, reading, limits.LOG_BYTES)
        self.warnings: list[str] = []
        self._clocks: dict[str, Clock | None] = {}
        self._headers: dict[str, Any] = {}
        for key, name in (
            self._file.headers.items() if self._file else ((plain_key(str(name)), name) for name in source.columns)
        ):
            if key in self._headers:
                raise ModelError(f"the columns {show(self._headers[key])} and {show(name)} mean the same; drop one")
            self._headers |= {key: name} if key or not self._file else {}
        self.count = len(self._file.lines if self._file else source)
        if not self.count:
            raise ModelError("has no rows")
        self.columns: dict[str, list[str]] = {}
        for key, columns in mapped_columns(reading, self._headers).items():
            if key not in _MEANINGS:
                raise ModelError(unknown("name", key, dict.fromkeys(_MEANINGS.values())), ["columns"])
            if len(columns) > 1 + (_MEANINGS[key] == "arrival"):
                raise ModelError("must be one column; only the arrival may be a date and a time", ["columns", key])
            self.columns[_MEANINGS[key]] = columns
        given, taken = set(self.columns), {column for columns in self.columns.values() for column in columns}
        self.unread = []
        for column in (column for column in self._headers if column not in taken):
            if (meaning := _MEANINGS.get(split_unit(column)[0])) is None or meaning in given:
                self.unread.append(self._headers[column])
            elif meaning in self.columns:
                first, second = self._headers[self.columns[meaning][0]], self._headers[column]
                raise ModelError(f"the columns {show(first)} and {show(second)} mean the same; drop one")
            else:
                self.columns[meaning] = [column]

    def require(self, column: str) -> None:
        """Refuse a log without this column."""
        if column not in self.columns:
            wanted = ["queue", "switchover"] if column == "switchover" else ["queue", "arrival", "service if known"]
            likely = [
                name
                for name in self.unread
                if any(word in str(name).lower() for word in ("time", "date")) == (column == "arrival")
            ]
            cure = how_to_map(self._headers, wanted, column, str(next(iter(likely or self.unread), "yours")))
            raise ModelError(f"{f'{self._file.path}: ' if self._file else ''}must have a column {column!r}; {cure}")

    def blame(self, column: str, problem: str, row: int) -> ModelError:
        """Return an error about a cell."""
        name = self.columns[column][0]
        return self._file.error(problem, row, name) if self._file else ModelError(problem, [self._headers[name], row])

    def cells(self, name: str) -> list[Any] | None:
        """Return what a standard column holds, or else the column of this very name if there is one."""
        key = self.columns[name][0] if name in self.columns else name
        if key not in self._headers:
            return None
        return self._file.columns[key] if self._file else list(self._frame[self._headers[key]])

    def text(self, column: str, row: int) -> Any:
        """Return a cell as a name. A frame's stays as it is."""
        key = self.columns[column][0]
        return self._file.text(row, key) if self._file else self._frame[self._headers[key]].iloc[row]

    def value(self, column: str, row: int) -> Any:
        """Return a cell as a number, if it is written as one."""
        return self._file.value(row, self.columns[column][0]) if self._file else self.text(column, row)

    def batches(self) -> Array:
        """Return the number of customers in each row."""
        if "batch" not in self.columns:
            return np.ones(self.count)
        sizes = self._full(self._numbers("batch"), "batch")
        if (bad := ~((sizes >= 1) & (sizes <= limits.MEAN_BATCH) & (sizes == np.floor(sizes)))).any():
            problem = f"must be a whole number of customers from 1 to {limits.MEAN_BATCH:,}"
            raise self.blame("batch", f"{problem}, got {show(sizes[bad.argmax()])}", int(bad.argmax()))
        return sizes

    @cached_property
    def unit(self) -> str | None:
        """The model's unit of time; None if neither the user nor the log names one."""
        own = {column: self._own_unit(column) for column in ("service", *_TIMES) if column in self.columns}
        if self._reading.unit:
            return self._reading.unit
        if any(self._clock(column) for column in own):
            self.warnings.append(
                "The log has clock times, so the model's unit of time is taken to be seconds. Give unit to set it."
            )
            return "s"
        units = list(dict.fromkeys(filter(None, own.values())))
        if len(units) > 1:
            self.warnings.append(
                f"The log mixes units of time, so all are converted to {units[0]}. Give unit to choose one."
            )
        return units[0] if units else None

    def arrivals(self) -> Times:
        """Return when each row arrived. If those are dates, the clock starts with the earliest."""
        if not (clock := self._clock("arrival")):
            return self.durations("arrival")
        day, seconds = clock
        first = float(seconds.min())
        if day is None and np.ptp(seconds) > DAY / 2 and (np.diff(seconds) < -DAY / 2).any():
            self.warnings.append(
                "The log's times have no dates, so all are taken to be of one day. Add the dates if not."
            )
        start = None if day is None else (day - 1) % 7 * DAY + first
        return self._converted(np.round(seconds - first, 9), "s", is_clock=True)._replace(start=start)

    def durations(self, column: str, may_have_gaps: bool = False) -> Times:
        """Return a column of lengths of time. If it `may_have_gaps`, an empty cell is NaN."""
        clock = self._clock(column)
        if clock and clock[0] is not None:
            raise self.blame(column, "must be a length of time, not a date", 0)
        values = clock[1] if clock else self._numbers(column, may_have_gaps)
        values = (
            np.pad(values, (0, self.count - len(values)), constant_values=np.nan)
            if may_have_gaps
            else self._full(values, column)
        )
        if (bad := ~((values >= 0) & (values <= limits.LARGEST_NUMBER)) & ~(may_have_gaps & np.isnan(values))).any():
            try:
                non_negative(values[bad.argmax()])
            except ModelError as error:
                raise self.blame(column, error.problem, int(bad.argmax())) from None
        return self._converted(values, "s" if clock else self._own_unit(column), is_clock=bool(clock))

    def _converted(self, values: Array, unit: str | None, is_clock: bool) -> Times:
        known = values[~np.isnan(values)]
        steps = [DAY, 3600, 60] * is_clock + [1, 0.1, 0.01, 0.001]
        step = next((step for step in steps if np.abs(known / step - np.rint(known / step)).max(initial=0) < 1e-4), 0)
        if not unit or not self.unit or unit == self.unit:
            return Times(values, step)
        return Times(values * SECONDS[unit] / SECONDS[self.unit], step * SECONDS[unit] / SECONDS[self.unit])

    def _own_unit(self, column: str) -> str | None:
        """A column may also be named after its unit, as "minutes" is."""
        name, text = split_unit(key := self.columns[column][0])
        if text and not time_unit(text) and "slot" not in text and not self._clock(column):
            problem = f"the column {show(self._headers[key])} has the unknown unit {show(text)}"
            raise ModelError(f"{problem}; write one such as min, or leave it out")
        return time_unit(text) or (time_unit(name) if len(name) > 2 else None)

    def _clock(self, column: str) -> Clock | None:
        """Return a column of dates or clock times, or None if it holds plain numbers."""
        if column not in self._clocks:
            self._clocks[column] = self._read_clock(column)
        return self._clocks[column]

    def _read_clock(self, column: str) -> Clock | None:
        keys, blame = self.columns[column], partial(self.blame, column)
        if not self._file and len(keys) == 1 and (series := self._frame[self._headers[keys[0]]]).dtype.kind in "mMfiu":
            if series.dtype.kind in "mM":
                return _from_pandas(series, blame, column == "arrival")
        elif any(map(_is_clock_time, map(self._texts, keys))):
            cells = self._texts(keys[0])
            if len(keys) == 2:  # a spreadsheet's date has a midnight of its own
                pairs = zip(cells, self._texts(keys[1]), strict=True)
                cells = [f"{date.removesuffix(' 00:00:00')} {time}".strip() for date, time in pairs]
            if column == "arrival":
                return read_stamps(cells, self._reading.dates, blame)
            day, seconds = read_stamps([cell or "0:00" for cell in cells], None, blame)
            return day, np.where(list(map(bool, cells)), seconds, np.nan)
        return self._numbers_as_dates() if column == "arrival" and self._reading.dates != NUMBERS else None

    def _texts(self, key: str) -> list[str]:
        if self._file:
            return self._file.columns[key]
        series = self._frame[self._headers[key]]
        return ["" if is_missing else str(cell).strip() for cell, is_missing in zip(series, series.isna(), strict=True)]

    def _numbers_as_dates(self) -> Clock | None:
        """Unix times are known by their size. A spreadsheet's days could well be plain times, so they need a hint."""
        values = self._full(self._numbers("arrival"), "arrival")
        low, high = values.min(initial=np.inf), values.max(initial=-np.inf)
        is_serial = (
            _SERIAL[0] <= low <= high < min(_SERIAL[1], low + 2000) and not split_unit(self.columns["arrival"][0])[1]
        )
        if self._reading.dates == SPREADSHEET or (is_serial and self._reading.unit):
            if self._reading.dates != SPREADSHEET:
                self.warnings.append(
                    f"The log's arrivals are taken for a spreadsheet's dates. If not, set dates to {NUMBERS!r}."
                )
            return _SPREADSHEET_DAY + int(low), np.round((values - int(low)) * DAY, 3)
        if is_serial:
            self.warnings.append(
                f"The log's arrivals may be a spreadsheet's dates. Set dates to {SPREADSHEET!r} or {NUMBERS!r}."
            )
        own_unit = time_unit(split_unit(self.columns["arrival"][0])[1])
        for unit, scale in {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}.items():
            if own_unit in (None, unit) and _EPOCH[0] * scale <= low <= high < _EPOCH[1] * scale:
                if not own_unit and self._reading.unit in {"ms", "us", "ns"} - {unit}:
                    guess = f"The log's arrivals are taken for Unix times in {unit}"
                    self.warnings.append(f"{guess}. If they are plain times, set dates to {NUMBERS!r}.")
                day = int(low / scale // DAY)
                return _UNIX_DAY + day, np.round((values - day * DAY * scale) / scale, 6)
        return None

    def _numbers(self, column: str, may_have_gaps: bool = False) -> Array:
        key = self.columns[column][0]
        if self._file:
            return self._file.numbers(key, may_have_gaps)
        values: Array = checked(numbers, self._frame[self._headers[key]], self._headers[key])
        return values

    def _full(self, values: Array, column: str) -> Array:
        if len(values) < self.count:
            raise self.blame(column, "is empty; fill it in", len(values))
        return values


def _is_clock_time(cells: list[str]) -> bool:
    """Go by the first cell that is filled. Dates and times have a colon, a slash, or two other marks or words."""
    cell = next(filter(None, cells), "")
    return bool(
        re.search(
            r"\d[:/]\d|\d-\w+-\d|\b\d\d?\.\s?\d\d?\.\s?\d{2}|\d.*[A-Za-z]{3}.*\d{4}|[A-Za-z]{3}.*\d.*\d{4}", cell[:60]
        )
    )


def _from_pandas(series: Any, blame: Blame, must_be_full: bool) -> Clock:
    if must_be_full and (is_missing := series.isna().to_numpy()).any():
        raise blame("is empty; fill it in", int(is_missing.argmax()))
    if series.dtype.kind == "m":
        return None, series.dt.total_seconds().to_numpy(np.float64)
    midnight = series.min().normalize()
    return midnight.toordinal(), (series - midnight).to_numpy() / np.timedelta64(1, "s")


def numbers(value: Any) -> Array:
    """Read a list or an array of times."""
    if (
        isinstance(value, str | bytes | Mapping | set)
        or not hasattr(value, "__len__")
        or getattr(value, "ndim", 1) != 1
    ):
        raise ModelError(f"must be a list of times, got {show(value)}")
    kind = getattr(getattr(value, "dtype", None), "kind", "O")
    if kind in "mM":
        raise ModelError(
            "must be numbers, not dates or durations; give those in a frame, with the columns queue and arrival"
        )
    if kind in "fiu" and not np.ma.is_masked(value):
        return np.array(value, np.float64)
    return np.array([checked(finite, item, index) for index, item in enumerate(value)], np.float64)

"""A log has a row for each arrival. It may be a frame or a file, and its times may be numbers or timestamps."""

import io
import re
from fractions import Fraction
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from pollsim.arrays import Array
from pollsim.checks import checked, finite, limits, show
from pollsim.checks.spelling import plain_key
from pollsim.errors import ModelError, require_extra
from pollsim.io import clocks, files, timestamps
from pollsim.io.columns import MEANINGS, MOMENTS, how_to_map, log_columns, looks_like
from pollsim.io.csv_tables import is_number, read_table
from pollsim.io.reading import Reading
from pollsim.io.timestamps import ANY_ORDER, DAY, HOUR, Blame, Readings, Stamps, pd, require
from pollsim.io.units import NANOSECONDS, split_unit, time_unit

_UNSERVED = "is empty; fill it in, or remove the rows of customers who were never served"


class Times(NamedTuple):
    """A column of times in the model's unit. Dates also give seconds on the local clock, from some Monday's 0:00."""

    values: Array
    step: float  # what they seem to be rounded to, or 0
    start: float | None = None  # those seconds at time 0
    local: Array | None = None  # and at each row


class Log:
    """The columns that `replay` and `fit` read.

    Attributes:
        count: The number of rows.
        columns: The user's columns for each standard name. A start and an end also stand for a service.
        unread: The names of the others.
        lookalikes: Those among them that seem meant for a standard name that the log lacks, by that name.
        warnings: What had to be guessed so far, for the caller to pass on.
    """

    def __init__(self, source: Any, reading: Reading) -> None:
        self._frame, self._file, self._reading = source, None, reading
        if not hasattr(source, "columns"):
            if (suffix := files.as_path(source).suffix.lower()) == ".json":
                raise ModelError(f"{source}: only CSV, .xlsx and .parquet are read here; read the .json into a frame")
            if suffix == ".parquet":
                self._frame = _read_parquet(source)
            else:
                self._file = read_table(source, MEANINGS, reading, ["arrival"], limits.LOG_BYTES)
        self.count = len(self._file.lines if self._file else self._frame)
        if not self.count:
            raise ModelError("has no rows")
        self._headers: dict[str, Any] = {}
        for name in self._file.headers.values() if self._file else self._frame.columns:
            if (key := plain_key(str(name))) in self._headers:
                raise ModelError(f"the columns {show(self._headers[key])} and {show(name)} mean the same; drop one")
            self._headers[key] = name
        self.columns = log_columns(reading, self._headers)
        taken = {key for keys in self.columns.values() for key in keys}
        self.unread = [name for key, name in self._headers.items() if key not in taken]
        self._has_spans = "service" not in self.columns and set(MOMENTS) <= self.columns.keys()
        self.columns |= {"service": self.columns["end"]} if self._has_spans else {}
        meant = {looks_like(name): name for name in reversed(self.unread)}
        self.lookalikes = {column: name for column, name in meant.items() if column and column not in self.columns}
        self.warnings = [
            f"The log's column {show(name)} is not read. If it holds the {column}, set the option columns to say so."
            for column, name in self.lookalikes.items()
            if column != "service"  # the callers say what a lack of services means
        ]
        self._read: dict[str, Readings] = {}

    def require(self, column: str) -> None:
        """Refuse a log without this column."""
        if column not in self.columns:
            wanted = ["queue", "switchover"] if column == "switchover" else ["queue", "arrival", "service if known"]
            names = [*self.unread, *(self._headers[key] for key in self.columns.get("start", ())), "yours"]
            times = [name for name in names if re.search("time|date", str(name).lower())]
            likely = times if column == "arrival" else [name for name in names if name not in times]
            cure = how_to_map(self._headers, wanted, column, str(self.lookalikes.get(column, (likely or names)[0])))
            raise ModelError(f"{f'{self._file.path}: ' if self._file else ''}must have a column {column!r}; {cure}")

    def blame(self, column: str, problem: str, row: int) -> ModelError:
        """Return an error about a cell."""
        name = self.columns[column][0]
        return self._file.error(problem, row, name) if self._file else ModelError(problem, [self._headers[name], row])

    def cells(self, name: str) -> list[Any] | None:
        """Return what a standard column holds, or else the column of this very name if there is one."""
        if (key := self.columns.get(name, [name])[0]) not in self._headers:
            return None
        return self._file.columns[key] if self._file else list(self._series(key))

    def text(self, column: str, row: int) -> Any:
        """Return a cell as a name. A frame's stays as it is."""
        key = self.columns[column][0]
        return self._file.text(row, key) if self._file else self._series(key).iloc[row]

    def value(self, column: str, row: int) -> Any:
        """Return a cell as a number, if it is written as one."""
        return self._file.value(row, self.columns[column][0]) if self._file else self.text(column, row)

    def batches(self) -> Array:
        """Return the number of customers in each row, which may be 0."""
        sizes = self._numbers("batch") if "batch" in self.columns else np.ones(self.count)
        is_whole = (sizes >= 0) & (sizes <= limits.MEAN_BATCH) & (sizes == np.floor(sizes))
        problem = f"must be a whole number of customers from 0 to {limits.MEAN_BATCH:,}"
        require(is_whole, problem, partial(self.blame, "batch"), sizes)
        return sizes

    @cached_property
    def unit(self) -> str | None:
        """The model's unit of time; None if neither the user nor the log names one."""
        if self._reading.unit:
            return self._reading.unit
        services = ["start", "end"] if self._has_spans else ["service"]
        columns = [column for column in (*services, "arrival", "switchover", "setup") if column in self.columns]
        plain = {column: self._own_unit(column) for column in columns if not self._stamps(column)}
        has_clocks, units = len(plain) < len(columns), list(dict.fromkeys(filter(None, plain.values())))
        for column in (column for column, unit in plain.items() if has_clocks and not unit):
            problem = "plain numbers beside timestamps need a unit; set the option unit, or end the header in one"
            require(~(self._numbers(column) > 0), f"{problem}, as in '{column} (min)'", partial(self.blame, column))
        if has_clocks:
            guess = "The log has clock times, so the model's unit of time is taken to be seconds"
            self.warnings.append(f"{guess}. Give unit to set it.")
        elif len(units) > 1:
            guess = f"The log mixes units of time, so all are converted to {units[0]}"
            self.warnings.append(f"{guess}. Give unit to choose one.")
        return "s" if has_clocks else next(iter(units), None)

    def arrivals(self) -> Times:
        """Return when each row arrived. If those are timestamps, the clock starts with the earliest."""
        return self.instants("arrival")

    def instants(self, column: str) -> Times:
        """Return each row's "arrival", or the "start" or "end" of its service, all on one clock in the model's unit.

        An empty start or end is NaN. One that is before its arrival, by more than rounding explains, is refused.
        """
        times, blame = self._times(self._elapsed(column), column), partial(self.blame, column)
        if column != "arrival":
            is_early = times.values + times.step < self.arrivals().values * (1 - 1e-12)
            require(~is_early, "is before the arrival; check the row, and the option timezone", blame)
            return times
        require(~np.isnan(times.values), "is empty; fill it in", blame)
        if (stamps := self._stamps(column)) and (wall := next(iter(stamps.values())).wall).dtype.kind == "M":
            monday = wall.min().floor("D") - pd.Timedelta(days=wall.min().weekday())
            local = ((wall - monday) / pd.Timedelta(seconds=1)).to_numpy()
            return times._replace(start=float(local[times.values.argmin()]), local=local)
        return times

    def durations(self, column: str, may_have_gaps: bool = False) -> Times:
        """Return a column of lengths of time. If it `may_have_gaps`, an empty cell is NaN. A service never may."""
        blame = partial(self.blame, column)
        if column == "service" and self._has_spans:
            require(~np.isnan(self.instants("start").values), _UNSERVED, partial(self.blame, "start"))
            spans = self._times(self._elapsed("end") - self._elapsed("start"), "end")
            require(~(spans.values < 0), "is before the start; check the row, and the option timezone", blame)
            times = spans._replace(values=spans.values / np.maximum(self.batches(), 1))
        else:
            stamps = self._stamps(column)
            times = self._times(stamps[ANY_ORDER].true if stamps else self._plain(column), column)
            require(~(times.values < 0), "must not be negative", blame)
        if column == "service" or not may_have_gaps:
            require(~np.isnan(times.values), _UNSERVED if column == "service" else "is empty; fill it in", blame)
        return times

    def _times(self, series: Any, column: str) -> Times:
        """Take pandas' lengths of time, or numbers in the model's unit, and find what they are rounded to."""
        steps, own_unit = [1, 0.1, 0.01, 0.001], "s"
        if series.dtype.kind == "m":
            steps, series = [DAY, 3600, 60, *steps], series / np.timedelta64(NANOSECONDS[self.unit or "s"], "ns")
        else:
            own_unit = self._own_unit(column) or ""
        known = series.dropna().to_numpy()
        steps = [float(step * self._ratio(own_unit)) for step in steps]
        step = next((step for step in steps if np.abs(known / step - np.rint(known / step)).max(initial=0) < 1e-4), 0)
        return Times(series.to_numpy(copy=True), step)

    def _ratio(self, unit: str | None) -> Fraction:
        return Fraction(NANOSECONDS[unit], NANOSECONDS[self.unit]) if unit and self.unit else Fraction(1)

    def _own_unit(self, column: str) -> str | None:
        text = split_unit(str(header := self._headers[self.columns[column][0]]))[1]
        if text and not time_unit(text) and "slot" not in text:
            problem = f"the column {show(header)} has the unknown unit {show(text)}"
            raise ModelError(f"{problem}; write one such as min, or leave it out")
        return time_unit(text) or (self._own_unit("arrival") if column in ("start", "end") else None)

    def _elapsed(self, column: str) -> Any:
        """Return a column of moments as the time since time 0. Every order of day and month must give the same."""
        if not (readings := self._stamps(column)):
            return self._plain(column)
        return clocks.elapsed(readings, self._stamps("arrival"), partial(self.blame, column))

    def _stamps(self, column: str) -> Readings:
        """Return a column's dates or clock times, by the order of day and month; nothing if it holds plain numbers."""
        if column not in self._read:
            readings = self._as_written(column)
            self._read[column] = self._placed(column, readings) if column in MOMENTS else readings
        return self._read[column]

    def _as_written(self, column: str) -> Readings:
        keys, blame = self.columns[column], partial(self.blame, column)
        header, kind = str(self._headers[keys[-1]]), self._kind(column)
        if kind in "mM":
            require(kind == "m" or column in MOMENTS, "must be a length of time, not a date", blame)
            return {ANY_ORDER: Stamps.of(self._series(keys[0]))}
        cells = [] if kind in "fiu" else self._texts(keys[0])
        if len(keys) == 2:
            cells = timestamps.joined(cells, self._texts(keys[1]), header, blame)
            require(any(cells), "is empty; fill it in", blame)
        if any(cells) and not is_number(next(filter(None, cells))):
            if column in MOMENTS:
                arrival = self._headers[self.columns.get("arrival", keys)[-1]]  # its (mm:ss) holds for a start too
                return timestamps.read_stamps(cells, f"{arrival} {header}", self._reading, blame)
            return {ANY_ORDER: Stamps.of(timestamps.read_lengths(cells, header, blame))}
        if column == "arrival" or (column in MOMENTS and self._stamps("arrival")):
            values, texts = self._numbers(column), partial(self._texts, keys[0])
            return timestamps.read_numbers(values, texts, time_unit(split_unit(header)[1]), self._reading, blame)
        return {}

    def _placed(self, column: str, readings: Readings) -> Readings:
        blame, zone = partial(self.blame, column), self._reading.timezone
        if column != "arrival":
            before = "start" if column == "end" and "start" in self.columns else "arrival"
            return clocks.after(readings, self._stamps(before), zone, blame)
        for stamps in readings.values():
            require(stamps.wall.notna(), "is empty; fill it in", blame)
            if stamps.wall.dtype.kind == "m" and self._kind("arrival") != "m":  # a frame's own lengths are no clock
                self._require_one_day(stamps.wall, blame)
        return {order: clocks.placed(stamps, None, zone, blame) for order, stamps in readings.items()}

    def _require_one_day(self, times: Any, blame: Blame) -> None:
        clocks.require_one_day(times, self.cells("queue") or [0] * self.count, blame)
        key = self.columns["arrival"][0]
        is_early = times.min() < HOUR and times.max() < 12 * HOUR
        if is_early and max(map(len, self._texts(key))) <= len("00:00"):  # the header must rule out a stopwatch
            timestamps.read_lengths(self._texts(key), str(self._headers[key]), blame)
        for name in (name for name in self.unread if re.search(r"date|(\b|_)day", str(name).lower())):
            problem = f"has no date; if {show(name)} holds it, give both columns as the arrival"
            require(len(set(self._texts(plain_key(str(name))))) == 1, problem, blame)

    def _plain(self, column: str) -> Any:
        """Return a column of numbers in the model's unit."""
        values, ratio = self._numbers(column), self._ratio(self._own_unit(column))
        require(~(values < 0), "must not be negative", blame := partial(self.blame, column), values)
        require(~(values > limits.LARGEST_NUMBER), f"must be at most {limits.LARGEST_NUMBER:g}", blame, values)
        return pd.Series(values * ratio.numerator / ratio.denominator)

    def _numbers(self, column: str) -> Array:
        key = self.columns[column][0]
        if self._file:
            return self._file.numbers(key)
        if self._kind(column) in "fiu":
            return np.asarray(self._series(key).to_numpy(np.float64, na_value=np.nan))
        cells = enumerate(zip(self._series(key), self._series(key).isna(), strict=True))
        header = self._headers[key]
        return np.array([np.nan if is_empty else checked(finite, cell, header, row) for row, (cell, is_empty) in cells])

    def _texts(self, key: str) -> list[str]:
        if self._file:
            return self._file.columns[key]
        cells = self._series(key).astype(object).where(self._series(key).notna(), "")
        return [str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell).strip() for cell in cells]

    def _kind(self, column: str) -> str:
        """Return NumPy's letter for the type of a frame's column. Text is "O"."""
        keys = self.columns[column]
        return "O" if self._file or len(keys) == 2 else str(self._series(keys[0]).dtype.kind)

    def _series(self, key: str) -> Any:
        return self._frame[self._headers[key]]


def _read_parquet(path: Any) -> Any:
    require_extra("pyarrow", "parquet")
    from pyarrow import ArrowException, parquet

    content = io.BytesIO(files.read_bytes(files.as_path(path), limits.LOG_BYTES))
    try:
        if (file := parquet.ParquetFile(content)).metadata.num_rows * file.metadata.num_columns > limits.LOG_CELLS:
            raise ModelError(f"{path}: has over {limits.LOG_CELLS:,} cells; leave out some rows or columns")
        frame = file.read().to_pandas(ignore_metadata=True, integer_object_nulls=True)  # so an index is a column
    except (ArrowException, OSError) as error:
        raise ModelError(f"{path}: is damaged, or is not a Parquet file: {error}") from None
    return frame.drop(columns="__index_level_0__", errors="ignore")

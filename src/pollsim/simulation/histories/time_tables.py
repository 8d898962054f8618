"""A frame or a CSV file with a row for each time, read alike."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pollsim.arrays import Array
from pollsim.checks import checked, finite, show
from pollsim.checks.spelling import plain_key
from pollsim.errors import ModelError
from pollsim.io.csv_tables import read_table
from pollsim.io.files import as_path
from pollsim.model.queue_names import QueueNames

COLUMNS = {"arrivals": "arrival", "services": "service", "switchovers": "switchover"}
_MEANINGS = {"queue": "queue"} | {
    column + ending: column for column in COLUMNS.values() for ending in ("", "s", "_time", "_times")
}

# Makes the error about the value in some row of the input.
Blame = Callable[[str, int], ModelError]


class TimeTable:
    """The columns that `replay` reads.

    Attributes:
        count: The number of rows.
        columns: The user's name for each, by its standard one.
        unread: The names of the others.
    """

    def __init__(self, source: Any) -> None:
        if not hasattr(source, "columns") and (suffix := as_path(source).suffix.lower()) in (".json", ".parquet"):
            raise ModelError(f"{source}: only CSV is read here; save it as that, or read the {suffix} into a frame")
        self._frame, self._file = source, None if hasattr(source, "columns") else read_table(source, _MEANINGS)
        self._header = list((self._file or source).columns)
        self.count = len(self._file.lines if self._file else source)
        self.columns: dict[str, Any] = {}
        self.unread = []
        for name in self._header:
            if (meaning := _MEANINGS.get(plain_key(str(name)))) is None:
                self.unread.append(name)
            elif meaning in self.columns:
                raise ModelError(f"the columns {show(self.columns[meaning])} and {show(name)} mean the same; drop one")
            else:
                self.columns[meaning] = name

    def require(self, column: str) -> None:
        """Refuse a table without this column."""
        if column not in self.columns:
            raise ModelError(f"must have a column {column!r}; it has {show(self._header)}")

    def blame(self, column: str, problem: str, row: int) -> ModelError:
        """Return an error about a cell."""
        name = self.columns[column]
        return self._file.error(problem, row, name) if self._file else ModelError(problem, [name, row])

    def numbers(self, column: str) -> Array:
        """Return a column of times. In a file it may end before the others do."""
        name = self.columns[column]
        values: Array = self._file.numbers(name) if self._file else checked(numbers, self._frame[name], name)
        return values

    def queues(self, names: QueueNames) -> NDArray[np.int64]:
        """Return each row's queue."""
        if names.count == 1 and "queue" not in self.columns:
            return np.zeros(self.count, np.int64)
        self.require("queue")
        name = self.columns["queue"]
        cells = self._file.columns[name] if self._file else list(self._frame[name])
        first_rows = {cell: row for row, cell in reversed(list(enumerate(cells)))}
        if self._names_its_indices(first_rows, names):
            return np.array(cells, np.int64)
        labels = {cell: self._label(row, names) if self._file else cell for cell, row in first_rows.items()}
        found, meant = {}, names.of_column(labels.values())
        for cell in sorted(first_rows, key=first_rows.__getitem__):
            try:
                found[cell] = meant(labels[cell])
            except ModelError as error:
                raise self.blame("queue", error.problem, first_rows[cell]) from None
        return np.array([found[cell] for cell in cells], np.int64)

    def _names_its_indices(self, first_rows: dict[Any, int], names: QueueNames) -> bool:
        """Tell whether each queue's name stands beside its index, as in the rows of a trace."""
        if "name" not in self._header:
            return False
        given = self._file.columns["name"] if self._file else list(self._frame["name"])
        return all(
            str(cell).isdecimal() and given[row] in names and int(cell) in names.indices(given[row])
            for cell, row in first_rows.items()
        )

    def _label(self, row: int, names: QueueNames) -> float | str:
        """A cell that spells a queue's name stays text, even if it looks like a number."""
        assert self._file is not None
        text = self._file.text(row, self.columns["queue"])
        return text if names.has_exactly(text) else self._file.value(row, self.columns["queue"])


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
        raise ModelError("must be numbers, not dates or durations; give the time since the start, in the model's unit")
    if kind in "fiu" and not np.ma.is_masked(value):
        return np.array(value, np.float64)
    return np.array([checked(finite, item, index) for index, item in enumerate(value)], np.float64)

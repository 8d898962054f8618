"""The queue that each row of a log belongs to."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pollsim.errors import ModelError
from pollsim.io.logs import Log
from pollsim.model.queue_names import QueueNames


def queues_of(log: Log, names: QueueNames) -> NDArray[np.int64]:
    """Return each row's queue, which the log gives by index or by name."""
    if names.count == 1 and "queue" not in log.columns:
        return np.zeros(log.count, np.int64)
    log.require("queue")
    cells = log.cells("queue") or []
    first_rows = first_rows_of(cells)
    if _names_its_indices(log, first_rows, names):
        return np.array(cells, np.int64)
    labels = {cell: _label(log, row, names) for cell, row in first_rows.items()}
    found, meant = {}, names.of_column(labels.values())
    for cell, row in first_rows.items():
        try:
            found[cell] = meant(labels[cell])
        except ModelError as error:
            raise log.blame("queue", error.problem, row) from None
    return np.array([found[cell] for cell in cells], np.int64)


def first_rows_of(cells: list[Any]) -> dict[Any, int]:
    """Return the row in which each distinct cell first stands, in the order of those rows."""
    rows = dict(zip(reversed(cells), reversed(range(len(cells))), strict=True))
    return dict(sorted(rows.items(), key=lambda pair: pair[1]))


def _names_its_indices(log: Log, first_rows: dict[Any, int], names: QueueNames) -> bool:
    """Tell whether each queue's name stands beside its index, as in the rows of a trace."""
    return (given := log.cells("name")) is not None and all(
        str(cell).isdecimal() and given[row] in names and int(cell) in names.indices(given[row])
        for cell, row in first_rows.items()
    )


def _label(log: Log, row: int, names: QueueNames) -> Any:
    """A cell that spells a queue's name stays text, even if it looks like a number."""
    text = log.text("queue", row)
    return text if isinstance(text, str) and names.has_exactly(text) else log.value("queue", row)

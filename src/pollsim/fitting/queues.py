"""Each queue of a log, with what its rows say."""

import unicodedata
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pollsim import tuning
from pollsim.checks import limits, show
from pollsim.checks.spelling import plain_key
from pollsim.errors import ModelError
from pollsim.fitting.families import Choice, choose
from pollsim.fitting.rows import Rows
from pollsim.fitting.streams import Stream, fit_steady
from pollsim.io.logs import Log, Times
from pollsim.simulation.histories.log_queues import first_rows_of

TIMES = ("service", "switchover", "setup")


class QueueFit(NamedTuple):
    """What was fitted to one queue's rows.

    Attributes:
        stream: None if it has no rows.
        times: The fit of each of TIMES that came from the log.
    """

    rows: int
    stream: Stream | None
    times: Mapping[str, Choice]

    @property
    def choices(self) -> dict[str, Choice]:
        """The fits of the gaps and of the other times."""
        return ({"gaps": self.stream.gaps} if self.stream and self.stream.gaps else {}) | dict(self.times)


def names_in(log: Log) -> tuple[list[str | None], NDArray[np.int64]]:
    """Return the names of a log's queues, in the order of the alphabet, and each row's queue."""
    if "queue" not in log.columns and "queue" not in log.lookalikes:
        return [None], np.zeros(log.count, np.int64)
    log.require("queue")
    cells, written = log.cells("queue") or [], log.cells("name")
    first_rows = first_rows_of(cells)
    if len(first_rows) > (most := limits.FITTED_QUEUES):
        problem = f"the column of queues has {len(first_rows):,} different names, and at most {most:,} are fitted"
        raise ModelError(f"{problem}; is it the right column? It starts with {show(cells[:3])}")
    labels = {cell: _name(log, row) for cell, row in first_rows.items()}
    spellings: dict[str, str] = {}
    for label in labels.values():
        spellings.setdefault(label.casefold(), label)
    order = sorted(spellings, key=lambda name: (len(name), name) if name.isdecimal() else (1e9, name))
    names: list[str | None] = [spellings[name] for name in order]
    places = {cell: order.index(label.casefold()) for cell, label in labels.items()}
    if order == list(map(str, range(len(order)))):  # indices, as in a trace, which has the names beside them
        rows = {places[cell]: row for cell, row in first_rows.items()}
        given = [written[rows[index]] if written else None for index in range(len(order))]
        names = [name if isinstance(name, str) and name else None for name in given]
    return names, np.array([places[cell] for cell in cells], np.int64)


def labels_in(log: Log) -> list[str]:
    """Return the unread columns that sort the rows into a few groups, as a column of queues would."""
    groups = {name: len(set(map(str, log.cells(plain_key(str(name))) or ()))) for name in log.unread}
    return [name for name, count in groups.items() if 1 < count <= min(log.count / 10, tuning.fit.USUAL_QUEUES)]


def fit_queue(rows: Rows, columns: Mapping[str, Times], has_spans: bool) -> QueueFit:
    """Fit a queue's arrivals by the simplest kind, and its times in these columns.

    If the log `has_spans`, a service is the difference of a start and an end, and both are rounded.
    """
    times: dict[str, Choice] = {}
    for part, column in columns.items():
        sample = column.values[rows.places if part == "service" else np.unique(rows.places)]
        sample = sample[~np.isnan(sample)]
        # Most rows need no set-up or switchover, and a log says so by a 0 as often as by an empty cell. So a queue with
        # nothing but 0 has not shown its time, unless no queue has any.
        if part != "service" and np.nansum(column.values):
            sample = sample[sample > 0]
        if part == "service" and 0 < sample.sum() < column.step * len(sample):
            problem = f"is rounded to {column.step:.3g} in the log, which is more than its mean, {sample.mean():.3g}"
            raise ModelError(f"{problem}; export finer times, or give service", [part])
        if len(sample):
            times[part] = choose(sample, column.step, are_gaps=has_spans and part == "service")
    return QueueFit(len(np.unique(rows.places)), fit_steady(rows) if len(rows.times) else None, times)


def _name(log: Log, row: int) -> str:
    cell: Any = log.text("queue", row)
    if str(cell).strip() in ("", "<NA>") or cell is None or cell != cell:
        raise log.blame("queue", "is empty; fill it in", row)
    text = str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
    return " ".join(unicodedata.normalize("NFC", text).split())

"""What the user says of a model, and the log does not: a table of queues that need not be complete, and keywords."""

from collections.abc import Callable, Mapping
from functools import partial
from os import PathLike
from typing import Any, TypeVar

from pollsim.checks import checked, entries, limits, show, whole
from pollsim.errors import ModelError
from pollsim.io import files, queue_table
from pollsim.io.reading import Reading
from pollsim.model import Model, Queue, process_of
from pollsim.model.queue_names import QueueNames
from pollsim.model.system import COLUMNS

Built = TypeVar("Built")
Outline = Model | Mapping[str, Any] | str | PathLike[str] | None


def with_outline(outline: Outline, reading: Reading, build: Callable[[dict[str, Any] | None], Built]) -> Built:
    """Call `build` with an outline's contents, so that an error about a queue can name its line in a table."""
    if outline is None:
        return build(None)
    if isinstance(outline, Model | Mapping):
        return build(_expanded(outline.to_dict() if isinstance(outline, Model) else outline))
    if not isinstance(outline, str | PathLike):
        raise ModelError(f"must be a Model, or the path of a model file or a table; got {show(outline)}", ["model"])
    if queue_table.is_table(outline):
        return queue_table.read(outline, COLUMNS, lambda data: build(_expanded(data)), reading)
    return build(_expanded(files.read(outline, encoding=reading.encoding)))


def by_queue(keywords: Mapping[str, Any], names: QueueNames) -> list[dict[str, Any]]:
    """Return each queue's share of keywords that hold one value for all, a list, or a table by name."""
    rows: list[dict[str, Any]] = [{} for _ in range(names.count)]
    for key, value in keywords.items():
        is_each = isinstance(value, list | tuple) or getattr(value, "ndim", 0) == 1
        if is_each or (isinstance(value, Mapping) and "type" not in value):
            values = checked(partial(names.by_queue, what="values"), value, key)
        else:
            values = dict.fromkeys(range(names.count), value)
        for index, item in values.items():
            rows[index] |= {} if item is None else {key: item}
    return rows


def is_periodic(row: Mapping[str, Any]) -> bool:
    """Tell whether an outline's row gives its queue arrivals at constant gaps. They need not be complete either."""
    try:
        gaps = process_of(Queue(row["arrivals"], 1, 0, "exhaustive")).gaps if "arrivals" in row else None
    except ModelError:
        return False
    return gaps is not None and gaps.is_constant


def _expanded(data: object) -> dict[str, Any]:
    """Give every queue a row of its own."""
    if not isinstance(data, Mapping) or "queues" not in data:
        raise ModelError(f"must have queues, got {show(data)}", ["model"])
    if str(data.get("time", "")).lower() == "slotted":
        raise ModelError("must be in continuous time, since a log is not fitted in slots", ["model"])
    rows = []
    for index, row in enumerate(
        checked(lambda value: entries(value, "queues", limits.QUEUES), data["queues"], "queues")
    ):
        if not isinstance(row, Mapping):
            raise ModelError(f"must be a table with at least a name, got {show(row)}", ["queues", index])
        count = checked(whole(1, 1000), row.get("count", 1), "queues", index, "count")
        rows += [{key: value for key, value in row.items() if key != "count"}] * count
    return dict(data) | {"queues": rows}

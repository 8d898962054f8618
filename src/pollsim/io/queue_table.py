"""A model as a CSV table, a row a queue. A column is a key of a model file, or a dotted path such as service.mean."""

import csv
import io
import json
from collections.abc import Callable, Iterator, Sequence
from os import PathLike
from pathlib import PurePath
from typing import Any, TypeVar

from pollsim.checks import show, unknown
from pollsim.errors import ModelError, format_place
from pollsim.io import files, syntax
from pollsim.io.csv_tables import CsvTable, as_text_cell, read_table, survives

Built = TypeVar("Built")

_SEPARATORS = {".csv": ",", ".tsv": "\t"}
OF_THE_MODEL = ("time", "routing", "keep_setup", "format")
_SHORT = {"rate": "arrivals.rate", "arrival_rate": "arrivals.rate", "batch": "arrivals.batch", "k": "policy.k"}
_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "description")
_TEXTS = ("name", "description")


def is_table(path: str | PathLike[str]) -> bool:
    """Tell by its name whether a file is a queue table."""
    return files.as_path(path).suffix.lower() in _SEPARATORS


def read(path: str | PathLike[str], keys: Sequence[str], build: Callable[[dict[str, Any]], Built]) -> Built:
    """Lay a table out like a model file with these `keys`, and `build` the model. Errors name the table's lines."""
    table = read_table(path, [*keys, *_SHORT, *(f"{key}_{part}" for key in keys for part in ("mean", "type"))])
    paths = _paths(table, keys)
    rows = [_read_row(table, row, paths) for row in range(len(table.lines))]
    data: dict[str, Any] = {"queues": rows}
    for index, row in enumerate(rows):
        for key in [key for key in OF_THE_MODEL if key in row]:
            if data.setdefault(key, row[key]) != row.pop(key):
                raise table.error(
                    "differs from an earlier row; it holds for the whole model, so give it once", index, key
                )
    try:
        return build(data)
    except ModelError as error:
        match error.place:
            case ("queues", int(index), *place):
                raise table.error(error.problem, index, format_place(tuple(place))) from None
        raise ModelError(f"{path}: {error}") from None


def write(path: str | PathLike[str], data: dict[str, Any], keys: Sequence[str]) -> None:
    """Write a model's dictionary as a table, unless that would lose something."""
    files.require_no_code(data)
    first, *others = data["queues"]
    rows = [dict(_cells(row, "")) for row in (first | {key: data[key] for key in data if key != "queues"}, *others)]
    order = ["name", "count", *keys]
    columns = sorted(
        {column for row in rows for column in row}, key=lambda name: (order.index(name.split(".")[0]), name)
    )
    stream = io.StringIO()
    writer = csv.DictWriter(stream, columns, delimiter=_SEPARATORS[PurePath(path).suffix.lower()])
    writer.writeheader()
    writer.writerows(rows)
    files.write_text(path, "\ufeff" + stream.getvalue())  # without the mark, Excel assumes a code page


def _paths(table: CsvTable, keys: Sequence[str]) -> dict[str, list[str]]:
    """Return the keys that each column leads to."""
    paths: dict[str, list[str]] = {}
    for column in table.columns:
        if column in _REMARKS or column.startswith("#"):
            continue
        steps = _SHORT.get(column, column).split(".")
        if steps[0] not in keys:  # "service mean"
            steps[:1] = steps[0].split("_", 1)
        if steps[0] not in keys:
            cure = "if it holds remarks, start its name with #"
            raise ModelError(f"{table.path}: {unknown('column', column, [*keys, *_SHORT])}; {cure}")
        steps = steps[:-1] if steps[-1] == "type" else steps
        if twice := [other for other, its in paths.items() if its == steps]:
            raise ModelError(f"{table.path}: the columns {show(twice[0])} and {show(column)} mean the same; drop one")
        paths[column] = steps
    return dict(sorted(paths.items(), key=lambda item: len(item[1])))  # a type comes before its parameters


def _read_row(table: CsvTable, row: int, paths: dict[str, list[str]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for column, (*steps, last) in paths.items():
        if not table.columns[column][row]:
            continue
        holder = fields
        for step in steps:
            if isinstance(holder.setdefault(step, {}), str):
                holder[step] = {"type": holder[step]}
            holder = holder[step]
            if not isinstance(holder, dict) or (step == steps[-1] and last in holder):
                raise table.error(f"must be empty, since {step} is already given in full", row, column)
        holder[last] = table.text(row, column) if last in _TEXTS else _read_cell(table, row, column)
    if ["arrivals", "rate"] in paths.values() and isinstance(arrivals := fields.get("arrivals", {}), dict):
        fields["arrivals"] = arrivals
        arrivals.setdefault("type", "poisson")
    return fields


def _read_cell(table: CsvTable, row: int, column: str) -> Any:
    value = table.value(row, column)
    if not isinstance(value, str) or value[0] not in "[{":
        return value
    try:
        is_toml = "=" in value.partition('"')[0]
        return syntax.parse(f"cell = {value}", is_json=False)["cell"] if is_toml else syntax.parse(value, is_json=True)
    except ModelError as error:
        raise table.error(error.problem, row, column) from None


def _cells(fields: dict[str, Any], prefix: str) -> Iterator[tuple[str, str]]:
    for key, value in fields.items():
        column = prefix[:-1] if key == "type" else prefix + key
        if isinstance(value, dict) and key not in ("switchover_to", "parameters"):
            yield from _cells(value, f"{column}.")
            continue
        cell = as_text_cell(value) if isinstance(value, str) else json.dumps(value)
        if not survives(cell) or (isinstance(value, str) and as_text_cell(value[1:]) == value):
            raise ModelError(f"{column} {show(value)} would not be read back from a table; save as .toml or .json")
        yield column, cell

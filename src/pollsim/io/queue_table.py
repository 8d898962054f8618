"""A model as a table, a row a queue. A column is a key of a model file, or a dotted path such as service.mean."""

import csv
import io
import json
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from pollsim.checks import show, unknown
from pollsim.errors import ModelError, format_place, warn_caller
from pollsim.io import files, sheet_writing, syntax, units, workbooks
from pollsim.io.columns import how_to_map, mapped_columns
from pollsim.io.csv_tables import CsvTable, as_text_cell, read_table, survives
from pollsim.io.reading import Reading

Built = TypeVar("Built")

_SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": "\t"}
OF_THE_MODEL = ("time", "routing", "keep_setup", "format")
_SHORT = {"rate": "arrivals.rate", "arrival_rate": "arrivals.rate", "batch": "arrivals.batch", "k": "policy.k"}
_SHORT |= {f"{key}_time": key for key in ("service", "switchover", "setup")}
_WANTED = ("name", "rate", "service", "switchover or setup", "policy")
_NOT_A_TABLE = re.compile(r"\A\s*[{/]|^\s*(\[\[|[\w\"$-]+\s*=)", re.MULTILINE)
_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "description")
_TEXTS = ("name", "description", "behind", "beside")


def is_table(path: str | PathLike[str], exists: bool = True) -> bool:
    """Tell by its name whether a file is a queue table. A .txt file that `exists` may also hold TOML or JSON."""
    file = files.as_path(path)
    if file.suffix.lower() == ".txt" and exists:
        with warnings.catch_warnings(action="ignore"):  # reading it again will tell of a guess
            return not _NOT_A_TABLE.search(files.read_text(file)[:100_000])
    return file.suffix.lower() in (*_SEPARATORS, *workbooks.SUFFIXES)


def read(
    path: str | PathLike[str], keys: Sequence[str], build: Callable[[dict[str, Any]], Built], reading: Reading
) -> Built:
    """Lay a table out like a model file with these `keys`, and `build` the model. Errors name the table's lines."""
    table = _read_table(path, keys, reading)
    paths = _paths(table, keys, reading)
    rows = _in_one_unit([_read_row(table, row, paths) for row in range(len(table.lines))], table, paths, reading.unit)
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


def write(path: str | PathLike[str], data: dict[str, Any], keys: Sequence[str], comments: list[str]) -> None:
    """Write a model's dictionary as a table below some lines of comment, unless that would lose something."""
    files.require_no_code(data)
    first, *others = data["queues"]
    rows = [dict(_cells(row, "")) for row in (first | {key: data[key] for key in data if key != "queues"}, *others)]
    order = ["name", "count", *keys]
    columns = sorted(
        {column for row in rows for column in row}, key=lambda name: (order.index(name.split(".")[0]), name)
    )
    file, top = files.as_path(path), [*([f"# {line}"] for line in comments), columns]
    if file.suffix.lower() in workbooks.SUFFIXES:
        cells = ([_in_sheet(row.get(column), column) for column in columns] for row in rows)
        title = _own_sheet(file, keys) or sheet_writing.title_for(file, "queues")

        def write_draft(draft: Path) -> None:
            sheet_writing.write_sheet(file, draft, title, top, cells, len(rows))
            if len(sheet_writing.first_rows(draft)) > 1 and _own_sheet(draft, keys) != title:
                raise ModelError(f"{file}: another of its sheets would be read as the model; choose another name")

        files.write_or_refuse(file, write_draft)
        return
    stream = io.StringIO()
    writer = csv.writer(stream, delimiter=_SEPARATORS[file.suffix.lower()])
    writer.writerows([*top, *([row.get(column) for column in columns] for row in rows)])
    files.write_text(path, "\ufeff" + stream.getvalue())  # without the mark, Excel assumes a code page


def _own_sheet(file: Path, keys: Sequence[str]) -> str | None:
    """Return the name of the sheet that `read` would take, if that has the columns of a whole model and no others."""
    try:
        table = _read_table(file, keys, Reading())
        given = {steps[0] for steps in _paths(table, keys, Reading()).values()}
    except ModelError:
        return None
    return table.sheet if given >= {"arrivals", "service", "policy"} else None


def _read_table(path: str | PathLike[str], keys: Sequence[str], reading: Reading) -> CsvTable:
    names = [*keys, *_SHORT, *(f"{key}_{part}" for key in keys for part in ("mean", "type"))]
    return read_table(path, names, reading, ["service", "policy"])


def _in_sheet(cell: str | None, column: str) -> Any:
    """A sheet tells numbers from text by itself, and needs no apostrophe before text that looks like a formula."""
    if cell is None or column.rpartition(".")[2] in _TEXTS:
        if cell and "\n" in cell:
            raise ModelError(f"{column} {show(cell)} would not be read back from a sheet; save as .toml or .json")
        return cell[1:] if cell and as_text_cell(cell[1:]) == cell else cell
    return json.loads(cell) if cell[0] in "-0123456789" else cell


def _paths(table: CsvTable, keys: Sequence[str], reading: Reading) -> dict[str, list[str]]:
    """Return the keys that each column leads to. Once the user has named some columns, others may be anything."""
    paths: dict[str, list[str]] = {}
    meant = {column: key for key, columns in mapped_columns(reading, table.headers).items() for column in columns}
    unread = []
    for column in table.columns:
        name = meant.get(column) or units.split_unit(table.headers[column])[0]
        if name in _REMARKS or name.startswith("#"):
            continue
        first, *rest = name.split(".")
        steps = [*_SHORT.get(first, first).split("."), *rest]
        if steps[0] not in keys:  # "service mean"
            steps[:1] = steps[0].split("_", 1)
        if steps[0] not in keys and column in meant:
            raise ModelError(unknown("key", name, [*keys, *_SHORT]), ["columns"])
        if steps[0] not in keys:
            unread.append(column)
            continue
        steps = steps[:-1] if steps[-1] == "type" else steps
        if twice := [other for other, its in paths.items() if its == steps]:
            raise ModelError(f"{table.path}: the columns {show(twice[0])} and {show(column)} mean the same; drop one")
        paths[column] = steps
    if unread and not meant:
        missing = next((key for key in _WANTED[:3] if _SHORT.get(key, key).split(".") not in paths.values()), "name")
        cure = how_to_map(table.headers, _WANTED, missing, table.headers[unread[0]])
        problem = unknown("column", unread[0], [*keys, *_SHORT])
        raise ModelError(f"{table.path}: {problem}; {cure}; if it holds remarks, start its name with #")
    if unread:
        warn_caller([f"{table.path}: the columns {show([table.headers[column] for column in unread])} are not read."])
    return dict(sorted(paths.items(), key=lambda item: len(item[1])))  # a type comes before its parameters


def _in_one_unit(
    rows: list[dict[str, Any]], table: CsvTable, paths: dict[str, list[str]], wanted: str | None
) -> list[dict[str, Any]]:
    """Convert whatever has a unit in its header to the `wanted` one, or else to that of the service."""
    given: dict[tuple[str, ...], str] = {}
    for column, steps in paths.items():
        try:
            unit = units.unit_of(steps, units.split_unit(table.headers[column])[1])
        except ModelError as error:
            raise ModelError(f"{table.path}: the column {show(table.headers[column])} {error}") from None
        given |= {tuple(steps): unit} if unit else {}
    target = wanted or next((unit for steps, unit in given.items() if steps[0] == "service"), None)
    target = target or next(iter(given.values()), "s")
    if not wanted and (others := [".".join(steps) for steps, unit in given.items() if unit != target]):
        mixed = f"{table.path} mixes units of time, so {' and '.join(others)} had to be converted"
        warn_caller([f"{mixed}. All times and rates of the model, and its waits, are in {target}."])
    factors = {steps: units.SECONDS[unit] / units.SECONDS[target] for steps, unit in given.items()}
    return [_converted(row, (), factors) for row in rows] if set(factors.values()) - {1} else rows


def _converted(value: Any, path: tuple[str, ...], factors: dict[tuple[str, ...], float], factor: float = 1) -> Any:
    """A unit holds for all below its key, unless one of those has its own."""
    factor = factors.get(path, factor)
    if isinstance(value, dict) and any(len(steps) > len(path) and steps[: len(path)] == path for steps in factors):
        return {key: _converted(item, (*path, key), factors, factor) for key, item in value.items()}
    return value if factor == 1 else units.converted(value, list(path), factor)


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
    is_typed = "format" not in table.columns  # or pasted; what pollsim saved stays as it is
    if is_typed and isinstance(fields.get("name"), str):
        fields["name"] = fields["name"].replace("\xa0", " ")
    if ["arrivals", "rate"] in paths.values() and isinstance(arrivals := fields.get("arrivals"), dict):
        arrivals.setdefault("type", "poisson")
    return fields


def _read_cell(table: CsvTable, row: int, column: str) -> Any:
    value, unit = table.value(row, column), units.split_unit(table.headers[column])[1]
    if isinstance(value, float) and unit == "%" and "%" not in table.columns[column][row]:
        return float(f"{value / 100:.15g}")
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
        if isinstance(value, dict) and key not in ("switchover_to", "then", "parameters"):
            yield from _cells(value, f"{column}.")
            continue
        cell = as_text_cell(value) if isinstance(value, str) else json.dumps(value)
        if not survives(cell) or (isinstance(value, str) and as_text_cell(value[1:]) == value):
            raise ModelError(f"{column} {show(value)} would not be read back from a table; save as .toml or .json")
        yield column, cell

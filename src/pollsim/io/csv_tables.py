"""Tables as spreadsheets save them: any separator, decimal commas, empty rows, a title above the header."""

import contextlib
import csv
import gc
import io
import itertools
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from os import PathLike

import numpy as np

from pollsim.arrays import Array
from pollsim.checks import finite, limits, show
from pollsim.checks.spelling import plain_key
from pollsim.errors import ModelError
from pollsim.io import files, workbooks
from pollsim.io.decoding import UNKNOWN_CODE_PAGE, is_undecoded
from pollsim.io.reading import Reading
from pollsim.io.units import split_unit

_SEPARATORS = ";\t,|"  # the first wins a tie: under a lone column's name, 1,5 is one number
_MOST_TITLE_LINES = 100
_TOTALS = re.compile(r"(grand )?(totals?|sum|mean|average):?", re.IGNORECASE)
_FORMULA = re.compile(r"\s*[=+@-]|[\t\r]")
# A number, by its decimal mark. Its thousands may be set apart by the other mark, a space or an apostrophe.
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?\d)(?:\d*+|[1-9]\d{{0,2}}(?P<gap>[{other} \xa0\u202f'\u2019])\d{{3}}(?:(?P=gap)\d{{3}})*+)"
        rf"(?:[{mark}]\d*+)?(?:[eE][+-]?\d++)?"
    )
    for mark, other in (".,", ",.")
}
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")


@dataclass(frozen=True, eq=False)
class CsvTable:
    """The cells of a table, as text without surrounding spaces. Errors name the file, the line and the column.

    Attributes:
        path: Where it was read from.
        separator: What stood between its cells; empty if it has one column.
        lines: The line of the file on which each row starts.
        columns: The cells under each name of the header, which is in lower case with underscores between words.
        headers: Each of those names as the file has it.
        sheet: The name of its sheet, if it is in a workbook.
    """

    path: str
    separator: str
    lines: list[int]
    columns: dict[str, list[str]]
    headers: dict[str, str]
    sheet: str

    def text(self, row: int, column: str) -> str:
        """Return a cell as text."""
        cell = self.columns[column][row]
        if is_undecoded(cell):
            raise self.error(UNKNOWN_CODE_PAGE, row, column)
        return cell[1:] if cell.startswith("'") and _FORMULA.match(cell, 1) else cell

    def value(self, row: int, column: str) -> float | str:
        """Return a cell as a number if it is written as one, and else as text."""
        cell = self.columns[column][row].replace("\uff0e", ".")  # the full-width point
        cell, scale = (cell[:-1].rstrip(), 100) if cell.endswith("%") else (cell, 1)
        if (either := _EITHER_WAY.fullmatch(cell)) and either[1] != self._decimal_mark:
            if either[1] == self._thousands_mark:
                return float(cell.replace(either[1], "")) / scale
            cure = f"write {cell.replace(either[1], '')} or {cell}0"
            raise self.error(
                f"{show(cell)} is ambiguous, as {either[1]!r} may mark thousands or decimals; {cure}", row, column
            )
        for mark in either[1] if either else ".,":
            if number := _NUMBER[mark].fullmatch(cell):
                digits = cell.replace(number["gap"] or " ", "").replace(",", ".")
                return float(digits) if scale == 1 else float(f"{float(digits) / scale:.15g}")
        return self.text(row, column)

    def numbers(self, column: str, may_have_gaps: bool = False) -> Array:
        """Return a column of finite numbers. It may end before the others do. If it `may_have_gaps`, those are NaN."""
        if column not in self.columns:
            raise ModelError(f"{self.path}: has no column {show(column)}; it has {show(list(self.columns))}")
        cells = self.columns[column]
        numbers = np.empty(next((row + 1 for row in reversed(range(len(cells))) if cells[row]), 0))
        mark, empty = self._decimal_mark, "nan" * may_have_gaps
        if mark and re.fullmatch(
            f"[0-9eE+{mark}-]*+", "".join(cells)
        ):  # the usual column, without a pattern for each cell
            with contextlib.suppress(ValueError):
                numbers[:] = [float(cell.replace(",", ".") or empty) for cell in cells[: len(numbers)]]
                if not np.isinf(numbers).any():
                    return numbers
        for row in range(len(numbers)):
            value = self.value(row, column)
            try:
                numbers[row] = finite(value) if cells[row] or not may_have_gaps else np.nan
            except ModelError as error:
                raise self.error(error.problem if cells[row] else "is empty; fill it in", row, column) from None
        return numbers

    def error(self, problem: str, row: int, column: str = "") -> ModelError:
        """Return an error about a row, or about one of its cells."""
        return ModelError(f"{self.path}: line {self.lines[row]}{column and ', '}{column}: {problem}")

    @cached_property
    def _decimal_mark(self) -> str | None:
        """The mark that the numbers with only one reading use. If there are none, the one that suits the separator."""
        marks = {mark for mark in _NUMBER if self._shows(mark)}
        if not marks:
            return "," if self.separator == ";" else "."
        return marks.pop() if len(marks) == 1 else None

    @cached_property
    def _thousands_mark(self) -> str | None:
        """The other mark, if a number such as 1,500.50 shows it between thousands."""
        if not (mark := self._decimal_mark):
            return None
        other = "," if mark == "." else "."
        cells = (cell for cell in self._cells() if cell.count(other) + (mark in cell) > 1)
        return (
            other if any((found := _NUMBER[mark].fullmatch(cell)) and found["gap"] == other for cell in cells) else None
        )

    def _cells(self) -> Iterator[str]:
        return itertools.chain.from_iterable(cells for key, cells in self.columns.items() if key != "name")

    def _shows(self, mark: str) -> bool:
        other = "," if mark == "." else "."
        marked = (cell for cell in self._cells() if mark in cell or cell.count(other) > 1)
        return any(_NUMBER[mark].fullmatch(cell) and not _NUMBER[other].fullmatch(cell) for cell in marked)


def read_table(
    path: str | PathLike[str],
    names: Collection[str],
    reading: Reading | None = None,
    most_bytes: int = limits.FILE_BYTES,
) -> CsvTable:
    """Read the table whose header is the line with the most of these `names`, which are in lower case.

    A name counts with anything after a dot, as in "service.mean", and with a unit. Columns with other names are kept.
    """
    file, reading = files.as_path(path), reading or Reading()
    names = {*names, *(split_unit(plain_key(name))[0].partition(".")[0] for name in reading.own_names)}
    if is_workbook := file.suffix.lower() in workbooks.SUFFIXES:
        title, lines = workbooks.read_sheet(
            file, reading.sheet, lambda lines: max((len(_named_cells(line, "\t", names)) for line in lines), default=0)
        )
    elif reading.sheet is not None:
        raise ModelError(f"is only for an .xlsx workbook, and {path} is none; leave it out", ["sheet"])
    else:
        title, lines = "", files.read_text(path, most_bytes, reading.encoding).split("\n")
    try:
        start, separator = _find_header(lines, names, "\t" if is_workbook else _SEPARATORS)
        with without_garbage_collection():
            (_, header), *rows = _rows(lines, start, separator)
        if not rows:
            raise ModelError(f"has no rows below its header, in line {start + 1}")
        _check_rows(rows, len(header), separator)
        columns, headers = _columns(header, rows), {plain_key(name): name for name in header}
    except ModelError as error:
        raise ModelError(f"{path}: {error}") from None
    separator = separator if len(header) > 1 else ""
    return CsvTable(str(path), separator, [line for line, _ in rows], columns, headers, title)


@contextlib.contextmanager
def without_garbage_collection() -> Iterator[None]:
    """Switch it off, since it would walk through a million rows again and again, for two thirds of the time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def as_text_cell(text: str) -> str:
    """Put an apostrophe before a text that a spreadsheet would run as a formula. `CsvTable.text` takes it off."""
    return f"'{text}" if _FORMULA.match(text) else text


def survives(cell: str) -> bool:
    """Tell whether a cell that is written would be read back as it is."""
    is_changed = cell != cell.strip() or "\r" in cell or "\0" in cell or " \n" in cell or _TOTALS.fullmatch(cell)
    return 0 < len(cell) <= csv.field_size_limit() and not is_changed


def _find_header(lines: list[str], names: Collection[str], separators: str) -> tuple[int, str]:
    filled = list(itertools.islice((index for index, line in enumerate(lines) if line.strip()), _MOST_TITLE_LINES))
    if not filled:
        raise ModelError("is empty")
    # Of equal lines the last is taken, since a title or a row of group names comes before the header.
    places = itertools.product(reversed(filled), separators)
    start, separator = max(places, key=lambda place: len(_named_cells(lines[place[0]], place[1], names)))
    if not _named_cells(lines[start], separator, names):
        return _first_full_row(lines, filled, separators)  # the reader can then say which columns it found
    for above, below in itertools.pairwise(filled[: filled.index(start)]):
        cells = _glance(lines[below], separator)
        if any(
            _is_number(cells[index]) for index in _named_cells(lines[above], separator, names) if index < len(cells)
        ):
            raise ModelError(f"has headers in lines {above + 1} and {start + 1}; keep one table in a file")
    return start, separator


def _first_full_row(lines: list[str], filled: list[int], separators: str) -> tuple[int, str]:
    places = itertools.product(filled, separators)
    start, separator = max(places, key=lambda place: sum(map(bool, _glance(lines[place[0]], place[1]))))
    if any(map(_is_number, _glance(lines[start], separator))):
        raise ModelError("has no header; start with a row that names the columns")
    return start, separator


def _glance(line: str, separator: str) -> list[str]:
    return [cell.strip().strip('"') for cell in line[:10_000].split(separator)]


def _is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in _NUMBER.values())


def _named_cells(line: str, separator: str, names: Collection[str]) -> list[int]:
    """Return where a line holds one of the names, unless it holds a number and so is no header."""
    cells = _glance(line, separator)
    if any(map(_is_number, cells)):
        return []
    whole_cells = ((index, cell) for index, cell in enumerate(cells) if set(cell).isdisjoint(_SEPARATORS))
    return [index for index, cell in whole_cells if split_unit(plain_key(cell))[0].partition(".")[0] in names]


def _rows(lines: list[str], start: int, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each row that is neither empty nor a comment, with its line."""
    stream = io.StringIO("\n".join(line.rstrip(" ") for line in lines[start:]))
    # Unless it is strict, the reader lets a quote that is never closed swallow the rows below.
    reader, line = csv.reader(stream, delimiter=separator, skipinitialspace=True, strict=True), start + 1
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(cells) and not (cells[0].startswith("# ") and not any(cells[1:])):
                yield line, cells
            line = start + 1 + reader.line_num
    except csv.Error as error:
        raise ModelError(f"line {line} is not valid CSV: {error}; check its quotes") from None


def _check_rows(rows: list[tuple[int, list[str]]], width: int, separator: str) -> None:
    # A decimal comma without quotes shifts the cells after it, even if those pushed out are empty.
    may_be_shifted = separator == "," and len({len(cells) for _, cells in rows}) > 1
    for line, cells in rows:
        if len(cells) > width and (may_be_shifted or any(cells[width:])):
            cure = f"put quotes round a cell that holds {separator!r}"
            raise ModelError(f"line {line} has {len(cells)} cells, but the header has {width}; {cure}")
    line, cells = rows[-1]
    if label := next(filter(_TOTALS.fullmatch, cells), None):
        raise ModelError(f"line {line} looks like a row of totals; remove it, or change {show(label)} if it is data")


def _columns(header: list[str], rows: list[tuple[int, list[str]]]) -> dict[str, list[str]]:
    columns: dict[str, list[str]] = {}
    for index, name in enumerate(map(plain_key, header)):
        cells = [row[index] if index < len(row) else "" for _, row in rows]
        if name in columns:
            raise ModelError(f"has the column {show(name)} twice")
        if name:
            columns[name] = cells
        elif any(cells) and (index > 0 or not all(map(str.isdecimal, cells))):  # pandas and R number their rows so
            raise ModelError(f"column {index + 1} has values but no name; name it, or remove it")
    return columns

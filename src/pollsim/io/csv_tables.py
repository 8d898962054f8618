"""Tables as spreadsheets save them: any separator, decimal commas, empty rows, a title above the header."""

import contextlib
import csv
import itertools
import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from os import PathLike

import numpy as np

from pollsim.arrays import Array
from pollsim.checks import finite, limits, show
from pollsim.checks.spelling import plain_key
from pollsim.errors import ModelError
from pollsim.io import files, workbooks
from pollsim.io.reading import Reading
from pollsim.io.units import split_unit

Row = tuple[int, list[str]]  # its line, and its cells
_SEPARATORS = ";\t,|"  # the first wins a tie: under a lone column's name, 1,5 is one number
_TOTALS = re.compile(r"(grand )?(totals?|sum|mean|average):?", re.IGNORECASE)
_FORMULA = re.compile(r"\s*[=+@-]|[\t\r]")
_FIGURES = re.compile(r"[+-]?[.,]?\d[\d\WeETZ]*+")  # a number or a timestamp
# A number, by its decimal mark. Its thousands may be set apart by the other mark, a space or an apostrophe.
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?\d)(?:\d*+|[1-9]\d{{0,2}}(?P<gap>[{other} \xa0\u202f'\u2019])\d{{3}}(?:(?P=gap)\d{{3}})*+)"
        rf"(?:[{mark}]\d*+)?(?:[eE][+-]?\d++)?"
    )
    for mark, other in (".,", ",.")
}


@dataclass(frozen=True, eq=False)
class CsvTable:
    """The cells of a table, as text without surrounding spaces. Errors name the file, the line and the column."""

    path: str
    sheet: str  # its name in a workbook
    separator: str  # empty in a workbook, and if there is one column
    lines: list[int]  # on which the rows start
    columns: dict[str, list[str]]  # by their names as `plain_key` writes them
    headers: dict[str, str]  # those names as the file has them

    def text(self, row: int, column: str) -> str:
        """Return a cell as text."""
        if files.UNDECODED.search(cell := self.columns[column][row]):
            raise self.error(files.UNKNOWN_CODE_PAGE, row, column)
        return cell[1:] if cell.startswith("'") and _FORMULA.match(cell, 1) else cell

    def value(self, row: int, column: str) -> float | str:
        """Return a cell as a number if it is written as one, and else as text."""
        cell = self.columns[column][row]
        readings = _readings(digits := cell.removesuffix("%").rstrip())
        if not readings:
            return self.text(row, column)
        number = min(readings, key=abs)
        if number != max(readings, key=abs) and self._decimal_mark != (mark := digits[-4]):
            if not self._marks_thousands:
                problem = f"{show(digits)} is ambiguous, as {mark!r} may mark thousands or decimals"
                raise self.error(f"{problem}; write {digits.replace(mark, '')} or {digits}0", row, column)
            number = max(readings, key=abs)
        return number if digits == cell else float(f"{number / 100:.15g}")

    def numbers(self, column: str) -> Array:
        """Return a column of finite numbers, with NaN for an empty cell."""
        cells = self.columns[column]
        if self._decimal_mark and re.fullmatch(f"[0-9eE+{self._decimal_mark}-]*+", "".join(cells)):
            with contextlib.suppress(ValueError):  # the usual column, read without a pattern for each cell
                return np.array([float(cell.replace(",", ".") or "nan") for cell in cells])
        numbers = np.full(len(cells), np.nan)
        for row in (row for row, cell in enumerate(cells) if cell):
            value = self.value(row, column)
            try:
                numbers[row] = finite(value)
            except ModelError as error:
                raise self.error(error.problem, row, column) from None
        return numbers

    def error(self, problem: str, row: int, column: str = "") -> ModelError:
        """Return an error about a row, or about one of its cells."""
        if column in self.columns and (cell := self.columns[column][row]).startswith(workbooks.NO_VALUE):
            problem = cell.removeprefix(workbooks.NO_VALUE)
        return ModelError(f"{self.path}: line {self.lines[row]}{column and ', '}{column}: {problem}")

    @cached_property
    def _decimal_mark(self) -> str | None:
        """The mark that the numbers with only one reading use. If there are none, the one that suits the separator."""
        marks = [mark for mark in _NUMBER if any(self._telling(mark))] or ["," if self.separator == ";" else "."]
        return marks[0] if len(marks) == 1 else None

    @cached_property
    def _marks_thousands(self) -> bool:
        """Whether a number such as 1,500.50 shows the other mark between thousands."""
        mark = self._decimal_mark
        return mark is not None and any(found["gap"] in (".", ",") for found in self._telling(mark))

    def _telling(self, mark: str) -> Iterator[re.Match[str]]:
        """Yield the numbers that can be read only with this decimal mark."""
        other = "," if mark == "." else "."
        cells = itertools.chain.from_iterable(cells for key, cells in self.columns.items() if key != "name")
        for cell in (cell for cell in cells if mark in cell or cell.count(other) > 1):
            if (found := _NUMBER[mark].fullmatch(cell)) and not _NUMBER[other].fullmatch(cell):
                yield found


def read_table(
    path: str | PathLike[str],
    names: Collection[str],
    reading: Reading,
    needed: Collection[str],
    most_bytes: int = limits.FILE_BYTES,
) -> CsvTable:
    """Read the table whose header is the row with the most of these `names`. Columns with other names are kept.

    A name counts with a unit, and with anything after a dot. Sheets that have the `needed` names are equally likely.
    """
    file, sheet, separator = files.as_path(path), "", ""
    names = {*names, *(_stem(name) for own in reading.columns.values() for name in own)}

    def score(cells: Iterable[list[str]]) -> int:
        found = _named(_header(_top(enumerate(cells, 1)), names)[1], names)
        return len(names) if found.keys() >= set(needed) and not reading.columns else len(found)

    if file.suffix.lower() in workbooks.SUFFIXES:
        sheet, cells = workbooks.read_sheet(file, reading.sheet, score)
        top = _top(enumerate(cells, 1))
    elif reading.sheet is not None:
        raise ModelError(f"is only for an .xlsx workbook, and {path} is none; leave it out", ["sheet"])
    else:
        lines = files.read_text(path, most_bytes, reading.encoding).split("\n")
        tops = {each: _top(enumerate((_split(line, each) for line in lines), 1)) for each in _SEPARATORS}
        separator, top = max(tops.items(), key=lambda pair: _merit(_header(pair[1], names), names))
    try:
        start = _require_one_header(top, names)
        rows = _parsed(lines, start, separator) if separator else enumerate(cells[start - 1 :], start)
        return _table(str(path), sheet, separator, _filled(rows))
    except ModelError as error:
        raise ModelError(f"{path}: {error}") from None


def is_number(cell: str) -> bool:
    """Tell whether a cell is written as a number."""
    return bool(_readings(cell))


def as_text_cell(text: str) -> str:
    """Put an apostrophe before a text that a spreadsheet would run as a formula. `CsvTable.text` takes it off."""
    return f"'{text}" if _FORMULA.match(text) else text


def survives(cell: str) -> bool:
    """Tell whether a cell that is written would be read back as it is."""
    is_changed = cell != cell.strip() or "\r" in cell or "\0" in cell or " \n" in cell or _TOTALS.fullmatch(cell)
    return 0 < len(cell) <= csv.field_size_limit() and not is_changed


def _readings(cell: str) -> list[float]:
    """Return what a cell is worth with each decimal mark that suits it."""
    cell = cell.replace("\uff0e", ".")  # the full-width point
    matches = filter(None, (pattern.fullmatch(cell) for pattern in _NUMBER.values()))
    return [float(cell.replace(match["gap"] or " ", "").replace(",", ".")) for match in matches]


def _split(line: str, separator: str) -> list[str]:
    """Read one line by itself, since a title may have a stray quote."""
    return [cell.strip() for cell in next(csv.reader([line[:10_000]], delimiter=separator, skipinitialspace=True))]


def _parsed(lines: list[str], start: int, separator: str) -> Iterator[Row]:
    stream = (line.rstrip(" ") + "\n" for line in lines[start - 1 :])
    # Unless it is strict, the reader lets a quote that is never closed swallow the rows below.
    reader, line = csv.reader(stream, delimiter=separator, skipinitialspace=True, strict=True), start
    try:
        for cells in reader:
            yield line, list(map(str.strip, cells))
            line = start + reader.line_num
    except csv.Error as error:
        raise ModelError(f"line {line} is not valid CSV: {error}; check its quotes") from None


def _filled(rows: Iterable[Row]) -> Iterator[Row]:
    """Leave out empty rows, comments, and the fence round a table that was copied from a manual."""
    return (row for row in rows if any(row[1]) and (not row[1][0].startswith(("# ", "```")) or any(row[1][1:])))


def _top(rows: Iterable[Row]) -> list[Row]:
    return list(itertools.islice(_filled(rows), limits.HEADER_ROWS))


def _stem(name: str) -> str:
    return split_unit(name)[0].partition(".")[0]


def _named(cells: list[str], names: Collection[str]) -> dict[str, int]:
    """Return where a row holds each of the names, unless it holds a number and so is no header."""
    stems = {_stem(cell): index for index, cell in enumerate(cells) if set(cell).isdisjoint(_SEPARATORS)}
    return {} if any(map(_FIGURES.fullmatch, cells)) else {stem: stems[stem] for stem in stems if stem in names}


def _merit(row: Row, names: Collection[str]) -> tuple[int, ...]:
    """Titles and group names come before a header. With none of the names, the first full row will do."""
    line, cells = row
    return (count, line) if (count := len(_named(cells, names))) else (0, sum(map(bool, cells)), -line)


def _header(top: list[Row], names: Collection[str]) -> Row:
    return max(top, key=lambda row: _merit(row, names), default=(0, []))


def _require_one_header(top: list[Row], names: Collection[str]) -> int:
    """Return the header's line."""
    start, header = _header(top, names)
    if not header or any(map(_FIGURES.fullmatch, header)):
        raise ModelError("has no header; start with a row that names the columns" if header else "is empty")
    for (line, above), (_, below) in itertools.pairwise(row for row in top if row[0] < start):
        if any(cell[:1].isdigit() for index in _named(above, names).values() for cell in below[index : index + 1]):
            raise ModelError(f"has headers in lines {line} and {start}; keep one table in a file")
    return start


def _table(path: str, sheet: str, separator: str, rows: Iterator[Row]) -> CsvTable:
    start, header = next(rows)
    width, lines, widths, cells = len(header), [], [], []
    for line, row in rows:
        if len(row) > width and any(row[width:]):
            raise _too_wide(line, len(row), width)
        lines.append(line)
        widths.append(len(row))
        cells += row if len(row) == width else (row + [""] * width)[:width]
    if not lines:
        raise ModelError(f"has no rows below its header, in line {start}")
    # A decimal comma without quotes shifts the cells after it, even if those pushed out are empty.
    if separator == "," and (widest := max(widths)) > max(width, min(widths)):
        raise _too_wide(lines[widths.index(widest)], widest, width)
    if label := next(filter(_TOTALS.fullmatch, cells[-width:]), None):
        raise ModelError(f"line {line} looks like a row of totals; remove it, or change {show(label)} if it is data")
    columns: dict[str, list[str]] = {}
    for index, name in enumerate(map(plain_key, header)):
        own = cells[index::width]
        if name and columns.setdefault(name, own) != own:
            raise ModelError(f"has the column {show(name)} twice")
        if not name and any(own) and (index > 0 or not all(map(str.isdecimal, own))):  # pandas and R number rows so
            raise ModelError(f"column {index + 1} has values but no name; name it, or remove it")
    headers = {plain_key(name): name for name in header if name}
    return CsvTable(path, sheet, separator if width > 1 else "", lines, columns, headers)


def _too_wide(line: int, count: int, width: int) -> ModelError:
    cure = "name every column, and put quotes round a cell that holds the separator"
    return ModelError(f"line {line} has {count} cells, but the header has {width}; {cure}")

"""Excel workbooks, through openpyxl. A sheet is read as the text that a spreadsheet would save it as, with tabs."""

import csv
import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from pollsim.checks import limits, respelled, show, unknown
from pollsim.errors import ModelError, require_extra
from pollsim.io import files

SUFFIXES = (".xlsx", ".xlsm")
_MOST_ROWS, _MOST_COLUMNS, _LONGEST_TEXT = 1_048_576, 16_384, 32_767  # of a sheet
_GLANCE = 100  # rows
_UNCOMPUTED = re.compile(rb'<c r="(\w+)"[^>]*><f[^>]*>[^<]*</f>(?:<v\s*/>|<v></v>)?</c>')
_THREE_DECIMALS = re.compile(r"-?\d{1,3}\.\d{3}")


def read_sheet(file: Path, sheet: str | int | None, score: Callable[[list[str]], int]) -> list[str]:
    """Return a line for each row of a sheet; by default of the one whose first lines `score` highest."""
    require_extra("openpyxl", "excel")
    import openpyxl

    content = io.BytesIO(files.read_bytes(file, limits.WORKBOOK_BYTES))
    try:
        with warnings.catch_warnings(action="ignore"), zipfile.ZipFile(content) as archive:  # it warns of styles
            _require_small(archive)
            book = openpyxl.load_workbook(content, read_only=True, data_only=True, keep_links=False)
            chosen = _choose({each.title: each for each in book.worksheets}, sheet, score)
            if formula := _UNCOMPUTED.search(archive.read(chosen._worksheet_path)):
                cure = "open the workbook in a spreadsheet and save it, or type the value"
                raise ModelError(f"cell {formula[1].decode()} holds a formula that was never worked out; {cure}")
            return list(_lines(chosen))
    except ModelError as error:
        raise ModelError(f"{file}: {error}") from None
    except MemoryError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        cure = "if it has a password or is an old .xls, save it as a plain .xlsx or as CSV"
        raise ModelError(f"{file}: is damaged, or is not a workbook ({type(error).__name__}); {cure}") from None


def write_sheet(file: Path, header: Sequence[str], rows: Iterable[Sequence[Any]], count: int) -> None:
    """Write a workbook of one sheet with `count` rows below its header. Text stays text, never a formula."""
    require_extra("openpyxl", "excel")
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    if count >= _MOST_ROWS or len(header) > _MOST_COLUMNS:
        raise ModelError(f"a sheet holds {_MOST_ROWS - 1:,} rows of {_MOST_COLUMNS:,} columns at most; write .csv")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("pollsim")
    sheet.freeze_panes = "A2"

    def cell(value: Any) -> Any:
        if isinstance(value, float):
            if value != value:
                return None
            made = WriteOnlyCell(sheet, repr(value))  # openpyxl would round it to 16 digits
            made.data_type = "n" if abs(value) < float("inf") else "s"
            return made
        if not isinstance(value, str):
            return value
        if len(value) > _LONGEST_TEXT or ILLEGAL_CHARACTERS_RE.search(value):
            raise ModelError(f"a sheet cannot hold the text {show(value)}; write another kind of file")
        made = WriteOnlyCell(sheet, value)
        made.data_type = "s"
        return made

    try:
        for row in itertools.chain([header], rows):
            sheet.append(list(map(cell, row)))
    finally:
        book.save(file)  # also to close what it has opened


def _require_small(archive: zipfile.ZipFile) -> None:
    """A few kilobytes can unpack to gigabytes. Python never unpacks more than an archive declares."""
    if (size := sum(entry.file_size for entry in archive.infolist())) > limits.WORKBOOK_BYTES:
        problem = f"unpacks to {size >> 20:,} MB, and the limit is {limits.WORKBOOK_BYTES >> 20} MB"
        raise ModelError(f"{problem}; save the sheet as CSV, which is far quicker to read")


def _choose(sheets: dict[str, Any], wanted: str | int | None, score: Callable[[list[str]], int]) -> Any:
    names = list(sheets)
    if wanted is None:
        scores = [score(list(itertools.islice(_lines(each), _GLANCE))) for each in sheets.values()]
        best = [name for name, its in zip(names, scores, strict=True) if its == max(scores)]
        if len(best) > 1 and max(scores):
            raise ModelError(f"has such a table on each of the sheets {show(best)}; choose one with the option sheet")
        return sheets[best[0]]
    if (name := respelled(str(wanted), names)) in sheets and isinstance(wanted, str):
        return sheets[name]
    if name.isdecimal() and len(name) < 9 and int(name) < len(names):
        return sheets[names[int(name)]]
    raise ModelError(unknown("sheet", wanted, names))


def _lines(sheet: Any) -> Iterator[str]:
    sheet.reset_dimensions()  # a stray cell would otherwise pad every row
    stream, cells = io.StringIO(), 0
    writer = csv.writer(stream, delimiter="\t", lineterminator="")
    for row in sheet.iter_rows(values_only=True):
        if (cells := cells + len(row) + 1) > limits.WORKBOOK_CELLS:
            raise ModelError(
                f"has over {limits.WORKBOOK_CELLS:,} cells in one sheet; delete stray ones, or save it as CSV"
            )
        stream.seek(0)
        stream.truncate()
        writer.writerow(list(map(_as_text, row)))
        yield stream.getvalue() if any(value is not None for value in row) else ""


def _as_text(value: object) -> str:
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, float):  # 1.125 in a text file could be taken for thousands
        return f"{value!r}0" if _THREE_DECIMALS.fullmatch(repr(value)) else repr(value).removesuffix(".0")
    return "" if value is None else re.sub(r"[\r\n]+", " ", str(value))

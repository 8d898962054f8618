"""Writing one sheet of a workbook. Its other sheets are kept whole, or nothing is written."""

import io
import itertools
import math
import re
import warnings
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pollsim.checks import show
from pollsim.errors import ModelError, require_extra
from pollsim.io import workbooks

_MOST_ROWS, _MOST_COLUMNS, _LONGEST_TEXT = 1_048_576, 16_384, 32_767  # of a sheet
# The parts of a workbook that openpyxl writes anew, or that a spreadsheet makes again by itself.
_REWRITTEN = re.compile(
    r".*(\.rels|\.vml|/)|\[Content_Types\]\.xml|docProps/.*|xl/(workbook|styles|sharedStrings|calcChain|comments\d*)\.xml"
    r"|xl/(worksheets|theme|tables|comments|externalLinks|printerSettings)/.*"
)


def first_rows(file: Path) -> dict[str, str]:
    """Return the first row of each sheet as a line of text, by its name. A file that is yet to be written has none."""
    if not file.is_file() or not file.stat().st_size:
        return {}
    with warnings.catch_warnings(action="ignore"), workbooks.opened(file, read_only=True) as (book, _):
        rows = {sheet.title: next(sheet.values, ()) for sheet in book.worksheets}
        return {title: ",".join(map(str, rows.get(title, ()))) for title in book.sheetnames}


def title_for(file: Path, name: str, replaceable: re.Pattern[str] | None = None) -> str:
    """Return the first of "name", "name 2", ... that is free, or whose sheet has a `replaceable` first row."""
    rows = first_rows(file)
    taken = {title.lower() for title in rows}
    titles = [name, *(f"{name} {number}" for number in range(2, len(taken) + 2))]
    return next(
        each for each in titles if each not in taken or (replaceable and replaceable.search(rows.get(each, "")))
    )


def kept_sheets(file: Path, replaced: str | None = None) -> Any:
    """Return the workbook to write into; None if it has no sheet but the `replaced` one.

    Refuse it if writing would lose anything. A command calls this before its work begins.
    """
    if list(first_rows(file)) in ([], [replaced]):
        return None
    options = {"rich_text": True, "keep_vba": file.suffix.lower() == ".xlsm"}
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        warnings.filterwarnings("ignore", "Workbook contains no")  # of styles
        with workbooks.opened(file, **options) as (book, archive):
            book.save(saved := io.BytesIO())
            trial = zipfile.ZipFile(saved)
            unchanged = {part.CRC for part in trial.infolist()}
            lost = [part.filename for part in archive.infolist() if part.CRC not in unchanged]
        lost = [name for name in lost if not _REWRITTEN.fullmatch(name)]
        lost += ["a space between two styles" for name in trial.namelist() if b"<t> </t></r>" in trial.read(name)]
        lost += [str(each.message) for each in caught if each.category is UserWarning]
        if lost:
            problem = f"has a chart, a picture or something else that writing a sheet would lose ({lost[0]})"
            raise ModelError(f"{file}: {problem}; choose another name")
        with workbooks.opened(file, **options) as (book, _):  # saving has used up the first one's pictures
            return book


def write_sheet(file: Path, draft: Path, title: str, top: list[list[str]], rows: Iterable[Any], count: int) -> None:
    """Write the workbook `file` to `draft`, with `count` rows on the sheet `title`, below those at its `top`."""
    require_extra("openpyxl", "excel")
    import openpyxl

    if count + len(top) > _MOST_ROWS or len(top[-1]) > _MOST_COLUMNS:
        raise ModelError(f"a sheet holds {_MOST_ROWS - 1:,} rows of {_MOST_COLUMNS:,} columns at most; write .csv")
    book = kept_sheets(file, title) or openpyxl.Workbook(write_only=True)
    place = book.sheetnames.index(title) if title in book else len(book.sheetnames)
    if title in book:
        del book[title]
    for cell in itertools.chain.from_iterable(each._cells.values() for each in book.worksheets):
        _keep_digits(cell)
    book.calculation = openpyxl.workbook.properties.CalcProperties()  # formulas are worked out again on opening
    sheet = book.create_sheet(title, place)
    sheet.freeze_panes = "A2" if len(top) == 1 else None
    try:
        for row in itertools.chain(top, rows):
            sheet.append([_cell(sheet, value) for value in row])
    finally:
        book.save(draft)  # also to close what it has opened


def _cell(sheet: Any, value: Any) -> Any:
    """Text stays text, never a formula."""
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    if isinstance(value, float) and not math.isfinite(value):
        value = None if math.isnan(value) else str(value)
    if isinstance(value, str) and (len(value) > _LONGEST_TEXT or ILLEGAL_CHARACTERS_RE.search(value)):
        raise ModelError(f"a sheet cannot hold the text {show(value)}; write another kind of file")
    cell = WriteOnlyCell(sheet, value)
    if isinstance(value, str):
        cell.data_type = "s"
    _keep_digits(cell)
    return cell


def _keep_digits(cell: Any) -> None:
    """openpyxl would round a number to 16 digits."""
    if isinstance(cell.value, float):
        cell.value, cell.data_type = repr(float(cell.value)), "n"

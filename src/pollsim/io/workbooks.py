"""Excel workbooks, through openpyxl. A sheet is read as it looks, with each cell as text that keeps all its digits."""

import contextlib
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from pollsim.checks import limits, respelled, show, unknown
from pollsim.errors import ModelError, require_extra
from pollsim.io import files

SUFFIXES = (".xlsx", ".xlsm")
Score = Callable[[Iterable[list[str]]], int]
NO_VALUE = "\udcfe"  # stands in a cell before the reason. Like undecoded text, it is refused only if it is read.
_TOO_MANY = f"has over {limits.WORKBOOK_CELLS:,} cells in one sheet; delete stray ones, or save it as CSV"


@contextlib.contextmanager
def opened(file: Path, **options: bool) -> Iterator[tuple[Any, zipfile.ZipFile]]:
    """Yield a workbook and its archive. Whatever goes wrong meanwhile is an error about the file."""
    require_extra("openpyxl", "excel")
    import openpyxl

    content = io.BytesIO(files.read_bytes(file, limits.WORKBOOK_BYTES))
    try:
        with zipfile.ZipFile(content) as archive:
            # A few kilobytes can unpack to gigabytes. Python never unpacks more than an archive declares.
            if (size := sum(entry.file_size for entry in archive.infolist())) > limits.WORKBOOK_BYTES:
                problem = f"unpacks to {size >> 20:,} MB, and the limit is {limits.WORKBOOK_BYTES >> 20} MB"
                raise ModelError(f"{problem}; save the sheet as CSV, which is far quicker to read")
            yield openpyxl.load_workbook(content, **options), archive
    except ModelError as error:
        raise ModelError(f"{file}: {error}") from None
    except MemoryError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        cure = "if it has a password or is an old .xls, save it as a plain .xlsx or as CSV"
        raise ModelError(f"{file}: is damaged, or is not a workbook ({type(error).__name__}); {cure}") from None


def read_sheet(file: Path, sheet: str | int | None, score: Score) -> tuple[str, list[list[str]]]:
    """Return a sheet's name and rows; by default those of the visible sheet whose rows `score` highest."""
    with (
        warnings.catch_warnings(action="ignore"),  # it warns of styles
        opened(file, read_only=True, data_only=True, keep_links=False) as (book, archive),
    ):
        chosen = _choose(book, sheet, score)
        rows, source = list(_rows(chosen)), archive.read(chosen._worksheet_path)
        if re.search(rb"[<:]f[ >/]|mergeCell|hidden=.[1t]", source):
            # XlsxWriter stores 0 for every formula, and asks for all to be worked out on opening.
            is_stale = re.search(rb"fullCalcOnLoad=.[1t]", archive.read("xl/workbook.xml"))
            _apply_markup(source, rows, ("", "0") if is_stale else ("",))
        return chosen.title, rows


def _choose(book: Any, wanted: str | int | None, score: Score) -> Any:
    visible = [each for each in book.worksheets if each.sheet_state == "visible"]
    if wanted is None:
        scores = {each.title: score(_rows(each)) for each in visible}
        best = [name for name, its in scores.items() if its == max(scores.values())]
        if len(best) > 1 and scores[best[0]]:
            raise ModelError(f"has such a table on each of the sheets {show(best)}; choose one with the option sheet")
        return book[best[0]]
    names = [each.title for each in book.worksheets]
    if (name := respelled(str(wanted), names)) in names and isinstance(wanted, str):
        return book[name]
    if name.isdecimal() and len(name) < 9 and int(name) < len(visible):
        return visible[int(name)]
    raise ModelError(unknown("sheet", wanted, names))


def _rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # a stray cell would otherwise pad every row
    count = 0
    for row in sheet.iter_rows():
        if (count := count + len(row) + 1) > limits.WORKBOOK_CELLS:
            raise ModelError(_TOO_MANY)
        yield ["" if cell.value is None else _as_text(cell.value, cell.number_format) for cell in row]


def _as_text(value: object, style: str) -> str:
    if isinstance(value, datetime.timedelta):
        return str(value) if value.microseconds else f"{value}.0"
    if isinstance(value, datetime.time):  # without a fraction if it shows no seconds, as "0:40" does when it is typed
        return value.isoformat("microseconds" if "s" in style.lower() else "auto")
    if isinstance(value, bool) or not isinstance(value, int | float):
        return re.sub(r"[\r\n]+", " ", str(value)).strip()
    if "%" in style and "%" in re.sub(r'"[^"]*"|[\\_*].', "", style):  # in quotes it is only a label
        return f"{value * 100:.14e}%"
    text = repr(value).removesuffix(".0").zfill(0 if style.strip("0") else len(style))  # "000" shows 7 as 007
    return f"{text}0" if text[-4:-3] == "." and "e" not in text else text  # 1.125 could be taken for thousands


def _apply_markup(source: bytes, rows: list[list[str]], no_results: tuple[str, ...]) -> None:
    """Fill merged cells, mark formulas without results, and refuse hidden rows. openpyxl's quick reader shows none."""
    from openpyxl.utils import range_boundaries
    from openpyxl.xml.functions import iterparse

    merged = 0
    for _, node in iterparse(io.BytesIO(source)):
        tag = node.tag.rpartition("}")[2]
        if tag == "c" and node.find("{*}f") is not None:
            result = node.findtext("{*}v", "")
            if result in no_results and (result or node.get("t") != "str"):  # a formula may give an empty text
                cure = "open the workbook in a spreadsheet and save it, or type the value"
                column, line, *_ = range_boundaries(name := node.get("r"))
                rows[line - 1][column - 1] = f"{NO_VALUE}cell {name} holds a formula that was never worked out; {cure}"
        elif tag == "row":
            if node.get("hidden") in ("1", "true") and any(node.itertext()):
                raise ModelError(f"row {node.get('r')} is hidden, so it may count or not; show it, or delete it")
            node.clear()
        elif tag == "mergeCell":
            left, top, right, bottom = range_boundaries(node.get("ref"))
            covered, width = rows[top - 1 : bottom], right - left + 1
            if (merged := merged + len(covered) * right) > limits.WORKBOOK_CELLS:
                raise ModelError(_TOO_MANY)
            value = "".join(covered[0][left - 1 : left]) if covered else ""
            for row in filter(any, covered) if value and not value.startswith("# ") else ():
                row += [""] * (right - len(row))
                row[left - 1 : right] = [value] * width

"""Excel workbooks, through openpyxl. A sheet is read as the text that a spreadsheet would save it as, with tabs."""

import contextlib
import csv
import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from pollsim.checks import limits, respelled, show, unknown
from pollsim.errors import ModelError, require_extra
from pollsim.io import files

SUFFIXES = (".xlsx", ".xlsm")
_GLANCE = 100  # rows
_UNCOMPUTED = re.compile(rb'<c r="(\w+)"[^>]*><f[^>]*>[^<]*</f>(?:<v\s*/>|<v></v>)?</c>')
_THREE_DECIMALS = re.compile(r"-?\d{1,3}\.\d{3}")


@contextlib.contextmanager
def opened(file: Path, **options: bool) -> Iterator[tuple[Any, zipfile.ZipFile]]:
    """Yield a workbook and its archive. Whatever goes wrong meanwhile is an error about the file."""
    require_extra("openpyxl", "excel")
    import openpyxl

    content = io.BytesIO(files.read_bytes(file, limits.WORKBOOK_BYTES))
    try:
        with zipfile.ZipFile(content) as archive:
            _require_small(archive)
            yield openpyxl.load_workbook(content, **options), archive
    except ModelError as error:
        raise ModelError(f"{file}: {error}") from None
    except MemoryError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        cure = "if it has a password or is an old .xls, save it as a plain .xlsx or as CSV"
        raise ModelError(f"{file}: is damaged, or is not a workbook ({type(error).__name__}); {cure}") from None


def read_sheet(file: Path, sheet: str | int | None, score: Callable[[list[str]], int]) -> tuple[str, list[str]]:
    """Return a sheet's name, and a line for each row; by default of the one whose first lines `score` highest."""
    with (
        warnings.catch_warnings(action="ignore"),  # it warns of styles
        opened(file, read_only=True, data_only=True, keep_links=False) as (book, archive),
    ):
        chosen = _choose({each.title: each for each in book.worksheets}, sheet, score)
        if formula := _UNCOMPUTED.search(archive.read(chosen._worksheet_path)):
            cure = "open the workbook in a spreadsheet and save it, or type the value"
            raise ModelError(f"cell {formula[1].decode()} holds a formula that was never worked out; {cure}")
        return chosen.title, list(_lines(chosen))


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

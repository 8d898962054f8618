"""Writing a result's rows as CSV, JSON, Parquet or a workbook."""

import re
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from pollsim.arrays import Frame
from pollsim.errors import require_extra
from pollsim.io import sheet_writing
from pollsim.io.csv_tables import as_text_cell
from pollsim.io.files import check_target, write_whole
from pollsim.plain import rows_to_plain, to_json

RESULT_COLUMNS = re.compile(r"stderr|half_width|left_behind|wait\W+lost")  # every table of results has one


def check_output(path: object, further: Sequence[str] = ()) -> Path:
    """Check a file for `write_rows`, or one with a `further` suffix, before the work whose rows it is to hold."""
    file = _check_name(path, further)
    if file.suffix.lower() == ".xlsx":
        sheet_writing.kept_sheets(file, _sheet_for_rows(file))
    return file


def write_rows(frame: Frame, path: str | PathLike[str]) -> None:
    """Write a frame in the format that the file's name says. A workbook keeps its other sheets."""
    file = _check_name(path)
    if (suffix := file.suffix.lower()) == ".xlsx":
        write_whole(file, lambda draft: _write_workbook(frame, file, draft))
    else:
        write_whole(file, lambda draft: _WRITERS[suffix](frame, draft))


def _check_name(path: object, further: Sequence[str] = ()) -> Path:
    file = check_target(path, [*_WRITERS, ".xlsx", *further])
    if extra := _EXTRAS.get(file.suffix.lower()):
        require_extra(*extra)
    return file


def _write_json(frame: Frame, file: Path) -> None:
    file.write_text(to_json(rows_to_plain(frame)) + "\n")


def _write_csv(frame: Frame, file: Path) -> None:
    texts = {name: frame[name].astype(object).map(_cell) for name in _text_columns(frame)}
    frame.assign(**texts).rename(columns=_cell).to_csv(file, index=False)


def _write_parquet(frame: Frame, file: Path) -> None:
    # A column has one type there, but a name may have taken both numbers and text.
    frame.astype(dict.fromkeys(_text_columns(frame), "string")).to_parquet(file, index=False)


def _write_workbook(frame: Frame, file: Path, draft: Path) -> None:
    rows = frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None)
    sheet_writing.write_sheet(file, draft, _sheet_for_rows(file), [list(frame.columns)], rows, len(frame))


def _sheet_for_rows(file: Path) -> str:
    """A sheet of our name may also hold a saved model, or the user's own work."""
    return sheet_writing.title_for(file, "pollsim", RESULT_COLUMNS)


def _text_columns(frame: Frame) -> list[str]:
    return [name for name in frame.columns if frame[name].dtype.kind not in "biuf"]


def _cell(value: Any) -> Any:
    return as_text_cell(value) if isinstance(value, str) else value


_WRITERS = {".csv": _write_csv, ".json": _write_json, ".parquet": _write_parquet}
_EXTRAS = {".parquet": ("pyarrow", "parquet"), ".xlsx": ("openpyxl", "excel")}

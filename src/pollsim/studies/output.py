"""Writing a study's rows as CSV, JSON or Parquet."""

from __future__ import annotations

import importlib
import json
import os
from collections.abc import Collection
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pollsim.errors import ModelError
from pollsim.model.csv_tables import as_text_cell
from pollsim.model.files import as_path, write_whole
from pollsim.plain import to_plain

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1


def require_extra(module: str, extra: str) -> None:
    """Say what to install if an optional library is missing."""
    try:
        importlib.import_module(module)
    except ImportError:
        raise MissingExtraError(
            f'{module} is needed for this; in a clone of pollsim, pip install ".[{extra}]"'
        ) from None


class MissingExtraError(ImportError):
    """An optional library is not installed."""


def check_target(path: object, suffixes: Collection[str]) -> Path:
    """Refuse a file that could not be written, before the work whose result it is to hold."""
    file = as_path(path)
    if file.suffix.lower() not in suffixes:
        raise ModelError(f"{file}: the name must end in one of {', '.join(suffixes)}")
    folder = os.path.dirname(os.path.realpath(file))
    if os.path.isdir(file) or not os.path.isdir(folder) or not os.access(folder, os.W_OK):
        raise ModelError(f"{file}: cannot be written; it must be a file in a folder that exists and is writable")
    return file


def check_output(path: object) -> Path:
    """Check the name of a file for `write_rows`."""
    file = check_target(path, _WRITERS)
    if file.suffix.lower() == ".parquet":
        require_extra("pyarrow", "parquet")
    return file


def write_rows(frame: pd.DataFrame, path: str | PathLike[str]) -> None:
    """Write a frame in the format that the file's name says."""
    file = check_output(path)
    write_whole(file, lambda draft: _WRITERS[file.suffix.lower()](frame, draft))


def to_dict(frame: pd.DataFrame, **further: Any) -> dict[str, Any]:
    """Return a frame as strict JSON's values: how it was made, anything further, and its `rows`."""
    plain: dict[str, Any] = to_plain({"format": FORMAT, **frame.attrs, **further, "rows": frame.to_dict("records")})
    return plain


def to_json(data: dict[str, Any]) -> str:
    """Write what `to_dict` returned."""
    return json.dumps(data, allow_nan=False)


def _write_json(frame: pd.DataFrame, file: Path) -> None:
    file.write_text(to_json(to_dict(frame)) + "\n")


def _write_csv(frame: pd.DataFrame, file: Path) -> None:
    texts = {name: frame[name].astype(object).map(_cell) for name in _text_columns(frame)}
    frame.assign(**texts).rename(columns=_cell).to_csv(file, index=False)


def _write_parquet(frame: pd.DataFrame, file: Path) -> None:
    # A column has one type there, but a name may have taken both numbers and text.
    frame.astype(dict.fromkeys(_text_columns(frame), "string")).to_parquet(file, index=False)


def _text_columns(frame: pd.DataFrame) -> list[str]:
    return [name for name in frame.columns if frame[name].dtype.kind not in "biuf"]


def _cell(value: Any) -> Any:
    return as_text_cell(value) if isinstance(value, str) else value


_WRITERS = {".csv": _write_csv, ".json": _write_json, ".parquet": _write_parquet}

"""Cells and notes that the tables of studies share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from pollsim.tables import MISSING, queue_label

if TYPE_CHECKING:
    import pandas as pd


def queue_cell(row: dict[Any, Any]) -> str:
    """Name the queue of a frame's row."""
    name = row.get("name")
    return MISSING if row["queue"] is None else queue_label(row["queue"], name if isinstance(name, str) else None)


def interval_header(frame: pd.DataFrame) -> str:
    """Name the column of a frame's intervals."""
    level = frame.attrs.get("confidence")
    return "interval" if level is None else f"{100 * level:g}% interval"


def provenance(frame: pd.DataFrame) -> str:
    """Say how to repeat a study."""
    return f"Seed {frame.attrs['seed']}, pollsim {frame.attrs['version']}."

"""What the results of studies have in common."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

from pollsim.tables import MISSING, Table, number, queue_label

if TYPE_CHECKING:
    import pandas as pd

MOST_ROWS = 60


class Study(ABC):
    """A result that prints as tables, in a terminal and in a notebook."""

    warnings: tuple[str, ...]

    @abstractmethod
    def to_frame(self) -> pd.DataFrame:
        """Return the rows as a pandas frame."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """Return everything as JSON's values: NaN becomes None, and infinity the text "inf"."""

    @abstractmethod
    def _tables(self, most_rows: int | None) -> list[Table]: ...

    def __repr__(self) -> str:
        return "\n\n".join(map(str, tables(self, MOST_ROWS)))

    def _repr_html_(self) -> str:
        return "".join(table.to_html() for table in tables(self, MOST_ROWS))


def tables(study: Study, most_rows: int | None = None, with_warnings: bool = True) -> list[Table]:
    """Return a study's tables, with its warnings below the last."""
    *others, last = study._tables(most_rows)
    notes = [*last.notes, *(f"Warning: {warning}" for warning in study.warnings if with_warnings)]
    return [*others, Table(last.header, last.rows, last.title, notes)]


def queue_cell(row: dict[Any, Any]) -> str:
    """Name the queue of a frame's row."""
    name = row.get("name")
    return MISSING if row["queue"] is None else queue_label(row["queue"], name if isinstance(name, str) else None)


def estimate_cells(mean: float, low: float, high: float) -> list[str]:
    """Write an estimate and its interval, to two digits of the half-width."""
    if not math.isfinite(high - low):
        return [number(mean, 3), MISSING]
    size, half_width = max(abs(low), abs(high)), (high - low) / 2
    if half_width <= 1e-7 * size:
        return [number(mean, 6), "no spread"]
    places = 1 - math.floor(math.log10(half_width))
    form = f"z.{max(places, 0)}f" if 1e-3 <= size < 1e9 else f".{max(places + math.floor(math.log10(size)), 0)}e"
    return [f"{mean:{form}}", f"{low:{form}} to {high:{form}}"]


def interval_header(frame: pd.DataFrame) -> str:
    """Name the column of a frame's intervals."""
    level = frame.attrs.get("confidence")
    return "interval" if level is None else f"{100 * level:g}% interval"


def provenance(frame: pd.DataFrame) -> str:
    """Say how to repeat a study."""
    return f"Seed {frame.attrs['seed']}, pollsim {frame.attrs['version']}."

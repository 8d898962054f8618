"""A sweep as a table."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pollsim.studies.report import estimate_cells, interval_header, provenance, queue_cell
from pollsim.studies.sweeps.frame import cell, measures, parameters
from pollsim.tables import Table, number

if TYPE_CHECKING:
    import pandas as pd


def table(frame: pd.DataFrame) -> Table:
    """Return each row's wait with its interval, and the means of the further measures."""
    names = parameters(frame)
    further = ["exact"] * bool(frame["exact"].notna().any()) + measures(frame)[2:]
    rows = [
        [
            *(cell(row[name]) for name in names),
            queue_cell(row),
            *estimate_cells(row["wait"], row["low"], row["high"]),
            *(number(row[name]) for name in further),
            row["status"],
        ]
        for row in frame.to_dict("records")
    ]
    header = [*names, "queue", "mean wait", interval_header(frame), *further, "status"]
    return Table(header, rows, notes=[provenance(frame)])

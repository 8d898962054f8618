"""A sweep as a table."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pollsim.studies.report import estimate_cells, interval_header, provenance, queue_cell
from pollsim.studies.sweeps.frame import cell, measures, parameters
from pollsim.tables import Table, number, shortened

if TYPE_CHECKING:
    import pandas as pd


def table(frame: pd.DataFrame, most_rows: int | None = None) -> Table:
    """Return each row's wait with its interval, and the means of the further measures."""
    names = parameters(frame)
    further = ["exact"] * bool(frame["exact"].notna().any()) + measures(frame)[2:]
    if most_rows is not None and len(frame) > 2 * most_rows:  # or a million rows would be written, and dropped
        frame = frame.iloc[[*range(most_rows), *range(-most_rows, 0)]]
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
    return Table(header, shortened(rows, most_rows), notes=[provenance(frame)])

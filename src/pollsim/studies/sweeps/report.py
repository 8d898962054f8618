"""A sweep as a table and as JSON."""

from dataclasses import dataclass
from typing import Any

from pollsim.arrays import Frame
from pollsim.plain import rows_to_plain
from pollsim.studies.report import interval_header, provenance, queue_cell
from pollsim.studies.sweeps.frame import cell, measures, parameters
from pollsim.tables import Table, estimate_cells, number, shortened


@dataclass(frozen=True, eq=False)
class SweepReport:
    """A sweep's frame, shown as other results are, but never with more than `most_rows` in a table."""

    frame: Frame
    most_rows: int | None

    def to_dict(self) -> dict[str, Any]:
        """Return the rows as JSON's values."""
        return rows_to_plain(self.frame)

    def _tables(self, most_rows: int | None) -> list[Table]:
        return [_table(self.frame, most_rows or self.most_rows)]


def _rounded(row: dict[Any, Any], name: str) -> str:
    """Give an estimate the digits that suit its interval."""
    has_interval = f"{name}_low" in row
    return estimate_cells(row[name], row[f"{name}_low"], row[f"{name}_high"])[0] if has_interval else number(row[name])


def _table(frame: Frame, most_rows: int | None) -> Table:
    """Return each row's wait with its interval, and the means of the further measures."""
    names = parameters(frame)
    further = measures(frame)[2:]
    if frame["exact"].notna().any():
        further = ["exact", *further]
    if most_rows is not None and len(frame) > 2 * most_rows:  # or a million rows would be written, and dropped
        frame = frame.iloc[[*range(most_rows), *range(-most_rows, 0)]]
    rows = [
        [
            *(cell(row[name]) for name in names),
            queue_cell(row),
            *estimate_cells(row["wait"], row["low"], row["high"]),
            *(_rounded(row, name) for name in further),
            row["status"],
        ]
        for row in frame.to_dict("records")
    ]
    header = [*names, "queue", "mean wait", interval_header(frame), *further, "status"]
    return Table(header, shortened(rows, most_rows), notes=[provenance(frame)])

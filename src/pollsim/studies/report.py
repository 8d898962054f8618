"""What the results of studies share."""

from typing import Any

from pollsim.arrays import Frame
from pollsim.tables import MISSING, Printed, queue_label


class StudyResult(Printed):
    """A result whose rows are a frame."""

    warnings: tuple[str, ...]
    _frame: Frame

    @property
    def converged(self) -> bool:
        """Whether there is no warning."""
        return not self.warnings

    def to_frame(self) -> Frame:
        """Return the rows that the class describes."""
        return self._frame.copy()


def queue_cell(row: dict[Any, Any]) -> str:
    """Name the queue of a frame's row."""
    name = row.get("name")
    return MISSING if row["queue"] is None else queue_label(row["queue"], name if isinstance(name, str) else None)


def interval_header(frame: Frame) -> str:
    """Name the column of a frame's intervals."""
    level = frame.attrs.get("confidence")
    return "interval" if level is None else f"{100 * level:g}% interval"


def provenance(frame: Frame) -> str:
    """Say how to repeat a study."""
    made = f"Seed {frame.attrs['seed']}, pollsim {frame.attrs['version']}."
    return f"{made} {frame.attrs['device']}" if "device" in frame.attrs else made

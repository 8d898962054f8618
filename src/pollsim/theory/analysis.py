"""What `analyze` gives back."""

from typing import Any

from pollsim.model import Model, read_model
from pollsim.plain import to_plain
from pollsim.tables import Printed, Table
from pollsim.theory.report import Report
from pollsim.theory.solution import RESULTS, Approximation, Solution
from pollsim.version import __version__

__all__ = ["Analysis", "Approximation", "analyze"]

FORMAT = 1


class Analysis(Solution, Printed):
    """The theory of one model. Each result is worked out when first read; arrays have one entry a queue.

    A result whose assumptions fail is NaN or None, and `reasons` says why.
    """

    def to_dict(self) -> dict[str, Any]:
        """Return every result in a form fit for strict JSON: NaN becomes None, and infinity the text "inf"."""
        results = {name: to_plain(getattr(self, name)) for name in (*RESULTS, "reasons")}
        return {"format": FORMAT, "version": __version__} | results | {"law": self.law and self.law.to_dict()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Solution.__init__(self, state["model"])  # another release may have cached other things

    def _tables(self, most_rows: int | None) -> list[Table]:
        return Report(self, most_rows).tables()


def analyze(model: Model) -> Analysis:
    """Return what theory says about `model`. An unstable model is reported, not refused."""
    return Analysis(read_model(model))

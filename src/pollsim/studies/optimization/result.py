"""What an optimisation gives back."""

import math
from dataclasses import dataclass
from typing import Any

from pollsim.arrays import Array, Frame
from pollsim.estimation.statistics import Estimate
from pollsim.model import Model
from pollsim.plain import rows_to_plain
from pollsim.studies.report import StudyResult, interval_header, provenance
from pollsim.studies.runs import FAILED, UNSTABLE
from pollsim.studies.sweeps.frame import cell, describe
from pollsim.tables import NO_SPREAD, Table, estimate_cells, number, queue_label, shortened

BEST, TIED, WORSE, UNDECIDED, INFEASIBLE, BORDERLINE = "best", "tied", "worse", "undecided", "infeasible", "borderline"
COLUMNS = ("cost", "stderr", "low", "high", "status", "reason", "customers")
_WORDS = {
    TIED: "cannot be told from the best",
    UNDECIDED: "may still be better",
    WORSE: "cost more",
    INFEASIBLE: "broke a constraint",
    BORDERLINE: "lay too close to a constraint to tell",
    UNSTABLE: "had no steady state",
    FAILED: "failed",
}
_MOST_RUNNERS_UP = 10


@dataclass(frozen=True, eq=False, repr=False)
class Optimum(StudyResult):
    """The best point of a grid. `optimize` returns it.

    `to_frame` has a row for each point: the grid's names, the `cost` with its `stderr`, `low` and `high`, a `status`
    with its `reason`, the `customers` that were spent on it, and each constrained estimate at its worst queue. The
    status is "best", "tied", "worse", "undecided", "infeasible", "borderline", "unstable" or "failed".

    Attributes
    ----------
    model : Model
        The model at that point.
    point : dict
        Its values, by the grid's names.
    cost : Estimate
        Its cost, from a run that had no part in the choice.
    wait : Estimate
        Its mean waits, from the same run.
    precision : float
        Its cost is within this share of the least.
    confidence : float
        The least chance with which that holds, unless there is a warning.
    warnings : tuple of str
        The reasons to doubt that.
    seed : int
        The seed, given or drawn.

    Examples
    --------
    >>> import pollsim as ps
    >>> queue = ps.Queue(ps.Poisson(0.25), service=ps.Exponential(1), switchover=0.5, policy="gated")
    >>> model = ps.Model([queue] * 2)
    >>> best = ps.optimize(model, {"policy": ["gated", "exhaustive"]}, seed=1)
    >>> best.to_frame()[["policy", "cost", "status"]].round(3)
           policy   cost status
    0       gated  1.125  worse
    1  exhaustive  0.875   best
    """

    model: Model
    point: dict[str, Any]
    cost: Estimate[float]
    wait: Estimate[Array]
    precision: float
    confidence: float
    warnings: tuple[str, ...]
    seed: int
    _frame: Frame

    @property
    def runners_up(self) -> Frame:
        """The rows of the points that cannot be told from the best, the cheapest first."""
        return self._frame[self._frame["status"].isin([TIED, UNDECIDED])].sort_values("cost", kind="stable")

    def to_dict(self) -> dict[str, Any]:
        """Return everything as JSON's values: NaN becomes None, and infinity the text "inf"."""
        further = {name: getattr(self, name) for name in ("cost", "wait", "precision", "converged", "warnings")}
        return rows_to_plain(self._frame, point=self._labels, **further)

    @property
    def _labels(self) -> dict[str, Any]:
        (row,) = self._frame[self._frame["status"] == BEST].to_dict("records")
        return {name: row[name] for name in self.point}

    def _tables(self, most_rows: int | None) -> list[Table]:
        frame, header = self._frame, interval_header(self._frame)
        constrained = list(frame.columns[len(self.point) + len(COLUMNS) :])
        shown = [*frame[frame["status"] == BEST].to_dict("records"), *self.runners_up.to_dict("records")]
        rows = [
            [
                row["status"],
                *(cell(row[name]) for name in self.point),
                *_cells(row["cost"], row["low"], row["high"]),
                *(number(row[name], 3) for name in constrained),
            ]
            for row in shown[: 1 + _MOST_RUNNERS_UP]
        ]
        counts = frame["status"].value_counts()
        fates = [f"{counts[status]:,} {words}" for status, words in _WORDS.items() if status in counts]
        notes = [f"Of the other points, {', '.join(fates)}."] if fates else []
        if self.converged and frame["customers"].any():
            chance = f"With {100 * self.confidence:g}% confidence"
            notes.append(f"{chance}, the best point's cost is within {100 * self.precision:g}% of the least.")
        title = f"The best of {len(frame):,} point{'s' * (len(frame) > 1)}: {describe(self._labels)}"
        waits = [
            [
                queue_label(index, queue.name),
                *_cells(self.wait.mean[index], self.wait.low[index], self.wait.high[index]),
            ]
            for index, queue in enumerate(self.model.queues)
        ]
        return [
            Table(["", *self.point, "cost", header, *constrained], rows, title, notes),
            Table(
                ["queue", "mean wait", header], shortened(waits, most_rows), "At the best point", [provenance(frame)]
            ),
        ]


def _cells(mean: float, low: float, high: float) -> list[str]:
    text, interval = estimate_cells(mean, low, high)
    return [text, "exact" if interval == NO_SPREAD and math.isclose(low, high, rel_tol=1e-15) else interval]

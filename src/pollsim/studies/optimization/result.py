"""What an optimisation gives back."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from pollsim import older
from pollsim.arrays import Array, Frame
from pollsim.estimation.names import LOSS
from pollsim.estimation.statistics import Estimate
from pollsim.model import Model, can_lose
from pollsim.plain import rows_to_plain
from pollsim.studies.optimization.baseline import INFEASIBLE, Baseline
from pollsim.studies.report import StudyResult, interval_header, provenance
from pollsim.studies.runs import FAILED, UNSTABLE
from pollsim.studies.sweeps.frame import cell, describe
from pollsim.tables import Table, counted, estimate_cells, number, queue_label, shortened

__all__ = ["BEST", "BORDERLINE", "COLUMNS", "INFEASIBLE", "TIED", "UNDECIDED", "WORSE", "Optimum"]

BEST, TIED, WORSE, UNDECIDED, BORDERLINE = "best", "tied", "worse", "undecided", "borderline"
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
    with its `reason`, the `customers` that were spent on it, and each constrained estimate and any `loss` at its
    worst queue. The status is "best", "tied", "worse", "undecided", "infeasible", "borderline", "unstable" or "failed".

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
    loss : Estimate or None
        The share of each queue's customers that it loses, from the same run. None if it was stored without that.
    baseline : Baseline or None
        The model as it stands: its `cost`, its greatest `loss`, and a `status` with its `reason`. The status is "ok",
        "infeasible", "unstable" or "failed". None if the model was a function that needs arguments.
    edges : dict
        The names whose best value is the "least" or the "greatest" in the grid, so that a better one may lie beyond.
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
    loss: Estimate[Array] | None = None
    baseline: Baseline | None = None
    edges: dict[str, str] = field(default_factory=dict)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(older.optimum_state(state))

    @property
    def runners_up(self) -> Frame:
        """The rows of the points that cannot be told from the best or may be better, the cheapest first."""
        frame = self._frame
        return frame[frame["status"].isin([TIED, UNDECIDED, BORDERLINE])].sort_values("cost", kind="stable")

    def to_dict(self) -> dict[str, Any]:
        """Return everything as JSON's values: NaN becomes None, and infinity the text "inf"."""
        names = "cost", "wait", "loss", "baseline", "edges", "precision", "converged", "warnings"
        further = {name: getattr(self, name) for name in names}
        return rows_to_plain(self._frame, point=self._labels, **further, in_doubt=self._in_doubt)

    @property
    def _labels(self) -> dict[str, Any]:
        (row,) = self._frame[self._frame["status"] == BEST].to_dict("records")
        return {name: row[name] for name in self.point}

    @property
    def _in_doubt(self) -> list[dict[Any, Any]]:
        """The rows that seem cheaper than the best, and were neither ruled out nor shown to be as good."""
        rows = self.runners_up
        return rows[(rows["status"] != TIED) & (rows["cost"] < self.cost.mean)].to_dict("records")

    def _tables(self, most_rows: int | None) -> list[Table]:
        frame, header = self._frame, interval_header(self._frame)
        further = list(frame.columns[len(self.point) + len(COLUMNS) :])
        shown = [*frame[frame["status"] == BEST].to_dict("records"), *self.runners_up.to_dict("records")]
        rows = [
            [
                row["status"],
                *(cell(row[name]) for name in self.point),
                *_cells(row["cost"], row["low"], row["high"]),
                *(number(row[name], 4) for name in further),
            ]
            for row in shown[: 1 + _MOST_RUNNERS_UP]
        ]
        title = f"The best of {counted(len(frame), 'point')}: {describe(self._labels)}"
        estimates = {"mean wait": self.wait}
        if self.loss is not None and any(self.model.each(can_lose)):
            estimates[LOSS] = self.loss
        queues = [
            [queue_label(index, queue.name), *(text for each in estimates.values() for text in _at(each, index))]
            for index, queue in enumerate(self.model.queues)
        ]
        names = ["queue", *(text for name in estimates for text in (name, header))]
        return [
            Table(["", *self.point, "cost", header, *further], rows, title, list(self._notes())),
            Table(names, shortened(queues, most_rows), "At the best point", [provenance(frame)]),
        ]

    def _notes(self) -> Iterator[str]:
        counts = self._frame["status"].value_counts()
        if fates := [f"{counts[status]:,} {words}" for status, words in _WORDS.items() if status in counts]:
            yield f"Of the other points, {', '.join(fates)}."
        if self.converged and self._frame["customers"].any():
            but = ", borderline points apart" if BORDERLINE in counts else ""
            chance = f"With {100 * self.confidence:g}% confidence"
            yield f"{chance}, the best point's cost is within {100 * self.precision:g}% of the least{but}."
        if borderline := [row for row in self._in_doubt if row["status"] == BORDERLINE]:
            row = borderline[0]
            yield (
                f"A cheaper point stays in doubt: {describe({name: row[name] for name in self.point})} costs "
                f"{_cells(row['cost'], row['low'], row['high'])[0]}, but {row['reason'] or 'lies close to a bound'}."
            )
        if self.baseline:
            yield _about(self.baseline, self.cost)
        if self.edges:
            places = [f"{name} = {cell(self._labels[name])} is the {end}" for name, end in self.edges.items()]
            yield (
                f"The best point lies on the grid's edge: of the values tried, {', and '.join(places)}. "
                "If there are values beyond, one of them may be better."
            )


def _about(baseline: Baseline, best: Estimate[float]) -> str:
    cost = baseline.cost
    if baseline.status in (UNSTABLE, FAILED):
        fate = "is unstable, so it has no cost" if baseline.status == UNSTABLE else f"has no cost: {baseline.reason}"
        return f"The model as it stands {fate.rstrip('.')}."
    sentences = ["The model as it stands costs {} ({})".format(*_cells(cost.mean, cost.low, cost.high))]
    if baseline.loss:
        sentences[0] += f", and loses up to {100 * baseline.loss:.3g}% of a queue's customers"
    if baseline.status == INFEASIBLE:
        sentences.append(f"It breaks a constraint: {baseline.reason}")
    if 0 <= best.mean <= best.high < cost.low <= cost.high < math.inf:
        sentences.append(f"The best point costs {100 * (1 - best.mean / cost.mean):.3g}% less")
    elif cost.high < best.low and baseline.status != INFEASIBLE:
        sentences.append("That is less than the best point costs")
    return ". ".join(sentences) + "."


def _at(estimate: Estimate[Array], index: int) -> list[str]:
    own = estimate[index]
    return _cells(own.mean, own.low, own.high)


def _cells(mean: float, low: float, high: float) -> list[str]:
    text, interval = estimate_cells(mean, low, high)
    if math.isclose(low, high, rel_tol=1e-15):
        return [text, "exact"]
    return [text, "no upper end" if high == math.inf else interval]

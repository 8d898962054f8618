"""What an accuracy study gives back."""

import math
from dataclasses import dataclass
from typing import Any

from pollsim.arrays import Frame
from pollsim.plain import rows_to_plain
from pollsim.studies.report import StudyResult, interval_header, provenance, queue_cell
from pollsim.studies.sweeps.frame import describe, parameters
from pollsim.tables import MISSING, Table, estimate_cells, number, shortened


@dataclass(frozen=True, eq=False, repr=False)
class Accuracy(StudyResult):
    """How far approximations lie from the true mean waits. An error is approximation/wait − 1.

    `to_frame` has a row for each model, queue and method that applies.

    Attributes:
        summary: A row for each method: the number of `models` it covers and their `share`; the `mean`,
            `percentile_95` and `worst` of the errors' sizes; their `bias`, the mean with its sign; the `noise`, the
            references' mean relative half-width; and the number of models with `violations` of its bound.
        models: The number of models that could be scored: those that are valid and stable.
        warnings: The reasons to doubt the scores.
        seed: The seed, given or drawn.
    """

    summary: Frame
    models: int
    warnings: tuple[str, ...]
    seed: int
    _frame: Frame

    @property
    def violations(self) -> Frame:
        """The rows of `to_frame` in which a bound lies on the wrong side, beyond doubt."""
        return self._frame[self._frame["violated"]]

    def to_dict(self) -> dict[str, Any]:
        """Return everything as JSON's values: NaN becomes None, and infinity the text "inf"."""
        further = {name: getattr(self, name) for name in ("models", "converged", "warnings")}
        return rows_to_plain(self._frame, summary=self.summary.to_dict("index"), **further)

    def _tables(self, most_rows: int | None) -> list[Table]:
        frame = self._frame
        rows, worst = [], []
        for name, row in self.summary.to_dict("index").items():
            own = frame[frame["method"] == name]
            rows.append(
                [
                    str(name),
                    f"{row['models']:,} ({row['share']:.0%})",
                    *(_percent(row[key]) for key in ("mean", "percentile_95", "worst")),
                    _percent(row["bias"], "+"),
                    _percent(row["noise"]),
                    f"{row['violations']:,}" if (own["bound"] != "").any() else MISSING,
                ]
            )
            worst += [own["error"].abs().idxmax()] if len(own) else []
        header = ["method", "models", "mean", "95th percentile", "worst", "bias", "noise", "bounds violated"]
        tables = [Table(header, rows, f"Relative errors over {self.models:,} model{'s' * (self.models != 1)}")]
        for title, cases in {"Worst cases": frame.loc[worst], "Violated bounds": self.violations}.items():
            tables += [_cases(cases, title, most_rows)] if len(cases) else []
        return [*tables[:-1], tables[-1].with_notes(provenance(frame))]


def _cases(frame: Frame, title: str, most_rows: int | None) -> Table:
    names, rows = parameters(frame), []
    for row in frame.to_dict("records"):
        error, interval = estimate_cells(*(100 * row[key] for key in ("error", "error_low", "error_high")))
        is_exact = row["reference"] == "exact"
        rows.append(
            [
                row["method"],
                describe({name: row[name] for name in names}),
                queue_cell(row),
                number(row["approximation"]),
                number(row["wait"]),
                *([f"{100 * row['error']:z.2f}", "exact"] if is_exact else [error, interval]),
            ]
        )
    header = ["method", "model", "queue", "approximation", "mean wait", "error in %", interval_header(frame)]
    return Table(header, shortened(rows, most_rows), title)


def _percent(share: float, sign: str = "") -> str:
    return MISSING if math.isnan(share) else f"{share:{sign}z.2%}"

"""What an accuracy study gives back."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from pollsim.arrays import Frame
from pollsim.checks import unknown
from pollsim.errors import ModelError
from pollsim.estimation.names import WAIT
from pollsim.plain import rows_to_plain
from pollsim.studies.accuracy import scores
from pollsim.studies.report import StudyResult, interval_header, provenance, queue_cell
from pollsim.studies.sweeps.frame import cell, describe, parameters
from pollsim.studies.sweeps.paths import LOAD
from pollsim.tables import MISSING, Table, counted, estimate_cells, number, shortened


@dataclass(frozen=True, eq=False, repr=False)
class Accuracy(StudyResult):
    """How far approximations lie from the true waits. An error is approximation/wait − 1.

    `to_frame` has a row for each model, queue and method that applies. If quantiles were scored, it has rows for those
    too, and a column `measure` says what each row's `wait` is.

    Attributes
    ----------
    summary : pandas.DataFrame
        A row for each method, about the mean waits. It has the number of `models` that the method covers and their
        `share`; the `mean`, `percentile_95` and `worst` of the errors' sizes; their `bias`, which is the mean with its
        sign; the `noise`, which is the references' mean relative half-width; and the number of models with `violations`
        of its bound.
    models : int
        The number of models that could be scored: those that are valid and stable.
    warnings : tuple of str
        The reasons to doubt the scores.
    seed : int
        The seed, given or drawn.

    Examples
    --------
    >>> import pollsim as ps
    >>> model = ps.Model([ps.Queue(ps.Poisson(rate), ps.Exponential(1), 0.5, "gated") for rate in (0.1, 0.3)])
    >>> scores = ps.accuracy(model, {"load": [0.3, 0.99]}, methods="heavy-traffic")
    >>> scores.breakdown("load")["0-5%"].tolist()
    [0.0, 1.0]
    """

    summary: Frame
    models: int
    warnings: tuple[str, ...]
    seed: int
    _frame: Frame
    _by_measure: Mapping[str, Frame] = field(default_factory=dict)  # the index of each is the number of the model
    _grid_names: Sequence[str] = ()
    _shown_by: tuple[str, ...] | None = None

    def breakdown(self, by: str | Sequence[str] = (), measure: str = WAIT) -> Frame:
        """Return the errors for each method and each value of some parameters.

        Parameters
        ----------
        by : str or list of str, optional
            Names of the grid or parameters of the test bed, "load" or "queue". Without any, each method has one row.
        measure : str, default "wait"
            "wait", or a quantile that was scored, such as "quantile_0.95".

        Returns
        -------
        pandas.DataFrame
            The `models`, `mean`, `percentile_95`, `worst` and `bias` as in `summary`; and the share of the errors whose
            size lies in each band of 5%, from `0-5%` to `over 20%`.
        """
        known, by = [*parameters(self._frame), LOAD, "queue"], [by] if isinstance(by, str) else list(by)
        for name in by:
            if name not in known:
                raise ModelError(unknown("parameter", name, dict.fromkeys(known)), ["by"])
        if measure not in self._by_measure:
            raise ModelError(unknown("measure", measure, self._by_measure), ["measure"])
        return scores.breakdown(self._by_measure[measure], list(self.summary.index), list(dict.fromkeys(by)))

    @property
    def violations(self) -> Frame:
        """The rows of `to_frame` in which a bound lies on the wrong side, beyond doubt."""
        return self._frame[self._frame["violated"]]

    def to_dict(self) -> dict[str, Any]:
        """Return everything as JSON's values: NaN becomes None, and infinity the text "inf"."""
        further = {name: getattr(self, name) for name in ("models", "converged", "warnings")}
        if self._shown_by is not None:
            further["breakdown"] = {
                name: self.breakdown(self._shown_by, name).to_dict("records") for name in self._by_measure
            }
        return rows_to_plain(self._frame, summary=self.summary.to_dict("index"), **further)

    def _tables(self, most_rows: int | None) -> list[Table]:
        frame = self._frame[self._frame["measure"] == WAIT] if "measure" in self._frame else self._frame
        rows, worst = [], []
        for name, row in self.summary.to_dict("index").items():
            own = frame[frame["method"] == name]
            if not len(own):
                continue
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
            worst += [own["error"].abs().idxmax()]
        header = ["method", "models", "mean", "95th percentile", "worst", "bias", "noise", "bounds violated"]
        idle = [str(name) for name, count in self.summary["models"].items() if not count]
        notes = [f"These apply to none of the models: {', '.join(idle)}."] if idle else []
        tables = [Table(header, rows, f"Relative errors over {counted(self.models, 'model')}", notes)]
        for measure in (name for name in self._by_measure if name != WAIT or self._shown_by is not None):
            tables.append(_bands(self.breakdown(self._shown_by or (), measure), measure, most_rows))
        names = list(self._grid_names) or parameters(frame)
        for title, cases in {"Worst cases": frame.loc[worst], "Violated bounds": self.violations}.items():
            tables += [_cases(cases, names, title, most_rows)] if len(cases) else []
        return [*tables[:-1], tables[-1].with_notes(provenance(frame))]


def _bands(frame: Frame, measure: str, most_rows: int | None) -> Table:
    keys = list(frame.columns[: list(frame.columns).index("models")])
    rows = [
        [
            *(cell(row[key]) for key in keys),
            f"{row['models']:,}",
            *(_percent(row[key]) for key in ("mean", "worst")),
            *(f"{row[band]:.1%}" for band in scores.BANDS),
        ]
        for row in frame.to_dict("records")
    ]
    title = f"Errors of {'the mean wait' if measure == WAIT else measure}, and the share of them in each band"
    return Table([*keys, "models", "mean", "worst", *scores.BANDS], shortened(rows, most_rows), title)


def _cases(frame: Frame, names: list[str], title: str, most_rows: int | None) -> Table:
    rows = []
    for row in frame.to_dict("records"):
        error, interval = estimate_cells(*(100 * row[key] for key in ("error", "error_low", "error_high")))
        is_exact = row["reference"] == "exact"
        rows.append(
            [
                row["method"],
                str(row["model"]) if names == ["model"] else describe({name: row[name] for name in names}),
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

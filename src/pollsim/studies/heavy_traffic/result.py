"""What a heavy-traffic study gives back."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pollsim.arrays import Array, Frame, Mask
from pollsim.estimation.statistics import Estimate
from pollsim.model import Model
from pollsim.plain import rows_to_plain
from pollsim.studies.report import StudyResult, interval_header, provenance, queue_cell
from pollsim.studies.sweeps.frame import cell
from pollsim.studies.sweeps.paths import CRITICAL_SHARE, LOAD
from pollsim.tables import Table, estimate_cells, number, queue_label, shortened


@dataclass(frozen=True, eq=False, repr=False)
class HeavyTraffic(StudyResult):
    """The scaled waits, (1 − load/critical load)·wait, on the way to the critical load.

    `heavy_traffic` returns it. `to_frame` has the rows of the sweep over the steps, each with its `scaled_wait` and its
    queue's `limit`.

    Attributes
    ----------
    model : Model
        The model, as it was given.
    critical_load : float
        The load at which it becomes unstable.
    shares : numpy.ndarray
        The steps, as rising shares of the critical load.
    scaled_wait : Estimate
        One row a step, and one column a queue.
    step_converged : numpy.ndarray of bool
        Whether each step converged. Only those that did count towards the limit.
    limit : Estimate
        Each queue's extrapolated limit, which is 0 if it stays stable. All are NaN if the steps do not support one.
    limit_exact : numpy.ndarray
        The limit by theory; NaN where none is known.
    warnings : tuple of str
        The steps that were left out, and why there is no limit if there is none.
    seed : int
        The seed, given or drawn.

    Examples
    --------
    >>> import pollsim as ps
    >>> model = ps.Model([ps.Queue(ps.Poisson(0.5), service=1, switchover=1, policy="exhaustive")])
    >>> study = ps.heavy_traffic(model, shares=[0.8, 0.9, 0.95], precision=0.05, seed=1)
    >>> study.critical_load, study.step_converged.tolist()
    (1.0, [True, True, True])
    """

    model: Model
    critical_load: float
    shares: Array
    scaled_wait: Estimate[Array]
    step_converged: Mask
    limit: Estimate[Array]
    limit_exact: Array
    warnings: tuple[str, ...]
    seed: int
    _frame: Frame

    def to_dict(self) -> dict[str, Any]:
        """Return everything as JSON's values: NaN becomes None, and infinity the text "inf"."""
        names = "critical_load", "shares", "limit", "limit_exact", "converged", "warnings"
        return rows_to_plain(self._frame, **{name: getattr(self, name) for name in names})

    def _tables(self, most_rows: int | None) -> list[Table]:
        interval = interval_header(self._frame)
        steps = [
            [
                cell(row[CRITICAL_SHARE]),
                number(row[LOAD], 6),
                queue_cell(row),
                number(row["wait"], 4),
                *estimate_cells(row["scaled_wait"], row["scaled_wait_low"], row["scaled_wait_high"]),
                row["status"],
            ]
            for row in self._frame.to_dict("records")
        ]
        header = ["queue", "extrapolated limit", interval]
        limits = [
            [queue_label(index, queue.name), *_limit_cells(self.limit[index])]
            for index, queue in enumerate(self.model.queues)
        ]
        if not np.isnan(self.limit_exact).all():
            header.append("by theory")
            limits = [[*cells, number(exact)] for cells, exact in zip(limits, self.limit_exact, strict=True)]
        return [
            Table(
                ["share", "load", "queue", "mean wait", "scaled wait", interval, "status"],
                shortened(steps, most_rows),
                f"Towards the critical load {self.critical_load:.6g}; the scaled wait is (1 - share) * wait",
            ),
            Table(header, shortened(limits, most_rows), notes=[provenance(self._frame)]),
        ]


def _limit_cells(limit: Estimate[float]) -> list[str]:
    return ["0", "stays stable"] if limit.high == 0 else estimate_cells(limit.mean, limit.low, limit.high)

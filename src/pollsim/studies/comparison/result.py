"""What a comparison gives back."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from pollsim.arrays import Frame
from pollsim.checks import checked, show, unknown
from pollsim.errors import ModelError, UnstableError
from pollsim.estimation.names import WAIT
from pollsim.estimation.statistics import Estimate
from pollsim.model import Model
from pollsim.plain import rows_to_plain
from pollsim.planning.request import Precision
from pollsim.simulation.result import Result
from pollsim.simulation.results.columns import estimate_columns
from pollsim.studies.comparison import report
from pollsim.studies.comparison.differences import Difference, by_theory
from pollsim.studies.comparison.variants import read_name
from pollsim.studies.runs import OK, UNCONVERGED, UNSTABLE
from pollsim.tables import Printed, Table


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Printed):
    """Variants that ran on common random numbers, and their paired differences from a baseline.

    `compare` returns it.

    Attributes
    ----------
    models : dict of str to Model
        The variants, by name.
    baseline : str
        The name of the one that the others are compared with.
    results : dict of str to Result
        The `Result` of each variant that is stable.
    converged : bool
        False if the precision was not reached, or any of those results has a warning.
    warnings : tuple of str
        The reasons why not, and the unstable variants.
    seed : int
        The seed, given or drawn.
    precision : float, dict or None
        What was asked of the differences; None for a run of fixed length. The variants' own results have None.

    Examples
    --------
    >>> import pollsim as ps
    >>> queue = ps.Queue(ps.Poisson(0.25), service=ps.Exponential(1), switchover=0.5, policy="gated")
    >>> model = ps.Model([queue] * 2)
    >>> comparison = ps.compare({"now": model, "busier": model.with_load(0.6)}, seed=1)
    >>> comparison.baseline, comparison.converged
    ('now', True)
    >>> round(comparison.relative_difference("busier", "overall_wait").mean, 1)
    0.4
    """

    models: dict[str, Model]
    baseline: str
    results: dict[str, Result]
    converged: bool
    warnings: tuple[str, ...]
    seed: int
    _estimates: dict[str, dict[str, Estimate[Any]]]
    _differences: dict[str, dict[str, Difference]]
    precision: Precision | None = None

    def difference(self, variant: str | int, measure: str = WAIT) -> Estimate[Any]:
        """Return a variant's measure less the baseline's, at each of its queues or for the whole system.

        Parameters
        ----------
        variant : str or int
            Its name, or its position.
        measure : str, default "wait"
            "wait", "overall_wait", or another in the frame, such as "loss", "sojourn" or "quantile_0.99".

        Returns
        -------
        Estimate
            The difference, with its interval.
        """
        return self._find(variant, measure).absolute

    def relative_difference(self, variant: str | int, measure: str = WAIT) -> Estimate[Any]:
        """Return a variant's difference from the baseline, as a share of the baseline's value.

        Parameters
        ----------
        variant : str or int
            Its name, or its position.
        measure : str, default "wait"
            "wait", "overall_wait", or another in the frame, such as "loss", "sojourn" or "quantile_0.99".

        Returns
        -------
        Estimate
            The share, with its interval; NaN where the baseline's value is 0.
        """
        return self._find(variant, measure).relative

    def variance_reduction(self, variant: str | int, measure: str = WAIT) -> Any:
        """Return how many times longer independent runs must be to give a variant's difference as precisely.

        Parameters
        ----------
        variant : str or int
            Its name, or its position.
        measure : str, default "wait"
            "wait", "overall_wait", or another in the frame, such as "loss", "sojourn" or "quantile_0.99".

        Returns
        -------
        numpy.ndarray or float
            The factor at each queue, or one for a measure of the whole system.
        """
        return self._find(variant, measure).variance_reduction[()].copy()

    def to_frame(self) -> Frame:
        """Return a row for each measure, variant and queue. A measure of the whole system has no queue."""
        import pandas as pd

        base = self.results[self.baseline]
        measures = self._estimates[self.baseline]
        frame = pd.DataFrame([row for measure in measures for name in self.models for row in self._rows(name, measure)])
        frame = frame[[*(column for column in frame if column != "status"), "status"]].astype({"queue": "Int64"})
        frame = frame if frame["name"].notna().any() else frame.drop(columns="name")
        frame.attrs.update(version=base.version, seed=self.seed, confidence=base.confidence)
        return frame

    def to_dict(self) -> dict[str, Any]:
        """Return everything as JSON's values: NaN becomes None, and infinity the text "inf"."""
        names = "baseline", "precision", "converged", "warnings"
        return rows_to_plain(self.to_frame(), **{name: getattr(self, name) for name in names})

    def _tables(self, most_rows: int | None) -> list[Table]:
        return report.tables(self.to_frame(), self.baseline, self.results, self._differences, self.precision, most_rows)

    def _find(self, variant: object, measure: object) -> Difference:
        name = checked(lambda value: read_name(value, list(self.models)), variant, "variant")
        if name not in self.results:
            raise UnstableError(f"{show(name)} is unstable, so it has no differences", ["variant"])
        if not isinstance(measure, str) or measure not in self._differences[name]:
            raise ModelError(unknown("measure", measure, list(self._differences[name])), ["measure"])
        return self._differences[name][measure]

    def _rows(self, name: str, measure: str) -> Iterator[dict[str, Any]]:
        columns, status = {}, UNSTABLE
        if name in self.results:
            found = self._differences[name][measure]
            columns = vars(self._estimates[name][measure]) | estimate_columns("difference", found.absolute)
            theories = self.results[name].theory, self.results[self.baseline].theory
            columns |= {"difference_exact": by_theory(*theories, measure)}
            columns |= estimate_columns("relative_difference", found.relative)
            columns |= {"variance_reduction": np.nan if name == self.baseline else found.variance_reduction}
            status = OK if self.converged else UNCONVERGED
        by_queue = np.ndim(self._estimates[self.baseline][measure].mean)
        places: Any = enumerate(queue.name for queue in self.models[name].queues) if by_queue else [(None, None)]
        for queue, queue_name in places:
            numbers = {key: float(value[queue] if np.ndim(value) else value) for key, value in columns.items()}
            yield {"measure": measure, "variant": name, "queue": queue, "name": queue_name, **numbers, "status": status}

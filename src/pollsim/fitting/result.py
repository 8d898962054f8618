"""What a fit gives back."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pollsim.arrays import Frame
from pollsim.errors import warn_caller
from pollsim.fitting.queues import TIMES, QueueFit
from pollsim.fitting.uncertainty import Waits
from pollsim.model import Model
from pollsim.plain import rows_to_plain
from pollsim.simulation.results.columns import add_names
from pollsim.tables import MISSING, Printed, Table, estimate_cells, number, queue_label, shortened
from pollsim.version import __version__

PARTS = ("gaps", *TIMES)


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Printed):
    """A model that was fitted to a log. `fit` returns it.

    Its waits are worked out when they are first shown, by printing it or by `to_frame`. That takes some seconds if
    they must be simulated. They are NaN if the model does not reproduce its log, which takes `check=False`.

    Attributes
    ----------
    model : Model
        The model, to be saved, edited and run. Its file has the unit, the assumptions and the warnings as comments.
    warnings : tuple of str
        The ways in which it may mislead.
    assumptions : tuple of str
        What neither the log nor the user said, and was filled in.
    unit : str or None
        The model's unit of time; None if it is whatever the log's numbers are in.
    confidence : float
        The level of the intervals.
    seed : int
        The seed behind them, given or drawn.

    Examples
    --------
    >>> import pollsim as ps
    >>> queue = ps.Queue(ps.Poisson(0.25), service=ps.Exponential(1), switchover=0.5, policy="gated")
    >>> model = ps.Model([queue] * 2)
    >>> log = ps.trace(model, customers=1000, seed=1).customers[["queue", "arrival", "service"]]
    >>> ps.fit(log, switchover=0.5, seed=1).assumptions
    ('Where no policy was given, service is exhaustive.',)
    """

    model: Model
    warnings: tuple[str, ...]
    assumptions: tuple[str, ...]
    unit: str | None
    confidence: float
    seed: int
    _queues: Sequence[QueueFit]
    _find_waits: Callable[[], Waits]

    def to_frame(self) -> Frame:
        """Return a row for each queue.

        It has the queue's `rows` in the log, its `rate` of customers and their mean `batch`. For the `gaps`, and for
        the `service`, `switchover` and `setup` if they were fitted, it has the family, and in columns such as
        `gaps_mean` the `count`, `mean` and `scv` of the data, and the Kolmogorov–Smirnov `distance` and its `p`.
        Last come the model's mean `wait`, the `simulation_half_width` of that, and the interval from `low` to `high`
        that allows for the log's own sampling error.
        """
        import pandas as pd

        rows, waits = [], self._waits
        for index, (queue, fit) in enumerate(zip(self.model.queues, self._queues, strict=True)):
            row: dict[str, Any] = {"queue": index, "rows": fit.rows, "rate": queue.arrivals.customer_rate}
            row["batch"] = queue.arrivals.batch.mean
            for part, choice in fit.choices.items():
                facts = {"count": choice.atoms.counts.sum(), "mean": choice.distribution.mean, "scv": choice.scv}
                facts |= {"distance": choice.distance, "p": choice.p_value}
                row |= {part: choice.family} | {f"{part}_{name}": value for name, value in facts.items()}
            rows.append(row)
        columns = {"wait": waits.mean, "simulation_half_width": waits.half_width, "low": waits.low, "high": waits.high}
        frame = pd.DataFrame(rows).assign(**{name: values[:-1] for name, values in columns.items()})
        add_names(frame, self.model)
        frame.attrs = {"version": __version__, "seed": self.seed, "confidence": self.confidence, "unit": self.unit}
        return frame

    def to_dict(self) -> dict[str, Any]:
        """Return everything as JSON's values: NaN becomes None, and infinity the text "inf"."""
        waits = self._waits
        overall = {"wait": waits.mean[-1], "low": waits.low[-1], "high": waits.high[-1]}
        further = {"warnings": self.warnings, "assumptions": self.assumptions, "overall": overall}
        return rows_to_plain(self.to_frame(), model=self.model.to_dict(), **further)

    @cached_property
    def _waits(self) -> Waits:
        waits = self._find_waits()
        warn_caller([f"The fitted model's waits are in doubt: {waits.doubt}"] if waits.doubt else [])
        return waits

    def _tables(self, most_rows: int | None) -> list[Table]:
        labels = [queue_label(index, queue.name) for index, queue in enumerate(self.model.queues)]
        return [self._table_of_times(labels, most_rows), self._table_of_waits(labels, most_rows)]

    def _table_of_times(self, labels: list[str], most_rows: int | None) -> Table:
        rows = []
        for label, fit in zip(labels, self._queues, strict=True):
            for part, choice in fit.choices.items():
                time, is_tested = choice.distribution, choice.is_tested
                test = [f"{choice.distance:.3f}", f"{choice.p_value:.2f}"] if is_tested else [MISSING] * 2
                count = f"{choice.atoms.counts.sum():,.0f}"
                rows.append([label, part, choice.family, count, number(time.mean, 4), number(time.scv, 3), *test])
        title = f"Fitted to {sum(fit.rows for fit in self._queues):,} rows"
        return Table(
            ["queue", "time", "family", "count", "mean", "scv", "distance", "p"],
            shortened(rows, most_rows),
            f"{title}, with times in {self.unit}" if self.unit else title,
            self.assumptions,
        )

    def _table_of_waits(self, labels: list[str], most_rows: int | None) -> Table:
        arrivals, waits, rows = [queue.arrivals for queue in self.model.queues], self._waits, []
        rate = sum(each.customer_rate for each in arrivals)
        streams = [[number(each.customer_rate, 4), number(each.batch.mean, 3)] for each in arrivals]
        lines = zip([*labels, "all"], [*streams, [number(rate, 4), MISSING]], *waits[:4], strict=True)
        for label, stream, mean, half_width, low, high in lines:
            wait, interval = estimate_cells(mean, low, high)
            interval = "0 or more" if math.isinf(high) and low == 0 else interval
            noise = MISSING if not math.isfinite(mean) else f"±{half_width:.2g}" if half_width else "exact"
            rows.append([label, *stream, wait, noise, interval])
        notes = [
            f"The last column is a {100 * self.confidence:g}% interval that allows for the log's sampling error. "
            "Only a longer log narrows it, and no simulation can."
        ]
        if math.isnan(waits.mean[-1]) and not waits.doubt:
            notes = ["There are no waits, since the model does not reproduce its log."]
        if waits.unstable:
            notes.append(f"Of the models that the log supports, {waits.unstable:.0%} are overloaded.")
        return Table(
            ["queue", "rate", "batch", "mean wait", "simulation", "with the log's error"],
            shortened(rows, most_rows),
            f"The fitted model, at load {self.model.load:.3g}",
            [*notes, f"Seed {self.seed}, pollsim {__version__}."],
        )

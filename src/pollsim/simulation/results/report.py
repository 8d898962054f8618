"""A result as a table and as a frame."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from pollsim.model.messages import show
from pollsim.simulation.estimation.statistics import Estimate
from pollsim.tables import MISSING, Table, number, queue_label, shortened

if TYPE_CHECKING:
    import pandas as pd

    from pollsim.simulation.results.result import Result


def as_text(result: Result, most_rows: int | None = None) -> str:
    """Return all tables of a result."""
    return "\n\n".join(map(str, tables(result, most_rows)))


def tables(result: Result, most_rows: int | None = None) -> list[Table]:
    """Return the table of waits, and one of the further measures if there are any."""
    labels = [queue_label(index, queue.name) for index, queue in enumerate(result.model.queues)]
    columns = [f"{100 * result.confidence:g}% interval", "±"]
    rows = []
    for name, estimate in _further(result).items():
        if np.ndim(estimate.mean):
            each = [[name, label, *cells(estimate[index])] for index, label in enumerate(labels)]
            rows += shortened(each, most_rows and most_rows // 3)
        else:
            rows.append([name, "all", *cells(estimate)])
    waits = _waits(result, labels, columns, most_rows)
    return [waits, Table(["measure", "queue", "estimate", *columns], rows)] if rows else [waits]


def _waits(result: Result, labels: list[str], columns: list[str], most_rows: int | None) -> Table:
    model, theory, count = result.model, result.theory, len(labels)
    estimates = [*(result.wait[index] for index in range(count)), result.overall_wait]
    savings = [*result.variance_reduction, result.overall_variance_reduction]
    header = ["queue", "customers", "mean wait", *columns]
    rows = [
        [label, f"{customers:,}", *cells(estimate, exact=saving == math.inf)]
        for label, customers, estimate, saving in zip(
            [*labels, "all"], [*result.queue_customers, result.customers], estimates, savings, strict=True
        )
    ]
    exact = [*theory.wait, theory.overall_wait]
    if np.isfinite(exact).any():
        header.append("exact")
        rows = [[*row, number(value, 6)] for row, value in zip(rows, exact, strict=True)]
    title = f"{count:,} queue{'s' * (count > 1)}, {model.time} time, load {model.load:.6g}"
    return Table(header, shortened(rows, most_rows), title, _notes(result))


def _notes(result: Result) -> list[str]:
    notes = [
        f"{result.replications:,} replications, {result.warmup:,} customers of warm-up, seed {result.seed}, "
        f"pollsim {result.version}."
    ]
    savings = result.variance_reduction
    if len(savings := savings[np.isfinite(savings) & (savings != 1)]):
        least, most = (f"{saving:,.{int(saving < 10)}f}" for saving in (savings.min(), savings.max()))
        notes.append(
            f"Control variates cut the queues' variances {least if least == most else f'{least} to {most}'} times."
        )
    if result.overall_variance_reduction == math.inf:
        notes.append("The conservation law alone fixes the overall wait, so it is exact.")
    if result.law_lhs is not None and result.theory.law is not None:
        mean, interval, _ = cells(result.law_lhs)
        notes.append(f"Pseudo-conservation law: measured {mean} ({interval}), exact {result.theory.law.rhs:.6g}.")
    return notes + [f"Warning: {warning}" for warning in result.warnings]


def _further(result: Result) -> dict[str, Estimate[Any]]:
    """The estimates besides the mean waits, by the name of their row or column."""
    return {
        **({"throughput": result.throughput} if np.isinf(result.wait.mean).any() else {}),
        **({"loss": result.loss} if any(queue.capacity for queue in result.model.queues) else {}),
        **result.measures,
        **{f"quantile_{show(level)}": estimate for level, estimate in result.quantiles.items()},
        **{f"tail_{show(level)}": estimate for level, estimate in result.tails.items()},
    }


def frame(result: Result) -> pd.DataFrame:
    """Return one row a queue."""
    import pandas as pd

    wait, names = result.wait, [queue.name for queue in result.model.queues]
    columns: dict[str, Any] = {"queue": np.arange(len(names))}
    if any(name is not None for name in names):
        columns["name"] = names
    columns |= {"wait": wait.mean, "stderr": wait.stderr, "low": wait.low, "high": wait.high}
    columns["customers"] = result.queue_customers
    for name, estimate in _further(result).items():
        columns |= {name if part == "mean" else f"{name}_{part}": value for part, value in vars(estimate).items()}
    return pd.DataFrame(columns)


def cells(estimate: Estimate[float], exact: bool = False) -> list[str]:
    """The mean, the interval and its relative half-width, to the digits that the interval supports."""
    mean, half_width = estimate.mean, estimate.half_width
    if not math.isfinite(mean):
        return [number(mean), MISSING, MISSING]
    if not math.isfinite(half_width + estimate.stderr):
        return [number(mean, 3), "too few seen", MISSING]
    if half_width <= 1e-8 * abs(mean):
        return [number(mean, 6), "exact" if exact else "no spread", "0%"]
    places = 1 - math.floor(math.log10(half_width))
    mean_text, low, high = (
        _rounded(value, places, abs(mean) + half_width) for value in (mean, estimate.low, estimate.high)
    )
    return [mean_text, f"{low} to {high}", f"{_rounded_share(half_width / abs(mean))}%" if mean else MISSING]


def _rounded(value: float, places: int, size: float) -> str:
    if 1e-3 <= size < 1e9:
        return f"{value:.{max(places, 0)}f}"
    return f"{value:.{max(places + math.floor(math.log10(size)), 0)}e}"


def _rounded_share(share: float) -> str:
    return np.format_float_positional(100 * share, precision=2, fractional=False, trim="-")

"""A result as a table and as a frame."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from pollsim.simulation.statistics import Estimate
from pollsim.tables import MISSING, Table, number, queue_label, shortened

if TYPE_CHECKING:
    import pandas as pd

    from pollsim.simulation.result import Result


def table(result: Result, most_rows: int | None = None) -> Table:
    """Return the waits, beside the exact ones where there are any."""
    model, theory = result.model, result.theory
    header = ["queue", "customers", "mean wait", f"{100 * result.confidence:g}% interval", "±"]
    rows = [
        [queue_label(index, queue.name), f"{result.queue_customers[index]:,}", *_cells(result.wait[index])]
        for index, queue in enumerate(model.queues)
    ]
    rows.append(["all", f"{result.customers:,}", *_cells(result.overall_wait)])
    exact = [*theory.wait, theory.overall_wait]
    if not np.isnan(exact).all():
        header.append("exact")
        rows = [[*row, number(value, 6)] for row, value in zip(rows, exact, strict=True)]

    count = len(model.queues)
    title = f"{count:,} queue{'s' * (count > 1)}, {model.time} time, load {model.load:.6g}"
    notes = [
        f"{result.replications:,} replications, {result.warmup:,} customers of warm-up, seed {result.seed}, "
        f"pollsim {result.version}."
    ]
    if result.law_lhs is not None and theory.law is not None:
        mean, interval, _ = _cells(result.law_lhs)
        notes.append(f"Pseudo-conservation law: measured {mean} ({interval}), exact {theory.law.rhs:.6g}.")
    notes += [f"Warning: {warning}" for warning in result.warnings]
    return Table(header, shortened(rows, most_rows), title, notes)


def frame(result: Result) -> pd.DataFrame:
    """Return one row a queue."""
    import pandas as pd

    wait, names = result.wait, [queue.name for queue in result.model.queues]
    columns: dict[str, Any] = {"queue": np.arange(len(names))}
    if any(name is not None for name in names):
        columns["name"] = names
    columns |= {"wait": wait.mean, "stderr": wait.stderr, "low": wait.low, "high": wait.high}
    return pd.DataFrame(columns | {"customers": result.queue_customers})


def _cells(estimate: Estimate[float]) -> list[str]:
    """The mean, the interval and its relative half-width, to the digits that the interval supports."""
    mean, half_width = estimate.mean, estimate.half_width
    if not math.isfinite(mean):
        return [number(mean), MISSING, MISSING]
    if not math.isfinite(half_width):
        return [number(mean, 3), "too few seen", MISSING]
    if half_width <= 1e-8 * abs(mean):
        return [number(mean, 6), "no spread", "0%"]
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

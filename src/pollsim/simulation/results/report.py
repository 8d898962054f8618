"""A result as tables."""

import math

import numpy as np

from pollsim.estimation.names import OVERALL
from pollsim.estimation.statistics import Estimate
from pollsim.simulation.results.columns import further_estimates
from pollsim.simulation.results.findings import Findings
from pollsim.tables import MISSING, NO_SPREAD, Table, counted, estimate_cells, number, queue_label, shortened


def tables(result: Findings, most_rows: int | None) -> list[Table]:
    """Return the table of waits, and one of the further measures if there are any."""
    labels = [queue_label(index, queue.name) for index, queue in enumerate(result.model.queues)]
    columns = [f"{100 * result.confidence:g}% interval", "±"]
    blocks: dict[str, list[list[str]]] = {}
    for name, estimate in further_estimates(result).items():
        measure = name.removeprefix(OVERALL)
        rows = blocks.setdefault(measure, [])
        if np.ndim(estimate.mean):
            each = [[name, label, *cells(estimate[index])] for index, label in enumerate(labels)]
            rows += shortened(each, most_rows and most_rows // 3)
        else:
            rows.append([measure, "all", *cells(estimate)])
    rows = [row for block in blocks.values() for row in block]
    waits = _waits(result, labels, columns, most_rows)
    return [waits, Table(["measure", "queue", "estimate", *columns], rows)] if rows else [waits]


def _waits(result: Findings, labels: list[str], columns: list[str], most_rows: int | None) -> Table:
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
    title = f"{counted(count, 'queue')}, {model.time} time, load {model.load:.6g}"
    return Table(header, shortened(rows, most_rows), title, _notes(result))


def _notes(result: Findings) -> list[str]:
    notes = [
        f"{result.replications:,} replications, {result.warmup:,} customers of warm-up, seed {result.seed}, "
        f"pollsim {result.version}."
    ]
    notes += device_notes(result.device, result.device_note)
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
    return notes


def device_notes(device: str, note: str) -> list[str]:
    """Say where a run was made, if a GPU was asked for."""
    return [f"Run on the processor: {note}."] if note else ["Run on a GPU."] if device == "gpu" else []


def cells(estimate: Estimate[float], exact: bool = False) -> list[str]:
    """The mean, the interval and its relative half-width, to the digits that the interval supports."""
    mean, half_width = estimate.mean, estimate.half_width
    if not math.isfinite(mean):
        return [number(mean), MISSING, MISSING]
    mean_text, interval = estimate_cells(mean, estimate.low, estimate.high)
    if not math.isfinite(half_width):
        return [mean_text, "too few seen" if interval == MISSING else interval, MISSING]
    if interval == NO_SPREAD:
        return [mean_text, "exact" if exact else interval, "0%"]
    share = mean and np.format_float_positional(100 * half_width / abs(mean), precision=2, fractional=False, trim="-")
    return [mean_text, interval, f"{share}%" if mean else MISSING]

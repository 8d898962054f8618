"""A comparison as tables."""

import math
from itertools import compress
from typing import Any

import numpy as np

from pollsim.arrays import Frame
from pollsim.checks import show
from pollsim.estimation.names import OVERALL, OVERALL_WAIT, WAIT
from pollsim.planning.request import Precision
from pollsim.simulation.options import DIFFERENCE, differences_in
from pollsim.simulation.result import Result
from pollsim.simulation.results.report import device_notes
from pollsim.studies.comparison.differences import Difference
from pollsim.studies.comparison.variants import counterparts
from pollsim.studies.report import interval_header, provenance, queue_cell
from pollsim.studies.runs import UNSTABLE
from pollsim.tables import MISSING, Table, estimate_cells, number, shortened

Differences = dict[str, dict[str, Difference]]


def tables(
    frame: Frame,
    baseline: str,
    results: dict[str, Result],
    differences: Differences,
    precision: Precision | None,
    most_rows: int | None,
) -> list[Table]:
    """Return each variant's own estimates, and then the differences."""
    interval, variants = interval_header(frame), {name: place for place, name in enumerate(frame["variant"].unique())}
    names = list(frame["measure"].unique())
    measures = {name: names.index(name.removeprefix(OVERALL)) for name in names}  # "all" goes with the queues
    rows = sorted(frame.to_dict("records"), key=lambda row: (measures[row["measure"]], variants[row["variant"]]))
    has_more = len(measures) > 2
    places = ["variant", "measure", "queue"] if has_more else ["variant", "queue"]

    def place(row: dict[Any, Any]) -> list[str]:
        queue = "all" if row["queue"] is None else queue_cell(row)
        return [row["variant"], row["measure"].removeprefix(OVERALL), queue] if has_more else [row["variant"], queue]

    own = [
        [*place(row), *_own_cells(row, results)]
        for row in rows
        if row["status"] != UNSTABLE or row["measure"] == OVERALL_WAIT
    ]
    rows = [row for row in rows if row["variant"] != baseline and row["status"] != UNSTABLE]
    header = [*places, "difference", interval, "in %", interval, "saving"]
    gaps = [[*place(row), *_difference_cells(row, differences)] for row in rows]
    if any(math.isfinite(row["difference_exact"]) for row in rows):
        header.append("by theory")
        gaps = [[*cells, number(row["difference_exact"])] for cells, row in zip(gaps, rows, strict=True)]
    unresolved = [_is_unresolved(row, differences) for row in rows]
    if any(unresolved):
        header.append("sign")
        gaps = [
            [*cells, "unresolved" if is_open else _sign(row)]
            for cells, row, is_open in zip(gaps, rows, unresolved, strict=True)
        ]
    base = results[baseline]
    notes = [
        *_about_precision(precision, [row["measure"] for row in compress(rows, unresolved)]),
        *_notes(baseline, results, differences),
    ]
    return [
        Table([*places, "estimate" if has_more else "mean wait", interval], shortened(own, most_rows), "Each variant"),
        Table(
            header,
            shortened(gaps, most_rows),
            f"Differences from {baseline}, on common random numbers",
            [*notes, *device_notes(base.device, base.device_note), provenance(frame)],
        ),
    ]


def _own_cells(row: dict[Any, Any], results: dict[str, Result]) -> list[str]:
    if row["status"] == UNSTABLE:
        return [UNSTABLE, MISSING]
    result = results[row["variant"]]
    saving = result.overall_variance_reduction if row["queue"] is None else result.variance_reduction[row["queue"]]
    is_exact = row["measure"] in (WAIT, OVERALL_WAIT) and saving == math.inf
    return [number(row["mean"], 6), "exact"] if is_exact else _cells(row, "mean", "", 1)


def _cells(row: dict[Any, Any], name: str, prefix: str, factor: float) -> list[str]:
    mean, low, high = (factor * row[key] for key in (name, f"{prefix}low", f"{prefix}high"))
    text, interval = estimate_cells(mean, low, high)
    is_unbounded = math.isfinite(mean) and high - low == math.inf
    return [text, "too few seen" if is_unbounded and interval == MISSING else interval]


def _difference_cells(row: dict[Any, Any], differences: Differences) -> list[str]:
    found = differences[row["variant"]][row["measure"]]
    at = () if row["queue"] is None else row["queue"]
    if found.exact[at]:
        return [number(row["difference"], 6), "exact", number(100 * row["relative_difference"], 4), "exact", MISSING]
    saving = row["variance_reduction"]
    saved = f"{saving:,.{int(saving < 10)}f}" if math.isfinite(saving) else MISSING
    return [
        *_cells(row, "difference", "difference_", 1),
        *_cells(row, "relative_difference", "relative_difference_", 100),
        "unpaired" if found.unpaired[at] else saved,
    ]


def _is_unresolved(row: dict[Any, Any], differences: Differences) -> bool:
    is_exact = differences[row["variant"]][row["measure"]].exact[() if row["queue"] is None else row["queue"]]
    low, high = row["difference_low"], row["difference_high"]
    return bool(low <= 0 <= high and low < high and not is_exact)


def _sign(row: dict[Any, Any]) -> str:
    return "higher" if row["difference"] > 0 else "lower" if row["difference"] < 0 else MISSING


def _about_precision(precision: Precision | None, unresolved: list[str]) -> list[str]:
    """Say what was asked of the differences themselves, and how to resolve those in these measures."""
    asked = differences_in(precision)
    notes = [
        f"Each difference in {name} was to be known to ±{100 * share:g}% of itself." for name, share in asked.items()
    ]
    if not unresolved:
        return notes
    note = "Unresolved: the interval holds 0, so this run cannot tell which is larger."
    if asked.keys().isdisjoint(unresolved):  # else a warning has the advice
        key = DIFFERENCE if WAIT in unresolved else f"{unresolved[0]}_{DIFFERENCE}"
        note += f' To run until it can, give precision={{"{key}": 0.2}}, or --precision {key}=0.2.'
    return [*notes, note]


def _notes(baseline: str, results: dict[str, Result], differences: Differences) -> list[str]:
    base, notes = results[baseline], []
    others = {name: result for name, result in results.items() if name != baseline}
    for name, result in others.items():
        queues = counterparts(result.model, base.model)
        if result is base:
            notes.append(f"{show(name)} is the same model as the baseline.")
        elif differences[name][OVERALL_WAIT].exact:
            notes.append(f"The conservation laws fix the overall difference of {show(name)}, so it is exact.")
        if ((queues >= 0) & (queues != np.arange(len(queues)))).any():
            notes.append(f"The queues of {show(name)} are matched by name, but share random numbers by position.")
        elif len(queues) != len(base.model.queues):
            notes.append(f"{show(name)} has another number of queues than the baseline; they are matched by position.")
    if any(found.unpaired.any() for name in others for found in differences[name].values()):
        notes.append(
            "Unpaired: the waits hardly differed in most replications, so the interval is that of separate runs."
        )
    saving = "The saving is how many times longer separate runs must be to give the difference as precisely"
    return [
        *notes,
        saving + ("; control variates leave less to save." if base.controls else "."),
        f"{base.replications:,} replications and {base.customers:,} customers for each variant.",
    ]

"""An analysis as tables."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields

import numpy as np

from pollsim.arrays import Array
from pollsim.tables import Table, number, queue_label, shortened
from pollsim.theory.solution import Solution

_VERDICTS = {True: "Stable", False: "Unstable", None: "Stability is not known"}
_ANSWERS = {True: "yes", False: "no", None: "unknown"}


@dataclass(frozen=True)
class Report:
    """The tables of an analysis, each cut to about `most_rows` queues unless that is None."""

    analysis: Solution
    most_rows: int | None

    def tables(self) -> list[Table]:
        """Return the tables of the results that apply. The last one ends with the reasons for the others."""
        tables = [self._stability(), self._waits(), *self._law(), *self._variances()]
        names: dict[str, list[str]] = {}
        for name, reason in self.analysis.reasons.items():
            names.setdefault(reason, []).append(name)
        reasons = [f"{', '.join(group)}: {reason}." for reason, group in names.items()]
        last = tables.pop()
        gap = [""] if last.notes and reasons else []
        return [*tables, last.with_notes(*gap, *reasons)]

    def _stability(self) -> Table:
        analysis = self.analysis
        title = f"{_VERDICTS[analysis.stable]} at load {number(analysis.load)}"
        notes = []
        if not math.isnan(analysis.critical_load):
            index = analysis.bottleneck
            cause = "" if index is None else f", set by queue {queue_label(index, analysis.model.queues[index].name)}"
            notes.append(f"Critical load: {number(analysis.critical_load)}{cause}.")
        if not math.isnan(analysis.cycle):
            notes.append(f"Mean cycle: {number(analysis.cycle)}.")
        columns: dict[str, Array | list[str]] = {"load": analysis.queue_load}
        columns["stable"] = [_ANSWERS[stable] for stable in analysis.queue_stable.tolist()]
        columns |= {name: getattr(analysis, name) for name in ("margin", "visit", "intervisit", "served")}
        return self._table(title, columns, notes)

    def _waits(self) -> Table:
        analysis = self.analysis
        columns, notes = {"exact": analysis.wait}, []
        if any(queue.capacity for queue in analysis.model.queues):
            columns["loss"] = analysis.loss
        if not math.isnan(overall := analysis.overall_wait):
            notes.append(f"Exact, over all customers: {number(overall)}.")
        for name, found in analysis.approximations.items():
            columns[name] = found.wait
            notes.append(f"{name}: {'an upper bound' if found.is_upper_bound else 'an approximation'}; {found.source}.")
        if not np.isnan(analysis.heavy_traffic).all():
            columns["scaled limit"] = analysis.heavy_traffic
            notes.append("scaled limit: in heavy traffic, that of (1 - load/critical load) * wait.")
        if light := analysis.light_traffic:
            notes.append(f"In light traffic: {number(light.value)} + {number(light.slope)} * load.")
        if (total := analysis.weighted_sum) and "baba" not in columns and np.isnan(analysis.wait).any():
            columns["weight"] = total.weights
            relation = "at most" if total.is_upper_bound else "about"
            notes.append(f"Baba's sum of weight * wait is {relation} {number(total.value)}.")
        return self._table("Mean waits", columns, notes)

    def _law(self) -> list[Table]:
        law = self.analysis.law
        if law is None:
            return []
        columns, left_side = {"weight": law.weights}, "weight * wait"
        if law.uses_visits.any():
            columns["visit weight"] = np.where(law.uses_visits, law.visit_weights, 0)
            left_side += " + visit weight * E[Z(Z-1)], with Z served in a visit,"
        terms = ", ".join(f"{name} {number(term)}" for name, term in law.terms.items())
        notes = [f"The sum of {left_side} is {number(law.rhs)}.", f"Terms: {terms}."]
        return [self._table("Pseudo-conservation law", columns, notes)]

    def _variances(self) -> list[Table]:
        variances = self.analysis.variances
        if variances is None:
            return []
        columns = {field.name.replace("_", " "): getattr(variances, field.name) for field in fields(variances)}
        return [self._table("Variances", columns, [])]

    def _table(self, title: str, columns: Mapping[str, Array | list[str]], notes: list[str]) -> Table:
        labels = [queue_label(index, queue.name) for index, queue in enumerate(self.analysis.model.queues)]
        cells = [column if isinstance(column, list) else map(number, column.tolist()) for column in columns.values()]
        rows = [list(row) for row in zip(labels, *cells, strict=True)]
        return Table(["queue", *columns], shortened(rows, self.most_rows), title, notes)

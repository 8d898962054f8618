"""One look at a candidate: a run of fixed length, or theory, with what it takes to bound any cost."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pollsim.arrays import Array
from pollsim.estimation.diagnostics import customers_to_remove_doubts
from pollsim.estimation.estimates import Estimates
from pollsim.estimation.names import LOSS, OVERALL, OVERALL_WAIT, THROUGHPUT, WAIT
from pollsim.estimation.statistics import Estimate
from pollsim.model import Model
from pollsim.planning.plan import Plan
from pollsim.planning.replications import grouped
from pollsim.simulation.results.columns import estimate_columns, part_names
from pollsim.studies.runs import Outcome, Runner

_MOST_BATCHES, _LEAST_BATCHES, _MOST_ERRORS = 128, 32, 2048
_ERROR = "error_"


@dataclass(frozen=True)
class Looker(Runner):
    """Runs a point for a race. Its numbers do not depend on the cost, so that a store serves any."""

    @cached_property
    def options(self) -> dict[str, Any]:
        """These rows have more columns than a sweep's, and so keys of their own."""
        return Runner(self.settings, self.goal).options | {"race": 1}

    def guess_seconds(self, model: Model) -> float:
        """Most of a first look's time goes into its plan and its estimates."""
        return super().guess_seconds(model) + 0.006

    def _plan(self, model: Model, seed: int) -> Plan:
        """Near the critical load a proper warm-up would dwarf a first look, which needs only to see long waits."""
        plan, most = super()._plan(model, seed), self.goal.most_customers
        is_cut = plan.warmup > most and self.settings.warmup is None
        return grouped(plan, plan.replications, most, plan.least_groups) if is_cut else plan

    def _numbers(self, estimates: Estimates) -> dict[str, Any]:
        estimates = estimates.so_far
        plan, errors = estimates.plan, estimates.wait_errors()
        count = min(len(errors), _MOST_BATCHES, max(_MOST_ERRORS // errors.shape[1], _LEAST_BATCHES))
        batches = np.add.reduceat(errors, np.arange(count) * len(errors) // count) * np.sqrt(count / (count - 1))
        warmup = plan.replications * plan.scales.warmup if self.settings.warmup is None else 0
        needed = max(plan.scales.shortest, warmup, customers_to_remove_doubts(estimates, self.goal))
        return (
            super()._numbers(estimates)
            | estimate_columns(THROUGHPUT, estimates.named(THROUGHPUT))
            | {f"{_ERROR}{number}": batch for number, batch in enumerate(batches)}
            | {f"{name}_is_single": 1 for name in plan.settings.measures if not np.ndim(estimates.named(name).mean)}
            | {"slack": estimates.quantity(WAIT).slack, "needed": float(needed)}
        )


class Look:
    """An outcome's numbers, with exact waits in the place of simulated ones wherever theory has them.

    Attributes:
        errors: The parts of the waits' errors, in a row for each batch of replications.
        slack: The bound on each wait's bias.
        needed: The customers that a run must count to be trusted. A shorter one gives waits that are too low.
        doubt: The reason to doubt the run, if there is one.
    """

    def __init__(self, model: Model, outcome: Outcome) -> None:
        self.model, self.doubt = model, outcome.reason
        count = len(model.queues)
        rows = [values for name, values in outcome.columns.items() if name.startswith(_ERROR)]
        self._columns = {
            name: np.full(count, values) for name, values in outcome.columns.items() if not name.startswith(_ERROR)
        }
        self.is_exact = "stderr" not in self._columns
        self._known = np.isfinite(self._columns.get("exact", self._columns[WAIT]))
        self.errors: Array = np.where(self._known, 0, np.nan_to_num(rows or np.zeros((_LEAST_BATCHES, count))))
        self.slack: Array = np.where(self._known, 0, self._columns.get("slack", 0))
        self.needed = float(self._columns.get("needed", [0])[0])
        self.customers = np.asarray(self._columns.get("customers", np.zeros(count)), np.int64)

    def estimate(self, name: str) -> Estimate[Any]:
        """Return an estimate by its name in a frame."""
        columns = self._columns
        if name == THROUGHPUT and self.is_exact:
            rates = self.model.each(lambda queue: queue.arrivals.customer_rate)
            columns = {name: rates * (1 - np.nan_to_num(columns[LOSS]))}
        mean = columns.get(name, np.zeros(len(self.slack)))  # there is no loss without a capacity
        parts = [mean, *map(columns.get, part_names(name)[1:], [np.zeros_like(mean), mean, mean])]
        if name in (WAIT, OVERALL_WAIT) and not self.is_exact:
            exact = columns["exact" if name == WAIT else "overall_wait_exact"]
            parts = list(np.where(np.isfinite(exact), [exact, np.zeros_like(exact), exact, exact], parts))
        is_single = name.startswith(OVERALL) or f"{name}_is_single" in columns
        return Estimate.of(*(part[0] if is_single else part for part in parts))

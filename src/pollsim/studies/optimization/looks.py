"""One look at a candidate: a run of fixed length, or theory, with what it takes to bound any cost."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pollsim import tuning
from pollsim.arrays import Array
from pollsim.caching import replaced
from pollsim.estimation.diagnostics import customers_to_remove_doubts
from pollsim.estimation.estimates import Estimates
from pollsim.estimation.names import LOSS, OVERALL, OVERALL_WAIT, THROUGHPUT, UNSERVED, WAIT
from pollsim.estimation.statistics import Estimate, where
from pollsim.model import Model, can_lose, rates_of
from pollsim.planning.plan import Plan
from pollsim.planning.planner import make_plan
from pollsim.planning.replications import grouped
from pollsim.simulation.results.columns import estimate_columns, part_names
from pollsim.studies.runs import OK, Outcome, Runner
from pollsim.theory.analysis import Analysis

# The estimates whose errors a look knows together, with what the names of their columns begin with.
JOINT = {WAIT: "", LOSS: "loss_"}
_ERROR, _BELOW, _ABOVE = "error_", "slack", "slack_above"


@dataclass(frozen=True)
class Looker(Runner):
    """Runs a point for a race. Its numbers do not depend on the cost, so that a store serves any."""

    @cached_property
    def options(self) -> dict[str, Any]:
        """These rows have more columns than a sweep's, and so keys of their own."""
        return Runner(self.settings, self.goal).options | {"race": 1}

    def guess_seconds(self, model: Model) -> float:
        """Most of a first look's time goes into its plan and its estimates."""
        return super().guess_seconds(model) + 0.003

    def _plan(self, model: Model, seed: int) -> Plan:
        """Near the critical load a proper warm-up would dwarf a first look, which needs only to see long waits."""
        plan = make_plan(model, replaced(self.settings, seed=seed), replaced(self.goal, is_a_stage=True))
        most = self.goal.most_customers
        is_cut = plan.warmup > most and self.settings.warmup is None and not plan.backend.replications
        return grouped(plan, plan.replications, most, plan.least_groups) if is_cut else plan

    def _numbers(self, estimates: Estimates) -> dict[str, Any]:
        plan = estimates.plan
        warmup = plan.replications * plan.scales.warmup if self.settings.warmup is None else 0
        needed = max(plan.scales.shortest, warmup, customers_to_remove_doubts(estimates, self.goal))
        # A race has its own rules for a look that is too short. Any other shortcoming opens the intervals as usual.
        estimates = estimates.so_far if estimates.sums.counted < needed else estimates
        errors = {WAIT: estimates.wait_errors()}
        columns = super()._numbers(estimates) | estimate_columns(THROUGHPUT, estimates.named(THROUGHPUT))
        if plan.traffic.lossy.any():  # to a race, those who give up are lost too
            errors[LOSS] = _loss_errors(estimates)
            columns |= estimate_columns(LOSS, estimates.named(UNSERVED))
        for name, rows in errors.items():
            columns |= {f"{JOINT[name]}{_ERROR}{number}": batch for number, batch in enumerate(_batches(rows))}
            quantity = estimates.quantity(UNSERVED if name == LOSS else name)
            columns[JOINT[name] + _BELOW] = estimates.bias.slack(quantity.estimate)
            columns[JOINT[name] + _ABOVE] = quantity.slack
        singles = [name for name in plan.settings.measures if not np.ndim(estimates.named(name).mean)]
        return columns | {f"{name}_is_single": 1 for name in singles} | {"needed": float(needed)}


def _batches(errors: Array) -> Array:
    affordable = max(tuning.race.MOST_ERRORS // errors.shape[1], tuning.race.LEAST_BATCHES)
    count = min(len(errors), tuning.race.MOST_BATCHES, affordable)
    return np.asarray(np.add.reduceat(errors, np.arange(count) * len(errors) // count) * np.sqrt(count / (count - 1)))


def _loss_errors(estimates: Estimates) -> Array:
    """Return each replication's part in the error of each loss, in the version of the sums that gave the estimate."""
    plain, corrected = estimates.versions[0], estimates.versions[-1]
    is_plain = plain.regression.estimate(plain.statistic(UNSERVED), 0.5).mean == estimates.named(UNSERVED).mean
    return np.where(
        is_plain, *(version.regression.errors(version.statistic(UNSERVED)) for version in (plain, corrected))
    )


class Spread(NamedTuple):
    """How far an estimate may be off at each queue.

    Attributes:
        errors: The parts of its noise, in a row for each batch of replications.
        below, above: How much lower and higher the truth may be, besides noise. `above` may be infinite.
    """

    errors: Array
    below: Array
    above: Array


class Look:
    """An outcome's numbers, with exact values in the place of simulated ones wherever theory has them.

    Attributes:
        rates: The customers who arrive at each queue in a unit of time.
        batches: The rows of each `Spread`.
        needed: The customers that a run must count to be trusted. A shorter one gives waits that are too low.
        doubt: The reason to doubt the run, if there is one.
    """

    def __init__(self, model: Model, outcome: Outcome) -> None:
        self.model, self.doubt = model, "" if outcome.status == OK else outcome.reason
        self.rates: Array = rates_of(model)
        count, columns = len(model.queues), outcome.columns
        self._errors = {
            name: np.array([values for column, values in columns.items() if column.startswith(prefix + _ERROR)])
            for name, prefix in JOINT.items()
        }
        self._columns = {name: np.full(count, values) for name, values in columns.items() if _ERROR not in name}
        self.is_exact = "stderr" not in self._columns
        self.batches = len(self._errors[WAIT]) or tuning.race.LEAST_BATCHES
        self.needed = float(self._columns.get("needed", [0])[0])
        self.customers = np.asarray(self._columns.get("customers", np.zeros(count)), np.int64)

    @cached_property
    def may_lose(self) -> bool:
        """Whether any queue can lose customers."""
        return any(self.model.each(can_lose))

    @property
    def greatest_loss(self) -> float:
        """The loss at the queue that has the greatest."""
        return float(np.nan_to_num(self.estimate(LOSS).mean).max())

    def estimate(self, name: str) -> Estimate[Any]:
        """Return an estimate by its name in a frame."""
        columns = self._columns
        if name == THROUGHPUT and self.is_exact:
            columns = {name: self.rates * (1 - np.nan_to_num(columns[LOSS]))}
        mean = columns.get(name, np.zeros_like(self.rates))  # there is no loss without a capacity
        estimate = Estimate.of(mean, *map(columns.get, part_names(name)[1:], [np.zeros_like(mean), mean, mean]))
        if not self.is_exact and not np.isnan(exact := self._exact(name)).all():
            estimate = where(np.isnan(exact), estimate, Estimate.of(exact, 0, exact, exact))
        return estimate[0] if name.startswith(OVERALL) or f"{name}_is_single" in columns else estimate

    def spread(self, name: str) -> Spread:
        """Return that of one of the JOINT estimates."""
        estimate, errors = self.estimate(name), self._errors[name]
        below = self._columns.get(JOINT[name] + _BELOW, np.full_like(self.rates, np.nan))
        above = self._columns.get(JOINT[name] + _ABOVE, below)
        # An exact value has no noise, and a rare loss has only the ends of its interval.
        is_noisy = (estimate.stderr > 0) & np.isfinite(below) & (np.isfinite(estimate.stderr) | (name == WAIT))
        errors = np.where(is_noisy, np.nan_to_num(errors) if len(errors) else np.zeros((self.batches, 1)), 0)
        with np.errstate(invalid="ignore"):
            below = np.where(is_noisy, below, np.nan_to_num(estimate.mean - np.maximum(estimate.low, 0)))
            above = np.where(is_noisy, above, estimate.high - estimate.mean)
        return Spread(errors, below, np.where(np.isfinite(estimate.high), above, np.inf))

    def _exact(self, name: str) -> Array:
        """Return what theory says of an estimate that was simulated, or NaN."""
        wait = self._columns["exact"]
        if name in (WAIT, OVERALL_WAIT):
            return wait if name == WAIT else self._columns["overall_wait_exact"]
        if name not in (LOSS, "sojourn", "queue_length", "number_present") or np.isnan(wait).all():
            return np.array(math.nan)
        loss = self._exact_loss
        if name == LOSS:
            return loss
        sojourn, admitted = wait + self.model.each(lambda queue: queue.service.mean), self.rates * (1 - loss)
        by_little: Array = admitted * (wait if name == "queue_length" else sojourn)
        return sojourn if name == "sojourn" else by_little

    @cached_property
    def _exact_loss(self) -> Array:
        return Analysis(self.model).loss if self.may_lose else np.zeros_like(self.rates)

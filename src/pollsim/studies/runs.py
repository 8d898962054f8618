"""One point of a study, and what became of it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self, TypedDict

import numpy as np

from pollsim import tuning
from pollsim.arrays import Array
from pollsim.backends import costs
from pollsim.backends.monitor import StoppedError
from pollsim.caching import replaced
from pollsim.errors import ModelError, UnstableError, WorkersError
from pollsim.estimation.estimates import Estimates
from pollsim.estimation.measures import shares_of
from pollsim.estimation.names import LOSS, OVERALL_WAIT, THROUGHPUT, WAIT, levels_of
from pollsim.model import Model, Queue, discipline_of, require_known, route_of, usual_switchover
from pollsim.planning.plan import Plan
from pollsim.planning.planner import make_plan
from pollsim.planning.request import Goal, Settings
from pollsim.simulation.driver import estimate
from pollsim.simulation.options import PrecisionLike, read_goal, read_settings
from pollsim.simulation.results.columns import estimate_columns, part_names
from pollsim.simulation.results.report import device_notes
from pollsim.theory.analysis import Analysis
from pollsim.theory.exact import exact_waits, overall_wait
from pollsim.version import __version__
from pollsim.workers.parcels import WrongReleaseError

OK, UNCONVERGED, UNSTABLE, FAILED = STATUSES = "ok", "unconverged", "unstable", "failed"
STABLE_BUT_INFINITE = "stable_but_infinite"  # the column that marks such a mean wait, which a heavy tail causes
ON_GPU = "on_gpu"  # 1 if a point ran there and 0 if not; its `reason` then says why
GOAL = ("customers", "precision", "max_customers", "max_seconds")


class RunOptions(TypedDict, total=False):
    """The options of `simulate` that a study applies to each of its points."""

    customers: float | None
    precision: PrecisionLike | None
    confidence: float
    replications: int | None
    warmup: float | None
    controls: bool
    measures: Any
    quantiles: Any
    tails: Any
    sojourn_quantiles: Any
    sojourn_tails: Any
    allow_unstable: bool
    max_customers: float | None
    max_seconds: float | None
    device: str


_OPTIONS = list(RunOptions.__annotations__)


@dataclass(frozen=True)
class Outcome:
    """What became of one point.

    Attributes:
        status: One of STATUSES.
        reason: Why it is not OK, or did not run on the GPU that was asked for.
        columns: Numbers by the name of their column: one for each queue, or one for all.
        version: The release that made it.
    """

    status: str
    reason: str = ""
    columns: dict[str, Any] = field(default_factory=dict)
    version: str = __version__

    def __reduce__(self) -> tuple[Any, ...]:
        # As one table, since a cluster's client would spend a tenth of its time on unpickling small arrays.
        table = np.array(np.broadcast_arrays(*self.columns.values()), np.float64)
        return _unpickle_outcome, (self.status, self.reason, list(self.columns), table, self.version)

    @classmethod
    def of_error(cls, error: Exception) -> Self:
        """Record an error, which may come from the user's own code."""
        reason = str(error) if isinstance(error, ModelError) else f"{type(error).__name__}: {error}"
        reason = reason.encode(errors="backslashreplace").decode()
        return cls(UNSTABLE if isinstance(error, UnstableError) else FAILED, reason)


@dataclass
class Devices:
    """Counts where a study's runs were made, if a GPU was asked for."""

    on_gpu: int = 0
    on_processor: int = 0
    first_reason: str = ""

    def count(self, outcome: Outcome) -> None:
        """Take note of a point."""
        if ON_GPU in outcome.columns and np.all(outcome.columns[ON_GPU]):
            self.on_gpu += 1
        elif ON_GPU in outcome.columns:
            self.on_processor, self.first_reason = self.on_processor + 1, self.first_reason or outcome.reason

    def attributes(self) -> dict[Any, Any]:
        """Return what a frame says of them."""
        if not (total := self.on_gpu + self.on_processor):
            return {}
        others = f" One of the others says: {self.first_reason}" if self.on_processor else ""
        return {"device": f"{self.on_gpu:,} of {total:,} runs were on a GPU.{others}"}


def exact_outcome(model: Model) -> Outcome | None:
    """Return what theory says of a model, if that is every mean wait or that there is no steady state."""
    analysis = Analysis(model)
    if analysis.stable is False:
        return Outcome(UNSTABLE, "it has no steady state")
    if np.isnan(analysis.wait[analysis.queue_load > 0]).any():
        return None
    return Outcome(OK, columns={WAIT: analysis.wait, OVERALL_WAIT: analysis.overall_wait, LOSS: analysis.loss})


def _unpickle_outcome(status: str, reason: str, names: list[str], table: Array, version: str) -> Outcome:
    return Outcome(status, reason, dict(zip(names, table, strict=True)), version)


@dataclass(frozen=True)
class Runner:
    """Runs points with one set of options. Each point has a seed of its own."""

    settings: Settings
    goal: Goal

    @classmethod
    def of(cls, given: Mapping[str, Any], seed: object) -> Self:
        """Check the options once, so that a mistake in them does not become a failure of every point."""
        require_known(given, _OPTIONS)
        goal = read_goal(*map(given.get, GOAL))
        return cls(read_settings(goal, seed, **{key: value for key, value in given.items() if key not in GOAL}), goal)

    @cached_property
    def options(self) -> dict[str, Any]:
        """The keywords for `simulate`, without the seed: complete, and in one spelling."""
        options = {key: value for key, value in (vars(self.goal) | vars(self.settings)).items() if key in _OPTIONS}
        # A store's keys leave out None, so a point that asks for none of these keeps its key.
        options |= {key: options[key] or None for key in ("sojourn_quantiles", "sojourn_tails")}
        options["device"] = self.settings.device if self.uses_gpu else None
        targets = dict(sorted(self.goal.targets.items()))
        return options | {"precision": targets if targets.keys() - {WAIT} else targets.get(WAIT)}

    @cached_property
    def columns(self) -> list[str]:
        """The names of the numbers that every point gives."""
        waits = [*part_names(WAIT), "exact", *part_names(OVERALL_WAIT), "overall_wait_exact"]
        counts = ["customers", ON_GPU] if self.uses_gpu else ["customers"]
        return [*waits, *(column for name in self._further for column in part_names(name)), *counts]

    @property
    def uses_gpu(self) -> bool:
        """Whether one is asked for."""
        return self.settings.device == "gpu"

    @cached_property
    def _further(self) -> list[str]:
        settings = self.settings
        names = [*settings.measures, *levels_of(settings)]
        return [THROUGHPUT, *names] if settings.allow_unstable or THROUGHPUT in self.goal.targets else names

    def run(self, model: Model, seed: int, n_jobs: int) -> Outcome:
        """Simulate a point. Whatever goes wrong is that point's outcome, unless it is the workers."""
        try:
            plan = self._plan(model, seed)
            if n_jobs == 1:
                estimates, warnings = estimate(plan, self.goal, n_jobs)
            else:
                from joblib import parallel_config

                with parallel_config(n_jobs=n_jobs):  # given to the run, it would wake the workers for a short one too
                    estimates, warnings = estimate(plan, self.goal, None)
            columns = self._numbers(estimates)
        except (StoppedError, WorkersError, WrongReleaseError):
            raise
        except Exception as error:
            return Outcome.of_error(error)
        notes = device_notes("cpu", plan.device_note)
        return Outcome(UNCONVERGED if warnings else OK, " ".join([*warnings, *notes]), columns)

    def guess_customers(self, model: Model) -> float:
        """Guess how many a point needs."""
        goal = self.goal
        if not goal.targets:
            return goal.most_customers
        gap = _gap_to_critical_load(model)
        return min(
            costs.customers_for(min(goal.targets.values()), len(model.queues), gap),
            goal.max_customers or tuning.DEFAULT_BUDGET,
        )

    def guess_seconds(self, model: Model) -> float:
        """Guess how long a point takes on one core. It shares out the work, and never changes a number."""
        seconds = costs.point_seconds(self.guess_customers(model), self.uses_gpu)
        return min(seconds, self.goal.max_seconds or math.inf)

    def _plan(self, model: Model, seed: int) -> Plan:
        return make_plan(model, replaced(self.settings, seed=seed), self.goal)

    def _numbers(self, estimates: Estimates) -> dict[str, Any]:
        """Work out only what a frame shows: a whole `Result` would take a tenth of a short point's time."""
        plan = estimates.plan
        exact = exact_waits(plan.model, plan.traffic)
        columns = {"exact": exact, "overall_wait_exact": overall_wait(plan.traffic, exact, plan.law)}
        for name in dict.fromkeys(
            (WAIT, OVERALL_WAIT, *shares_of(plan.model), *self._further, *plan.settings.measures)
        ):
            columns |= estimate_columns(name, estimates.named(name))
        if plan.heavy_tails and (is_wild := plan.heavy_tails.infinite_waits() & ~plan.overload.queues).any():
            columns[STABLE_BUT_INFINITE] = is_wild.astype(float)
        if self.uses_gpu:
            columns[ON_GPU] = float(plan.backend.device == "gpu")
        return columns | {"customers": estimates.arrived}


def _gap_to_critical_load(model: Model) -> float:
    """Return about 1 − load/critical load. Theory would double the cost of a point to a cluster's client."""
    cycle = sum(model.each(lambda queue: usual_switchover(queue).mean))
    gap = 1 - model.load - cycle * max(model.each(_visits_needed))
    if gap < 0.05 or not route_of(model).is_cyclic:
        gap = 1 - model.load / Analysis(model).critical_load
    return 0.1 if math.isnan(gap) else gap


def _visits_needed(queue: Queue) -> float:
    """Return the most visits that a queue can need in a unit of time. Each serves one, or as many as its limit."""
    discipline = discipline_of(queue)
    return queue.arrivals.customer_rate / (discipline.limit if discipline.ends_by_count else 1)

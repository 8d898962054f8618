"""One point of a study, and what became of it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, TypedDict

from pollsim import tuning
from pollsim.errors import ModelError, UnstableError
from pollsim.estimation.names import THROUGHPUT, WAIT, level_name
from pollsim.model import Model, require_known
from pollsim.planning.plan import Plan
from pollsim.planning.planner import make_plan
from pollsim.planning.request import Goal, Settings
from pollsim.simulation.options import PrecisionLike, read_goal, read_settings
from pollsim.simulation.result import Result, run
from pollsim.simulation.results.columns import estimate_columns, further_estimates, part_names
from pollsim.theory.analysis import Analysis
from pollsim.theory.exact import exact_waits, overall_wait
from pollsim.version import __version__

OK, UNCONVERGED, UNSTABLE, FAILED = STATUSES = "ok", "unconverged", "unstable", "failed"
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
    allow_unstable: bool
    max_customers: float | None
    max_seconds: float | None


_OPTIONS = list(RunOptions.__annotations__)


@dataclass(frozen=True)
class Outcome:
    """What became of one point.

    Attributes:
        status: One of STATUSES.
        reason: Why it is not OK.
        columns: Numbers by the name of their column: one for each queue, or one for all.
        version: The release that made it.
    """

    status: str
    reason: str = ""
    columns: dict[str, Any] = field(default_factory=dict)
    version: str = __version__

    @classmethod
    def of_error(cls, error: Exception) -> Self:
        """Record an error, which may come from the user's own code."""
        reason = str(error) if isinstance(error, ModelError) else f"{type(error).__name__}: {error}"
        reason = reason.encode(errors="backslashreplace").decode()
        return cls(UNSTABLE if isinstance(error, UnstableError) else FAILED, reason)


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
        targets = dict(sorted(self.goal.targets.items()))
        return options | {"precision": targets if targets.keys() - {WAIT} else targets.get(WAIT)}

    @cached_property
    def columns(self) -> list[str]:
        """The names of the numbers that every point gives."""
        settings = self.settings
        further = [
            *[THROUGHPUT] * (settings.allow_unstable or THROUGHPUT in self.goal.targets),
            *settings.measures,
            *(level_name("quantile", level) for level in settings.quantiles),
            *(level_name("tail", time) for time in settings.tails),
        ]
        waits = [*part_names("wait"), "exact", *part_names("overall_wait"), "overall_wait_exact"]
        return [*waits, *(column for name in further for column in part_names(name)), "customers"]

    def run(self, model: Model, seed: int, n_jobs: int) -> Outcome:
        """Simulate a point. Whatever goes wrong is that point's outcome."""
        try:
            plan = make_plan(model, replace(self.settings, seed=seed), self.goal)
            if n_jobs == 1:
                result = run(plan, self.goal, n_jobs, progress=False)
            else:
                from joblib import parallel_config

                with parallel_config(n_jobs=n_jobs):  # given to the run, it would wake the workers for a short one too
                    result = run(plan, self.goal, None, progress=False)
            columns = _columns(plan, result)
        except Exception as error:
            return Outcome.of_error(error)
        return Outcome(OK if result.converged else UNCONVERGED, " ".join(result.warnings), columns)

    def guess_seconds(self, model: Model) -> float:
        """Guess how long a point takes on one core. It shares out the work, and never changes a number."""
        goal = self.goal
        customers: float = goal.most_customers
        if goal.targets:
            gap = 1 - model.load / Analysis(model).critical_load
            gap = 0.1 if math.isnan(gap) else gap
            needed = 4000 / gap**2 + 10 * len(model.queues) / min(goal.targets.values()) ** 2 / gap if gap > 0 else 0
            customers = min(needed, goal.max_customers or tuning.DEFAULT_BUDGET)
        return min(0.003 + customers / tuning.SPEED, goal.max_seconds or math.inf)


def _columns(plan: Plan, result: Result) -> dict[str, Any]:
    # `result.theory` would work out the traffic and the law again, which is a twentieth of a short point's time.
    exact = exact_waits(plan.model, plan.traffic)
    columns = {"exact": exact, "overall_wait_exact": overall_wait(plan.traffic, exact, plan.law)}
    columns |= estimate_columns("wait", result.wait) | estimate_columns("overall_wait", result.overall_wait)
    for name, estimate in further_estimates(result, with_throughput=plan.settings.allow_unstable).items():
        columns |= estimate_columns(name, estimate)
    return columns | {"customers": result.queue_customers}

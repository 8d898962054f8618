"""One point of a study, and what became of it."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Self, TypedDict

import numpy as np

from pollsim.errors import ModelError, UnstableError
from pollsim.model.arrivals import Poisson
from pollsim.model.fields import whole
from pollsim.model.messages import show
from pollsim.model.part import require_known
from pollsim.model.queue import Queue
from pollsim.model.system import Model
from pollsim.simulation.estimation.statistics import Estimate
from pollsim.simulation.options import optional, read_goal, read_replications
from pollsim.simulation.results.result import Result
from pollsim.simulation.run import DEFAULT_BUDGET
from pollsim.simulation.simulate import quietly, simulate
from pollsim.theory.analysis import Analysis
from pollsim.theory.exact import exact_waits, overall_wait
from pollsim.version import __version__

OK, UNCONVERGED, UNSTABLE, FAILED = STATUSES = "ok", "unconverged", "unstable", "failed"
GOAL = ("customers", "precision", "max_customers", "max_seconds")


class RunOptions(TypedDict, total=False):
    """The options of `simulate` that a study applies to each of its points."""

    customers: float | None
    precision: float | None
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
    """Runs points with one set of options.

    Attributes:
        options: Those for `simulate`, checked, complete and in one spelling.
        columns: The names of the numbers that every point gives.
    """

    options: dict[str, Any]
    columns: tuple[str, ...]

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Self:
        """Check the options once, so that a mistake in them does not become a failure of every point."""
        require_known(given, list(RunOptions.__annotations__))
        options = asdict(read_goal(*map(given.get, GOAL)))
        options["replications"] = read_replications(given.get("replications"), queues=1)
        options["warmup"] = optional(whole(0), given.get("warmup"), "warmup")
        # The shortest of runs has `simulate` read the other options, and shows which estimates they ask for.
        others = {key: value for key, value in given.items() if key not in options}
        with quietly():
            trial = simulate(
                Model([Queue(Poisson(0.5), 1, 1, "gated")]), customers=1, n_jobs=1, progress=False, **others
            )
        options |= {key: getattr(trial, key) for key in ("confidence", "controls")}
        options |= {key: list(getattr(trial, key)) for key in ("measures", "quantiles", "tails")}
        options["allow_unstable"] = bool(given.get("allow_unstable"))
        return cls(options, tuple(_columns(trial, options["allow_unstable"])))

    @quietly()
    def run(self, model: Model, seed: int, n_jobs: int) -> Outcome:
        """Simulate a point. Whatever goes wrong is that point's outcome."""
        try:
            if n_jobs == 1:
                result = simulate(model, seed=seed, n_jobs=1, progress=False, **self.options)
            else:
                from joblib import parallel_config

                with parallel_config(n_jobs=n_jobs):  # as a keyword, it would wake the workers for a short run too
                    result = simulate(model, seed=seed, progress=False, **self.options)
            columns = _columns(result, self.options["allow_unstable"])
        except Exception as error:
            return Outcome.of_error(error)
        return Outcome(OK if result.converged else UNCONVERGED, " ".join(result.warnings), columns)

    def guess_seconds(self, model: Model) -> float:
        """Guess how long a point takes on one core. It shares out the work, and never changes a number."""
        customers = self.options["customers"]
        if customers is None:
            gap = 1 - model.load / Analysis(model).critical_load
            gap = 0.1 if math.isnan(gap) else gap
            needed = 4000 / gap**2 + 10 * len(model.queues) / self.options["precision"] ** 2 / gap if gap > 0 else 0
            customers = min(needed, self.options["max_customers"] or DEFAULT_BUDGET)
        return float(min(0.003 + customers / 1e8, self.options["max_seconds"] or math.inf))


def estimate_columns(name: str, estimate: Estimate[Any]) -> dict[str, Any]:
    """Name the parts of an estimate as `Result.to_frame` does."""
    prefix = "" if name == "wait" else f"{name}_"
    return {name if part == "mean" else prefix + part: value for part, value in vars(estimate).items()}


def _columns(result: Result, allow_unstable: bool) -> dict[str, Any]:
    # `result.theory` would work out the traffic and the law again, which is a twentieth of a short point's time.
    run = result._run
    assert run is not None
    exact = exact_waits(result.model, run.traffic)
    columns = estimate_columns("wait", result.wait) | {"exact": exact}
    columns |= estimate_columns("overall_wait", result.overall_wait)
    columns["overall_wait_exact"] = overall_wait(run.traffic, exact, run.law)
    further = {
        **({"throughput": result.throughput} if allow_unstable else {}),
        **({"loss": result.loss} if any(queue.capacity for queue in result.model.queues) else {}),
        **result.measures,
        **{f"quantile_{show(level)}": estimate for level, estimate in result.quantiles.items()},
        **{f"tail_{show(level)}": estimate for level, estimate in result.tails.items()},
    }
    for name, estimate in further.items():
        columns |= estimate_columns(name, estimate)
    return columns | {"customers": np.asarray(result.queue_customers)}

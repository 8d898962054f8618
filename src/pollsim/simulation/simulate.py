"""The call that users make."""

from collections.abc import Iterable

from pollsim.errors import warn_caller
from pollsim.model import Model, read_model
from pollsim.planning.planner import make_plan
from pollsim.simulation.options import (
    DEFAULT_CONFIDENCE,
    PrecisionLike,
    read_goal,
    read_n_jobs,
    read_progress,
    read_settings,
)
from pollsim.simulation.result import Result, run


def simulate(
    model: Model,
    *,
    customers: float | None = None,
    precision: PrecisionLike | None = None,
    confidence: float = DEFAULT_CONFIDENCE,
    replications: int | None = None,
    warmup: float | None = None,
    controls: bool = True,
    measures: str | Iterable[str] = (),
    quantiles: float | Iterable[float] = (),
    tails: float | Iterable[float] = (),
    allow_unstable: bool = False,
    max_customers: float | None = None,
    max_seconds: float | None = None,
    seed: int | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Result:
    """Estimate the steady-state mean wait at each queue, with confidence intervals.

    Args:
        model: The polling system.
        customers: How many customers to count at least, served or lost, over all replications.
        precision: The relative half-width that every queue's mean wait must reach; 0.01 unless `customers` is given.
            Or a dictionary of them for the estimates that are to govern the run, named as in a frame:
            {"wait": 0.01, "loss": 0.1, "quantile_0.99": 0.05}. A measure, quantile or tail is then estimated too.
        confidence: The level of the intervals.
        replications: The number of independent runs. By default it grows with the length of the run.
        warmup: How many customers to discard first, over all replications. By default it grows with the load.
        controls: Whether to narrow the intervals with control variates. Turn them off to test theory.
        measures: The names of further quantities to estimate, such as "sojourn" and "cycle_variance", or "all".
        quantiles: The probabilities at which to estimate quantiles of the wait.
        tails: The times t at which to estimate P(wait > t).
        allow_unstable: Whether to run although some queues are overloaded. Those report an infinite wait.
        max_customers: The most to serve for a precision, warm-up included. By default, some tens of seconds' worth.
        max_seconds: The most time to take for a precision. A run that this cuts short cannot be repeated exactly.
        seed: Fixes the result, whatever `n_jobs` is. By default one is drawn, and recorded in the result.
        n_jobs: The number of workers. By default that of `joblib.parallel_config`, or else all cores.
        progress: Whether to show a progress bar. By default a long run does, if standard error is a terminal.

    Raises:
        UnstableError: If a queue would grow without bound: by theory, or as far as the run can tell.
        ModelError: On any other bad input.

    Warns:
        SimulationWarning: If the precision was not reached, or the intervals are in doubt.
    """
    model, goal = read_model(model), read_goal(customers, precision, max_customers, max_seconds)
    settings = read_settings(
        goal,
        seed,
        confidence=confidence,
        replications=replications,
        warmup=warmup,
        controls=controls,
        measures=measures,
        quantiles=quantiles,
        tails=tails,
        allow_unstable=allow_unstable,
    )
    workers, shows_progress = read_n_jobs(n_jobs), read_progress(progress)
    result = run(make_plan(model, settings, goal), goal, workers, shows_progress)
    warn_caller(result.warnings)
    return result

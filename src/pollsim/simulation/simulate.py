"""The call that users make."""

import copy
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial

from pollsim.errors import SimulationWarning
from pollsim.model.fields import between, checked, non_negative, whole
from pollsim.model.system import Model, read_model
from pollsim.simulation import options
from pollsim.simulation.diagnostics import doubts
from pollsim.simulation.estimates import Estimates
from pollsim.simulation.estimation.measures import read_measures
from pollsim.simulation.options import Goal, Settings
from pollsim.simulation.progress import ProgressBar
from pollsim.simulation.results.result import Result
from pollsim.simulation.run import Run
from pollsim.simulation.stopping import run_to_precision
from pollsim.version import __version__

_read_probability = between(1e-12, 1 - 1e-12, "0.99 asks for the 99th percentile")
_warns = ContextVar("warns", default=True)


def simulate(
    model: Model,
    *,
    customers: float | None = None,
    precision: float | None = None,
    confidence: float = 0.95,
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
    model = read_model(model)
    goal = options.read_goal(customers, precision, max_customers, max_seconds)
    settings = Settings(
        seed=options.read_seed(seed),
        confidence=options.read_confidence(confidence),
        controls=checked(options.flag, controls, "controls"),
        replications=options.read_replications(replications, len(model.queues)),
        warmup=options.optional(whole(0), warmup, "warmup"),
        measures=checked(read_measures, measures, "measures"),
        quantiles=checked(partial(options.read_levels, read=_read_probability), quantiles, "quantiles"),
        tails=checked(partial(options.read_levels, read=non_negative), tails, "tails"),
        allow_unstable=checked(options.flag, allow_unstable, "allow_unstable"),
    )
    return _pursue(Run(model, settings, goal), goal, n_jobs, progress, stacklevel=3)


def extend(result: Result, run: Run | None, goal: Goal, n_jobs: object, progress: object) -> Result:
    """Take a copy of a result's run further. If the run is gone, start it again from the seed."""
    if run is None:
        settings = Settings(
            seed=result.seed,
            confidence=result.confidence,
            controls=result.controls,
            replications=result.replications,
            warmup=None,
            measures=tuple(result.measures),
            quantiles=tuple(result.quantiles),
            tails=tuple(result.tails),
            allow_unstable=True,
        )
        run = Run(result.model, settings, goal)
    else:
        run = copy.copy(run)
        run.groups = copy.deepcopy(run.groups, {id(run.layout): run.layout})
    return _pursue(run, goal, n_jobs, progress, stacklevel=4)


@contextmanager
def quietly() -> Iterator[None]:
    """Leave this thread's warnings in their results. Python's filters would silence the other threads too."""
    token = _warns.set(False)
    try:
        yield
    finally:
        _warns.reset(token)


def _pursue(run: Run, goal: Goal, n_jobs: object, progress: object, stacklevel: int) -> Result:
    workers = options.read_n_jobs(n_jobs)
    with ProgressBar(options.optional(options.flag, progress, "progress")) as bar:
        if goal.precision is not None:
            estimates = run_to_precision(run, goal, goal.precision, workers, bar)
        else:
            run.advance(run.budget(goal), workers, bar)
            estimates = Estimates(run)
    result = result_of(run, goal, estimates)
    for doubt in result.warnings if _warns.get() else ():
        warnings.warn(doubt, SimulationWarning, stacklevel=stacklevel)
    return result


def result_of(run: Run, goal: Goal, estimates: Estimates) -> Result:
    """Report a run as it stands."""
    found = doubts(run, goal, estimates)
    return Result(
        model=run.model,
        **estimates.fields(),
        customers=run.counted,
        warmup=run.discarded,
        replications=run.replications,
        confidence=run.settings.confidence,
        precision=goal.precision,
        controls=run.settings.controls,
        converged=not found,
        warnings=tuple(found),
        seed=run.settings.seed,
        version=__version__,
        _run=run,
    )

"""The call that users make."""

import warnings

from pollsim.errors import SimulationWarning
from pollsim.model.fields import checked, whole
from pollsim.model.system import Model
from pollsim.simulation import options
from pollsim.simulation.diagnostics import doubts
from pollsim.simulation.estimates import Estimates
from pollsim.simulation.options import Goal
from pollsim.simulation.progress import ProgressBar
from pollsim.simulation.result import Result
from pollsim.simulation.run import Run, Settings
from pollsim.simulation.stopping import run_to_precision
from pollsim.theory.assumptions import read_model
from pollsim.version import __version__


def simulate(
    model: Model,
    *,
    customers: float | None = None,
    precision: float | None = None,
    confidence: float = 0.95,
    replications: int | None = None,
    warmup: float | None = None,
    controls: bool = True,
    max_customers: float | None = None,
    max_seconds: float | None = None,
    seed: int | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Result:
    """Estimate the steady-state mean wait at each queue, with confidence intervals.

    Args:
        model: The polling system.
        customers: How many customers to count, over all replications. The run ends with the cycle that reaches it.
        precision: The relative half-width to reach at every queue; 0.01 unless `customers` is given.
        confidence: The level of the intervals.
        replications: The number of independent runs. By default it grows with the length of the run.
        warmup: How many customers to discard first, over all replications. By default it grows with the load.
        controls: Whether to narrow the intervals with control variates. Turn them off to test theory.
        max_customers: The most to serve for a precision, warm-up included. By default, some tens of seconds' worth.
        max_seconds: The most time to take for a precision. A run that this ends cannot be repeated from its seed.
        seed: Fixes the result, whatever `n_jobs` is. By default one is drawn, and recorded in the result.
        n_jobs: The number of workers. By default that of `joblib.parallel_config`, or else all cores.
        progress: Whether to show a progress bar. By default a long run does, if standard error is a terminal.

    Raises:
        UnstableError: If a queue would grow without bound.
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
    )
    return pursue(Run(model, settings, goal), goal, n_jobs, progress)


def pursue(run: Run, goal: Goal, n_jobs: object, progress: object) -> Result:
    """Take a run to its goal."""
    workers = options.read_n_jobs(n_jobs)
    with ProgressBar(options.optional(options.flag, progress, "progress")) as bar:
        if goal.precision is not None:
            estimates = run_to_precision(run, goal, goal.precision, workers, bar)
        else:
            run.advance(run.budget(goal), workers, bar)
            estimates = Estimates.of(run)
    found = doubts(run, goal, estimates)
    for doubt in found:
        warnings.warn(doubt, SimulationWarning, stacklevel=3)
    return Result(
        model=run.model,
        **vars(estimates),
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
    )

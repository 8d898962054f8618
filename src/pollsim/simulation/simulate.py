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
    require_device,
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
    sojourn_quantiles: float | Iterable[float] = (),
    sojourn_tails: float | Iterable[float] = (),
    lengths: int | None = None,
    allow_unstable: bool = False,
    max_customers: float | None = None,
    max_seconds: float | None = None,
    device: str = "cpu",
    seed: int | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Result:
    """Estimate the steady-state mean wait at each queue, with confidence intervals.

    Parameters
    ----------
    model : Model
        The polling system.
    customers : int, optional
        How many customers to count at least, served or lost, over all replications.
    precision : float or dict, optional
        The relative half-width that every queue's mean wait must reach; 0.01 unless `customers` is given. Or a
        dictionary of them for the estimates that are to govern the run, named as in a frame:
        `{"wait": 0.01, "loss": 0.1, "overall_quantile_0.99": 0.05}`. A measure, quantile or tail is then estimated too.
    confidence : float, default 0.95
        The level of the intervals.
    replications : int, optional
        The number of independent runs. By default it grows with the length of the run.
    warmup : int, optional
        How many customers to discard first, over all replications. By default it grows with the load.
    controls : bool, default True
        Whether to narrow the intervals with control variates, and to pool equal queues. Turn them off to test theory.
    measures : str or list of str, optional
        The names of further quantities to estimate, such as "sojourn" and "cycle_variance", or "all".
    quantiles : float or list of float, optional
        The probabilities at which to estimate quantiles of the wait, at each queue and over all customers.
    tails : float or list of float, optional
        The times t at which to estimate P(wait > t), at each queue and over all customers.
    sojourn_quantiles : float or list of float, optional
        As `quantiles`, for the sojourn: a customer's wait plus its own service.
    sojourn_tails : float or list of float, optional
        As `tails`, for the sojourn.
    lengths : int, optional
        Estimate the distribution of the number waiting at each queue, from 0 to "this many or more".
    allow_unstable : bool, default False
        Whether to run although some queues are overloaded. Those report an infinite wait.
    max_customers : int, optional
        The most to serve for a precision, warm-up included. By default, some tens of seconds' worth.
    max_seconds : float, optional
        The most time to take for a precision. A run that this cuts short cannot be repeated exactly.
    device : {"cpu", "gpu"}, default "cpu"
        Where to run. What a GPU cannot run, or would gain nothing on, stays on the processor; the result says so.
    seed : int, optional
        Fixes the result, whatever `n_jobs` is. By default one is drawn, and recorded in the result.
    n_jobs : int, optional
        The number of workers. By default that of `joblib.parallel_config`, or else all cores.
    progress : bool, optional
        Whether to show a progress bar. By default a long run does, if standard error is a terminal.

    Returns
    -------
    Result
        The estimates, and all that is needed to repeat or extend the run.

    Raises
    ------
    UnstableError
        If a queue would grow without bound: by theory, or as far as the run can tell.
    DeviceError
        If a GPU is asked for, and there is none.
    ModelError
        On any other bad input.

    Warns
    -----
    SimulationWarning
        If the precision was not reached, or the intervals are in doubt.

    Examples
    --------
    >>> import pollsim as ps
    >>> queue = ps.Queue(ps.Poisson(0.25), ps.Exponential(1), switchover=0.5, policy="exhaustive")
    >>> model = ps.Model([queue, queue])
    >>> ps.simulate(model, seed=1).wait.mean.round(2).tolist()
    [1.75, 1.75]

    The share of all customers who have not left 10 units of time after they came, to ±2%:

    >>> result = ps.simulate(model, precision={"overall_sojourn_tail_10": 0.02}, seed=1)
    >>> round(result.overall_sojourn_tails[10].mean, 2)
    0.02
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
        sojourn_quantiles=sojourn_quantiles,
        sojourn_tails=sojourn_tails,
        lengths=lengths,
        allow_unstable=allow_unstable,
        device=device,
    )
    workers, shows_progress = read_n_jobs(n_jobs), read_progress(progress)
    require_device(settings.device)
    result = run(make_plan(model, settings, goal), goal, workers, shows_progress)
    warn_caller(result.warnings)
    return result

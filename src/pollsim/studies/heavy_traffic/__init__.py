"""Heavy traffic: a model on its way to the critical load."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import Unpack

import numpy as np

from pollsim import tuning
from pollsim.arrays import Array
from pollsim.checks import between, checked, positive, show
from pollsim.errors import ModelError, warn_caller
from pollsim.estimation.statistics import Estimate
from pollsim.model import Model, read_model
from pollsim.simulation.options import read_levels
from pollsim.simulation.results.columns import estimate_columns, part_names
from pollsim.studies.heavy_traffic.known import Saturation
from pollsim.studies.heavy_traffic.limits import LEAST_GAP, gap_needed, limits_of
from pollsim.studies.heavy_traffic.result import HeavyTraffic
from pollsim.studies.runs import FAILED, OK, Runner, RunOptions
from pollsim.studies.sweeps.frame import Rows
from pollsim.studies.sweeps.job import Job, StorePath
from pollsim.studies.sweeps.paths import CRITICAL_SHARE
from pollsim.studies.sweeps.points import Point
from pollsim.theory.analysis import Analysis
from pollsim.theory.traffic import Traffic

__all__ = ["HeavyTraffic", "heavy_traffic"]

SHARES = (0.9, 0.98, 0.99, 0.995, 0.998, 0.999)
_read_share = between(0.01, 1 - LEAST_GAP, "0.99 asks for 99% of the critical load")


def heavy_traffic(
    model: Model,
    shares: Iterable[float] = SHARES,
    *,
    critical_load: float | None = None,
    store: StorePath = None,
    seed: int | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **options: Unpack[RunOptions],
) -> HeavyTraffic:
    """Scale the arrivals towards the critical load, and extrapolate (1 − load/critical load)·wait to it.

    Parameters
    ----------
    model : Model
        The polling system, at any load.
    shares : iterable of float, default (0.9, 0.98, 0.99, 0.995, 0.998, 0.999)
        The steps, as shares of the critical load. The nearer one is to 1, the longer it takes. The default ones go on
        if the limit needs that and the budget allows it.
    critical_load : float, optional
        Needed only for a model whose critical load theory does not know.
    store : str or path-like, optional
        An SQLite file that keeps each finished point, so that a later call computes only what is missing.
    seed : int, optional
        Fixes the numbers, as for `sweep`. By default one is drawn, and recorded in the result.
    n_jobs : int, optional
        The number of workers. By default that of `joblib.parallel_config`, or else all cores.
    progress : bool, optional
        Whether to show a progress bar. By default it is shown if standard error is a terminal.
    **options
        The other options of `simulate`, for each step.

    Returns
    -------
    HeavyTraffic
        The scaled waits at each step, their extrapolated limits, and the limits by theory where it has them.

    Warns
    -----
    SimulationWarning
        If a step did not converge, or the steps do not support a limit. The limit is then NaN.

    Examples
    --------
    >>> import pollsim as ps
    >>> model = ps.Model([ps.Queue(ps.Poisson(0.5), service=1, switchover=1, policy="exhaustive")])
    >>> study = ps.heavy_traffic(model, shares=[0.8, 0.9, 0.95], precision=0.05, seed=1)
    >>> study.limit.mean.round(1).tolist(), study.limit_exact.round(1).tolist()
    ([0.5], [0.5])
    """
    model = read_model(model)
    if not (given := checked(partial(read_levels, read=_read_share), shares, "shares")):
        raise ModelError("is empty; give one or more shares of the critical load", ["shares"])
    critical = _critical_load(model, critical_load)
    if not Traffic.of(model).finite_variances:
        problem = "a time or a batch has an infinite variance, so (1 - share) * wait has no finite limit"
        raise ModelError(f"{problem}; sweep {CRITICAL_SHARE} for quantiles or tails instead", ["queues"])
    saturation = Saturation(model, critical)

    def at(critical_share: float) -> Model:
        return model.with_load(critical_share * critical)

    if model.is_classical and all(options.get(key) is None for key in ("customers", "max_customers", "max_seconds")):
        options["max_customers"] = tuning.heavy_traffic.STEP_BUDGETS * tuning.DEFAULT_BUDGET
    if shares is SHARES:
        given = _default_shares(at, gap_needed(saturation.crossover), Runner.of(options, 0))
    steps = np.array(given)
    job = Job(at, {CRITICAL_SHARE: steps}, options, store, seed, n_jobs, progress)
    points: list[Point] = []
    job.run(points.extend)
    points.sort(key=lambda point: point.number)
    if all(point.outcome.status == FAILED for point in points):
        raise ModelError(f"no step towards the critical load could be run: {points[0].outcome.reason}")

    gaps, usable = 1 - steps, np.array([point.outcome.status == OK for point in points])
    scaled = _scaled_waits(points, gaps, len(model.queues))
    (limit, withheld), exact = limits_of(saturation, gaps[usable], scaled[usable]), saturation.exact_limit

    rows = Rows(job)
    rows.add(points)
    frame = rows.frame()
    step, queue = rows.point_of_row, frame["queue"].fillna(0).to_numpy(dtype=int)
    columns = estimate_columns("scaled_wait", scaled[step, queue]) | estimate_columns("limit", limit[queue])
    frame = frame.assign(**columns, limit_exact=exact[queue])

    found = _doubts(points, withheld, is_known=not np.isnan(exact[saturation.candidates]).any())
    warn_caller(found)
    return HeavyTraffic(model, critical, steps, scaled, usable, limit, exact, tuple(found), job.seed, frame)


def _critical_load(model: Model, given: object) -> float:
    if model.load == 0:
        raise ModelError("there are no arrivals to scale; give a queue a positive rate first", ["queues"])
    critical = Analysis(model).critical_load
    if critical == math.inf:
        raise ModelError("every queue has a capacity, so no load is critical; sweep the load instead", ["queues"])
    if given is None:
        if math.isnan(critical):
            raise ModelError("theory gives none for this model; give it, or sweep the load", ["critical_load"])
        return critical
    value: float = checked(positive, given, "critical_load")
    if not math.isnan(critical) and not math.isclose(value, critical, rel_tol=1e-9):
        raise ModelError(f"is {critical:.10g} by theory, got {show(value)}; leave it out", ["critical_load"])
    return value


def _default_shares(at: Callable[[float], Model], needed: float, runner: Runner) -> tuple[float, ...]:
    """Go beyond SHARES as far as the limit needs, unless the budget of a step would not reach that far."""
    enough = [share for share in (SHARES[-1], *tuning.heavy_traffic.CLOSER_SHARES) if 1 - share <= needed]
    if not enough or enough[0] in SHARES or not (budget := runner.goal.max_customers) or runner.goal.max_seconds:
        return SHARES
    try:
        is_affordable = runner.guess_customers(at(enough[0])) < budget
    except ModelError:  # the steps will say why the arrivals cannot be scaled
        return SHARES
    closer = [share for share in tuning.heavy_traffic.CLOSER_SHARES if share <= enough[0]]
    return (*SHARES, *closer) if is_affordable else SHARES


def _scaled_waits(points: list[Point], gaps: Array, queues: int) -> Estimate[Array]:
    missing = np.full(queues, np.nan)
    parts = ([point.outcome.columns.get(name, missing) for point in points] for name in part_names("wait"))
    return Estimate.of(*(gaps[:, np.newaxis] * np.array(part) for part in parts))


def _doubts(points: list[Point], withheld: str, is_known: bool) -> list[str]:
    found = [
        f"The step at {point.labels[CRITICAL_SHARE]} of the critical load is left out of the limit "
        f"({point.outcome.status}): {point.outcome.reason}"
        for point in points
        if point.outcome.status != OK
    ]
    if withheld:
        by_theory = " Theory knows the limit of this model, and gives it as limit_exact." if is_known else ""
        longer = " It may be enough to let the steps that were left out converge." if found else ""
        found.append(f"There is no extrapolated limit: {withheld}.{longer}{by_theory}")
    return found

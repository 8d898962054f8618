"""Heavy traffic: a model on its way to the critical load."""

from __future__ import annotations

import math
from collections.abc import Iterable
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
from pollsim.studies.heavy_traffic import known
from pollsim.studies.heavy_traffic.extrapolation import extrapolate
from pollsim.studies.heavy_traffic.result import HeavyTraffic
from pollsim.studies.runs import FAILED, OK, RunOptions
from pollsim.studies.sweeps.frame import Rows
from pollsim.studies.sweeps.job import Job, StorePath
from pollsim.studies.sweeps.paths import CRITICAL_SHARE
from pollsim.studies.sweeps.points import Point
from pollsim.theory.analysis import Analysis

__all__ = ["HeavyTraffic", "heavy_traffic"]

SHARES = (0.9, 0.98, 0.99, 0.995, 0.998, 0.999)
# A step's length grows as 1/(1 − share)², and the last of those needs more than `simulate` allows by default.
_BUDGET = 10 * tuning.DEFAULT_BUDGET
_LEAST_GAP = 1e-9
_read_share = between(0.01, 1 - _LEAST_GAP, "0.99 asks for 99% of the critical load")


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
        The steps, as shares of the critical load. The nearer one is to 1, the longer it takes.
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
        If a step did not converge, or the steps are too few or stop too early.

    Examples
    --------
    >>> import pollsim as ps
    >>> model = ps.Model([ps.Queue(ps.Poisson(0.5), service=1, switchover=1, policy="exhaustive")])
    >>> study = ps.heavy_traffic(model, shares=[0.8, 0.9, 0.95], precision=0.05, seed=1)
    >>> study.limit.mean.round(1).tolist(), study.limit_exact.round(1).tolist()
    ([0.5], [0.5])
    """
    model = read_model(model)
    steps = np.array(checked(partial(read_levels, read=_read_share), shares, "shares"))
    if not len(steps):
        raise ModelError("is empty; give one or more shares of the critical load", ["shares"])
    critical = _critical_load(model, critical_load)

    def at(critical_share: float) -> Model:
        return model.with_load(critical_share * critical)

    if model.is_classical and all(options.get(key) is None for key in ("customers", "max_customers", "max_seconds")):
        options["max_customers"] = _BUDGET
    job = Job(at, {CRITICAL_SHARE: steps}, options, store, seed, n_jobs, progress)
    points: list[Point] = []
    job.run(points.extend)
    points.sort(key=lambda point: point.number)
    if all(point.outcome.status == FAILED for point in points):
        raise ModelError(f"no step towards the critical load could be run: {points[0].outcome.reason}")

    gaps, usable = 1 - steps, np.array([point.outcome.status == OK for point in points])
    scaled = _scaled_waits(points, gaps, len(model.queues))
    crossover = known.crossover(model, critical)
    limits = [extrapolate(gaps[usable], scaled[usable, index], crossover) for index in range(len(model.queues))]
    limit = Estimate.of(*np.transpose([list(vars(each).values()) for each in limits]))
    exact = known.exact_limit(model, critical)

    rows = Rows(job)
    rows.add(points)
    frame = rows.frame()
    step, queue = rows.point_of_row, frame["queue"].fillna(0).to_numpy(dtype=int)
    columns = estimate_columns("scaled_wait", scaled[step, queue]) | estimate_columns("limit", limit[queue])
    frame = frame.assign(**columns, limit_exact=exact[queue])

    found = _doubts(points, gaps[usable], crossover)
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


def _scaled_waits(points: list[Point], gaps: Array, queues: int) -> Estimate[Array]:
    missing = np.full(queues, np.nan)
    parts = ([point.outcome.columns.get(name, missing) for point in points] for name in part_names("wait"))
    return Estimate.of(*(gaps[:, np.newaxis] * np.array(part) for part in parts))


def _doubts(points: list[Point], gaps: Array, crossover: float) -> list[str]:
    found = [
        f"The step at {point.labels[CRITICAL_SHARE]} of the critical load is left out of the limit "
        f"({point.outcome.status}): {point.outcome.reason}"
        for point in points
        if point.outcome.status != OK
    ]
    if len(gaps) < 3:
        result = "there is no limit" if len(gaps) < 2 else "the limit comes from a straight line"
        found.append(f"Fewer than three steps can be used, so {result}; add shares.")
    if len(gaps) and gaps.min() > (enough := min(crossover / 2, 0.0501)):
        cause = f", because another critical load lies only {100 * crossover:.2g}% beyond" if crossover < 0.1 else ""
        found.append(
            f"The steps end too far from the critical load to trust the limit{cause}; add shares up to "
            f"{1 - max(10 ** math.floor(math.log10(enough)), _LEAST_GAP):.12g}."
        )
    return found

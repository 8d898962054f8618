"""Accuracy: approximations scored against exact or simulated waits."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, Unpack

import numpy as np

from pollsim.arrays import Frame
from pollsim.checks import checked, entries, limits, show
from pollsim.errors import ModelError, warn_caller
from pollsim.estimation.names import QUANTILE, WAIT, level_name
from pollsim.model import Model
from pollsim.studies.accuracy import scores
from pollsim.studies.accuracy.beds import CaseName
from pollsim.studies.accuracy.methods import Answer, Methods, MethodsLike
from pollsim.studies.accuracy.result import Accuracy
from pollsim.studies.runs import FAILED, OK, UNCONVERGED, UNSTABLE, Outcome, RunOptions
from pollsim.studies.sweeps.frame import Rows
from pollsim.studies.sweeps.grid import GridLike, ModelLike
from pollsim.studies.sweeps.job import Job, StorePath
from pollsim.studies.sweeps.paths import LOAD
from pollsim.studies.sweeps.points import Point
from pollsim.theory.analysis import Analysis

__all__ = ["Accuracy", "accuracy"]


def accuracy(
    models: ModelLike | Iterable[Model] | Mapping[Any, Model],
    grid: GridLike | None = None,
    *,
    methods: MethodsLike = "all",
    bounds: Mapping[str, str] | None = None,
    store: StorePath = None,
    seed: int | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **options: Unpack[RunOptions],
) -> Accuracy:
    """Score approximations of the waits against exact values or, where there are none, simulation.

    Parameters
    ----------
    models : list, dict, Model or callable
        A list of models, or a dictionary of them by name such as `test_bed` returns. With a grid, it is the model or
        the function of a sweep.
    grid : dict or list, optional
        As for `sweep`.
    methods : str, callable, list or dict, default "all"
        Names of approximations, "all" for every one, and your own functions of a model. A dictionary gives them names.
    bounds : dict, optional
        Which of your methods claim to be bounds, as in `{"mine": "upper"}` or "lower".
    store, seed, n_jobs, progress
        As for `sweep`, whose store can be shared.
    **options
        The other options of `simulate`. With `quantiles`, the methods that give a distribution are scored on those too,
        and so is any function of yours that takes the keyword `quantile`.

    Returns
    -------
    Accuracy
        The errors of each method, in a summary and model by model.

    Warns
    -----
    SimulationWarning
        If a model or a method failed, or a simulation did not converge.

    Examples
    --------
    >>> import pollsim as ps
    >>> model = ps.Model([ps.Queue(ps.Poisson(rate), ps.Exponential(1), 0.5, "gated") for rate in (0.1, 0.3)])
    >>> scores = ps.accuracy(model, {"load": [0.3, 0.6, 0.9]}, methods=["boon", "everitt"])
    >>> scores.summary["models"].to_dict()
    {'boon': 3, 'everitt': 3}
    """
    chosen = Methods(methods, bounds)
    job = Job(*_as_sweep(models, grid), options, store, seed, n_jobs, progress)
    levels = {WAIT: None} | {level_name(QUANTILE, level): level for level in job.runner.settings.quantiles}
    rows = Rows(job, reserved=(*scores.COLUMNS, "measure") if len(levels) > 1 else scores.COLUMNS)
    found: dict[str, dict[int, dict[str, Answer]]] = {measure: {} for measure in levels}

    def settle(point: Point, model: Model) -> Outcome | None:
        analysis = Analysis(model)
        if analysis.stable is False:
            return Outcome(UNSTABLE, "it has no steady state")
        for measure, level in levels.items():
            found[measure][point.number] = chosen.answers(model, level)
        means, *quantiles = (answers[point.number] for answers in found.values())
        wanted = np.any([~np.isnan(answer.wait) for answer in means.values()], axis=0)
        needs_a_run = any(quantiles) or (wanted & np.isnan(analysis.wait)).any()
        return None if needs_a_run else Outcome(OK, columns={"exact": analysis.wait})

    job.run(rows.add, settle)
    statuses = rows.of_points("status")
    count = statuses.count(OK) + statuses.count(UNCONVERGED)
    if not count:
        raise ModelError(f"there is nothing to score. {' '.join(rows.doubts(FAILED, UNSTABLE))}", ["models"])
    doubts = rows.doubts(FAILED, UNCONVERGED)
    doubts += ["Their waits are scored only where they are known to ±5%."] if UNCONVERGED in statuses else []
    doubts += [f"The method {show(name)} failed, first with: {error}" for name, error in chosen.errors.items()]
    warn_caller(doubts)
    swept, frames = _with_parameters(rows.frame(), models), {}
    for measure, answers in found.items():
        of_points = [answers.get(number, {}) for number in range(len(statuses))]
        references = swept if measure == WAIT else scores.as_waits(swept, measure)
        frames[measure] = scores.scored(references, rows.point_of_row, chosen.names, of_points)
    summary = scores.summary(frames[WAIT], chosen.names, count)
    return Accuracy(summary, count, tuple(doubts), job.seed, _joined(frames), frames, job.names)


def _joined(frames: dict[str, Frame]) -> Frame:
    import pandas as pd

    if len(frames) == 1:
        return frames[WAIT].reset_index(drop=True)
    parts = [frame.assign(measure=measure) for measure, frame in frames.items() if len(frame) or measure == WAIT]
    return pd.concat(parts, ignore_index=True)


def _with_parameters(frame: Frame, models: object) -> Frame:
    """Put the parameters of a test bed among the grid's names."""
    known = {name: name.parameters for name in models if isinstance(name, CaseName)} if isinstance(models, dict) else {}
    for key in dict.fromkeys(key for parameters in known.values() for key in parameters):
        values = [known.get(name, {}).get(key) for name in frame["model"]]
        if key == LOAD:  # a model may have been scaled since
            values = frame.pop(LOAD).round(6).tolist()
        frame.insert(list(frame.columns).index("queue"), key, values)
    return frame


def _as_sweep(models: object, grid: GridLike | None) -> tuple[ModelLike, GridLike]:
    if grid is not None:
        if not isinstance(models, Model) and not callable(models):
            raise ModelError(f"with a grid, must be one Model or a function; got {show(models)}", ["models"])
        return models, grid
    if hasattr(models, "columns") or callable(models):
        cure = "give the model and the grid of the sweep, and its store, seed and options to use its results again"
        raise ModelError(f"must be models, got a {type(models).__name__}; {cure}", ["models"])
    if not isinstance(models, Mapping) or not models:
        listed = [models] if isinstance(models, Model) else models
        models = dict(enumerate(checked(lambda value: entries(value, "models", limits.GRID_POINTS), listed, "models")))
    for name, model in models.items():
        if not isinstance(model, Model):
            raise ModelError(f"must be a Model, got {show(model)}", ["models", name])
    by_name = dict(models)
    return lambda model: by_name[model], {"model": [str(name) if isinstance(name, str) else name for name in by_name]}

"""Accuracy: approximations scored against exact or simulated waits."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Unpack

import numpy as np

from pollsim.checks import checked, entries, show
from pollsim.errors import ModelError, warn_caller
from pollsim.model import Model
from pollsim.studies.accuracy import scores
from pollsim.studies.accuracy.methods import Answer, Methods, MethodsLike
from pollsim.studies.accuracy.result import Accuracy
from pollsim.studies.runs import FAILED, OK, UNCONVERGED, UNSTABLE, Outcome, RunOptions
from pollsim.studies.sweeps.frame import Rows
from pollsim.studies.sweeps.grid import MOST_POINTS, GridLike, ModelLike
from pollsim.studies.sweeps.job import Job, StorePath
from pollsim.studies.sweeps.points import Point
from pollsim.theory.analysis import Analysis

__all__ = ["Accuracy", "accuracy"]


def accuracy(
    models: ModelLike | Iterable[Model] | Mapping[str, Model],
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
    """Score approximations of the mean waits against exact values or, where there are none, simulation.

    Args:
        models: A list of models, or a dictionary of them by name. With a grid, the model or function of a sweep.
        grid: As for `sweep`.
        methods: Names of approximations, "all" for every one, and your own functions of a model. A dictionary gives
            them names.
        bounds: Which of your methods claim to be bounds, as in ``{"mine": "upper"}`` or "lower".
        store, seed, n_jobs, progress, **options: As for `sweep`, whose store can be shared.

    Warns:
        SimulationWarning: If a model or a method failed, or a simulation did not converge.
    """
    chosen = Methods(methods, bounds)
    job = Job(*_as_sweep(models, grid), options, store, seed, n_jobs, progress)
    rows = Rows(job, reserved=scores.COLUMNS)
    found: dict[int, dict[str, Answer]] = {}

    def settle(point: Point, model: Model) -> Outcome | None:
        analysis = Analysis(model)
        if analysis.stable is False:
            return Outcome(UNSTABLE, "it has no steady state")
        found[point.number] = chosen.answers(model)
        wanted = np.any([~np.isnan(answer.wait) for answer in found[point.number].values()], axis=0)
        return None if (wanted & np.isnan(analysis.wait)).any() else Outcome(OK, columns={"exact": analysis.wait})

    job.run(rows.add, settle)
    statuses = rows.of_points("status")
    answers = [found.get(number, {}) for number in range(len(statuses))]
    count = statuses.count(OK) + statuses.count(UNCONVERGED)
    if not count:
        raise ModelError(f"there is nothing to score. {' '.join(rows.doubts(FAILED, UNSTABLE))}", ["models"])
    doubts = rows.doubts(FAILED, UNCONVERGED)
    doubts += [f"The method {show(name)} failed, first with: {error}" for name, error in chosen.errors.items()]
    warn_caller(doubts)
    frame = scores.scored(rows.frame(), rows.point_of_row, chosen.names, answers)
    summary = scores.summary(frame, chosen.names, count)
    return Accuracy(summary, count, tuple(doubts), job.seed, frame.reset_index(drop=True))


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
        models = dict(enumerate(checked(lambda value: entries(value, "models", MOST_POINTS), listed, "models")))
    for name, model in models.items():
        if not isinstance(model, Model):
            raise ModelError(f"must be a Model, got {show(model)}", ["models", name])
    by_name = dict(models)
    return lambda model: by_name[model], {"model": list(by_name)}

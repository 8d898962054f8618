"""Taking a sweep from its points to their outcomes, through the store."""

import itertools
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from os import PathLike
from typing import Any

from pollsim import tuning
from pollsim.checks import checked
from pollsim.errors import ModelError, warn_caller
from pollsim.model import Model
from pollsim.simulation.options import read_n_jobs, read_progress, require_device
from pollsim.simulation.progress import ProgressBar
from pollsim.studies.runs import Devices, Outcome, Runner
from pollsim.studies.sweeps.batches import Finished
from pollsim.studies.sweeps.dispatch import run_points
from pollsim.studies.sweeps.grid import Grid, GridLike, ModelLike, model_maker
from pollsim.studies.sweeps.identity import point_seed
from pollsim.studies.sweeps.labels import Labels
from pollsim.studies.sweeps.lookup import Lookup
from pollsim.studies.sweeps.paths import PathError
from pollsim.studies.sweeps.points import NOT_RUN, Backlog, Point
from pollsim.studies.sweeps.store import Store

StorePath = str | PathLike[str] | None
Settle = Callable[[Point, Model], Outcome | None]


class Job:
    """A sweep whose arguments have been checked.

    Attributes:
        names: The grid's names.
        runner: Holds the options.
        seed: The seed of the whole sweep; settled by `run` if none was given and there is a store.
        devices: Where its points have run.
        has_workers: Whether worker processes are running. Set it if an earlier job has started them.
    """

    def __init__(
        self,
        model: ModelLike,
        grid: GridLike,
        options: Mapping[str, Any],
        store: StorePath,
        seed: int | None,
        n_jobs: int | None,
        progress: bool | None,
        runner: type[Runner] = Runner,
    ) -> None:
        self._grid: Grid = checked(Grid, grid, "grid")
        self.names, self._labels = self._grid.names, Labels()
        self._make, self._base = model_maker(model, self.names), model if isinstance(model, Model) else None
        self.runner = runner.of(options, seed)
        self.seed, self._seed_given = self.runner.settings.seed, seed is not None
        self._n_jobs, self._store_path = read_n_jobs(n_jobs), store
        self._bar = ProgressBar(read_progress(progress), f"of {self._grid.size:,} points")
        self._lookup: Lookup | None = None
        self._wrong_path: PathError | None = None
        self._made_any = self.has_workers = False
        self.devices = Devices()
        self._finished: list[Point] = []

    def run(self, take: Callable[[list[Point]], None], settle: Settle | None = None) -> None:
        """Pass the finished points to `take`, many at a time and in any order.

        `settle` may give a model's outcome, and so spare it a simulation.
        """
        require_device(self.runner.settings.device)
        self._take, self._backlog = take, Backlog(self._parts(settle), self._grid.size)
        with ExitStack() as stack:
            if self._store_path is not None:
                store = stack.enter_context(Store(self._store_path))
                self.seed = self.seed if self._seed_given else store.default_seed(self.seed)
                self._lookup = Lookup(store, self.runner.options, None if settle else self._base)
            stack.enter_context(self._bar)
            keys = self._lookup.keys if self._lookup else None
            self.has_workers |= run_points(
                self._backlog, self.runner, self._n_jobs, keys, self._finish, self.has_workers
            )
        if self._finished:
            take(self._finished)
        if self._wrong_path is not None and not self._made_any:
            raise ModelError(f"has a path that leads nowhere: {self._wrong_path}", ["grid"])
        warn_caller(self._lookup.doubts() if self._lookup else ())

    def _parts(self, settle: Settle | None) -> Iterator[tuple[int, list[Point]]]:
        """Finish the points that need no run, and yield how many were looked at, with the others."""
        grid, count = enumerate(self._grid), 1
        while part := [(self._new_point(*entry), entry[1]) for entry in itertools.islice(grid, count)]:
            started, points = time.monotonic(), [point for point, _ in part]
            if self._lookup:
                self._lookup.by_recipe(part)
            for point, values in part:
                if point.outcome is NOT_RUN:
                    self._give_model(point, values, settle)
                self._made_any |= bool(point.names)
            if self._lookup:
                self._lookup.by_model([point for point in points if point.outcome is NOT_RUN])
            for point in points:
                if point.outcome is NOT_RUN and point.model:
                    self._guess(point, point.model)
            self._pass_on([point for point in points if point.outcome is not NOT_RUN], 0)
            is_quick = time.monotonic() - started < tuning.sweeps.PREPARE_SECONDS
            count = min(2 * count, tuning.sweeps.MOST_AT_ONCE) if is_quick else max(count // 4, 1)
            yield len(points), [point for point in points if point.outcome is NOT_RUN]

    def _new_point(self, number: int, values: dict[str, Any]) -> Point:
        labels = self._labels.of(values)
        return Point(number, labels, point_seed(self.seed, labels))

    def _give_model(self, point: Point, values: dict[str, Any], settle: Settle | None) -> None:
        try:
            point.model = model = self._make(values)
            point.names, point.load = tuple([queue.name for queue in model.queues]), model.load
            point.outcome = (settle and settle(point, model)) or NOT_RUN
        except Exception as error:
            point.outcome = Outcome.of_error(error)
            if isinstance(error, PathError):
                self._wrong_path = error

    def _guess(self, point: Point, model: Model) -> None:
        try:
            point.seconds = self.runner.guess_seconds(model)
        except Exception as error:
            point.outcome = Outcome.of_error(error)

    def _finish(self, point: Point, finished: Finished) -> None:
        point.outcome, point.model = finished.outcome, None
        if self._lookup:
            self._lookup.keep(point, finished)
        self._backlog.seconds_done += point.seconds
        self._pass_on([point], point.seconds)

    def _pass_on(self, points: list[Point], seconds: float) -> None:
        """Stored points count as no work, so that they do not shorten the time that seems to be left."""
        self._bar.expected = self._backlog.seconds_done + self._backlog.seconds_left
        self._bar.advance(len(points), seconds)
        for point in points:
            self.devices.count(point.outcome)
        self._finished += points
        if len(self._finished) >= tuning.sweeps.TAKEN_AT_ONCE:
            self._take(self._finished)
            self._finished = []

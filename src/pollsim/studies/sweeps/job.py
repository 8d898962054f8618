"""Taking a sweep from its points to their outcomes, through the store."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass
from os import PathLike
from typing import Any

from pollsim.checks import checked
from pollsim.errors import ModelError, warn_caller
from pollsim.model import Model
from pollsim.simulation.options import read_n_jobs, read_progress
from pollsim.simulation.progress import ProgressBar
from pollsim.studies.runs import FAILED, Outcome, Runner
from pollsim.studies.sweeps.grid import Grid, GridLike, ModelLike, model_maker
from pollsim.studies.sweeps.identity import Keys, point_seed
from pollsim.studies.sweeps.labels import Label, Labels
from pollsim.studies.sweeps.outdated import MENDED_IN, may_be_wrong
from pollsim.studies.sweeps.paths import PathError
from pollsim.studies.sweeps.processes import Task
from pollsim.studies.sweeps.store import Store
from pollsim.studies.sweeps.workers import run_tasks

# Models are made this many at a time, so that memory holds the results of a large sweep but not its models.
BLOCK = 5000

StorePath = str | PathLike[str] | None
Settle = Callable[[Model], Outcome | None]


@dataclass
class Point:
    """One point of a sweep. It has no model if making one failed. `seconds` is a guess at its run's length."""

    labels: dict[str, Label]
    seed: int
    model: Model | None
    outcome: Outcome
    seconds: float = 0.0


_NOT_RUN = Outcome(FAILED, "not run")


class Job:
    """A sweep whose arguments have been checked.

    Attributes:
        names: The grid's names.
        runner: Holds the options.
        seed: The seed of the whole sweep; settled by `run` if none was given and there is a store.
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
    ) -> None:
        self._grid: Grid = checked(Grid, grid, "grid")
        self.names, self._labels = self._grid.names, Labels()
        self._make = model_maker(model, self.names)
        self.runner = Runner.of(options, seed)
        self.seed, self._seed_given = self.runner.settings.seed, seed is not None
        self._n_jobs, self._progress = read_n_jobs(n_jobs), read_progress(progress)
        self._store_path = store
        self._wrong_path: PathError | None = None
        self._made_any = self._told_of_code = False
        self._outdated = 0

    def run(self, take: Callable[[list[Point]], None], settle: Settle = lambda model: None) -> None:
        """Pass the finished points to `take`, in their order and a block at a time.

        `settle` may give a model's outcome, and so spare it a simulation.
        """
        with ExitStack() as stack:
            store = None if self._store_path is None else stack.enter_context(Store(self._store_path))
            if store is not None and not self._seed_given:
                self.seed = store.default_seed(self.seed)
            bar = stack.enter_context(ProgressBar(self._progress, f"of {self._grid.size:,} points"))
            bar.expected = self._grid.size
            for block in self._blocks(settle):
                self._finish(block, store, bar)
                take(block)
        if self._wrong_path is not None and not self._made_any:
            raise ModelError(f"has a path that leads nowhere: {self._wrong_path}", ["grid"])
        if self._outdated:
            points = f"{self._outdated:,} stored point{' was' if self._outdated == 1 else 's were'} computed again"
            cause = f"a fault of the releases before {MENDED_IN} may have made the stored numbers wrong"
            warn_caller([f"{points}, since {cause}. The store keeps the old rows too."], depth=2)

    def _blocks(self, settle: Settle) -> Iterator[list[Point]]:
        points = (self._point(values, settle) for values in self._grid)
        while block := list(itertools.islice(points, BLOCK)):
            yield block

    def _point(self, values: dict[str, Any], settle: Settle) -> Point:
        labels = self._labels.of(values)
        point = Point(labels, point_seed(self.seed, labels), None, _NOT_RUN)
        try:
            point.model, self._made_any = self._make(values), True
            point.outcome = settle(point.model) or _NOT_RUN
            point.seconds = self.runner.guess_seconds(point.model)
        except Exception as error:
            point.outcome = Outcome.of_error(error)
            if isinstance(error, PathError):
                self._wrong_path = error
        return point

    def _finish(self, block: list[Point], store: Store | None, bar: ProgressBar) -> None:
        keys = {} if store is None else self._look_up(block, store)
        tasks = {
            number: Task(number, point.model, point.seed, point.seconds)
            for number, point in enumerate(block)
            if point.model is not None and point.outcome is _NOT_RUN
        }
        bar.expected -= len(block) - len(tasks)  # stored points must not shorten the time that seems to be left
        bar.advance(len(block) - len(tasks), 0)
        total = sum(task.seconds for task in tasks.values())
        with closing(run_tasks(list(tasks.values()), self.runner, self._n_jobs)) as finished:
            for number, outcome in finished:
                point = block[number]
                point.outcome = outcome
                # A failure may not last: memory can come free.
                if store is not None and number in keys and outcome.status != FAILED:
                    store.add(keys[number], point.labels, point.seed, self.runner.options, outcome)
                bar.advance(1, len(tasks) * tasks[number].seconds / total)

    def _look_up(self, block: list[Point], store: Store) -> dict[int, str]:
        """Give the stored points their outcomes, and return the keys of the others."""
        keys, missing = Keys(self.runner.options), {}
        for number, point in enumerate(block):
            if point.model is None or point.outcome is not _NOT_RUN:
                continue
            if (key := keys.of(point.model, point.seed)) is None:
                if not self._told_of_code:
                    problem = "Models that hold your own code are not stored, since a change to it could not be seen."
                    warn_caller([problem], depth=4)
                self._told_of_code = True
                continue
            found = store.find(key, len(point.model.queues))
            if found is not None and may_be_wrong(point.model, found):
                key = f"{key}:{MENDED_IN}"  # the new row lies beside the old one
                found = store.find(key, len(point.model.queues))
                self._outdated += found is None
            if found is None:
                missing[number] = key
            else:
                point.outcome = found
        if missing:
            store.require_writable()
        return missing

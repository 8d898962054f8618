"""Sharing points among workers. None of it changes a number.

Each point costs milliseconds of Python under the GIL, so many points go to processes. Those take a second to start,
so a small sweep stays in this one. A point that is much of the work is also spread over its replications.
"""

import math
import pickle
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import partial

from pollsim import tuning
from pollsim.backends.monitor import stopping_when
from pollsim.errors import WorkersError, notify
from pollsim.model import Model
from pollsim.studies.runs import Outcome, Runner
from pollsim.studies.sweeps.batches import Batch, Finished, run_batch
from pollsim.studies.sweeps.identity import Keys
from pollsim.studies.sweeps.points import Backlog, Point
from pollsim.workers.choice import Workers
from pollsim.workers.parcels import UnloadableError
from pollsim.workers.pool import Pool

Finish = Callable[[Point, Finished], None]


def run_points(
    backlog: Backlog, runner: Runner, n_jobs: int | None, keys: Keys | None, finish: Finish, has_workers: bool = False
) -> bool:
    """Run all points, and hand each to `finish` in this thread as soon as it is back. Return whether it used workers.

    If it `has_workers` from a call just before, they cost no time to start.
    """
    started = time.monotonic()
    while backlog.look_ahead() and (not backlog or time.monotonic() - started < tuning.sweeps.LOOK_FIRST):
        pass
    if not backlog:
        return False
    run = partial(run_batch, runner=runner, keys=keys)
    if n_jobs == 1:
        _run_here(backlog, partial(run, n_jobs=1), finish, runner, stays=True)
        return False
    workers = Workers.asked_for(n_jobs)
    if not workers.are_remote:
        stays = workers.count == 1 or workers.are_threads
        if stays or not (workers.is_named or (has_workers and len(backlog) > 1)):
            _run_here(backlog, partial(run, n_jobs=workers.count), finish, runner, stays)
    if not backlog:
        return False
    with workers.open(prefers_threads=False) as pool:
        _Dispatcher(backlog, workers, pool, runner, keys, finish).run()
    return True


def _run_here(backlog: Backlog, run: Callable[..., Batch], finish: Finish, runner: Runner, stays: bool) -> None:
    """Run all points, or else only as long as processes would not pay."""
    spent, at_once = 0.0, tuning.sweeps.MOST_IN_BATCH if runner.uses_gpu else 1
    worth = tuning.gpu.WORTH_PROCESSES if runner.uses_gpu else tuning.sweeps.WORTH_PROCESSES
    while True:
        while len(backlog) < at_once and backlog.look_ahead():
            pass
        if not backlog:
            return
        left = backlog.seconds_left
        pace = (spent + 0.3) / (backlog.seconds_done + 0.3)  # corrects the guesses, once enough time has been measured
        if not stays and pace * left > worth and 2 * backlog.longest.seconds < left:
            return
        points = backlog.pop_up_to(at_once)
        batch = run([(point.model, point.seed) for point in points])
        spent += batch.seconds
        _settle(points, batch, backlog, finish)


def _settle(points: list[Point], batch: Batch, backlog: Backlog, finish: Finish) -> None:
    """Finish the points that a batch got to. The others wait again."""
    for point, finished in zip(points, batch.finished, strict=False):
        finish(point, finished)
    for point in points[len(batch.finished) :]:
        backlog.push(point)


class _Dispatcher:
    """Keeps a pool supplied with batches. It never waits while there is a result to take or a point to prepare."""

    def __init__(
        self, backlog: Backlog, workers: Workers, pool: Pool, runner: Runner, keys: Keys | None, finish: Finish
    ) -> None:
        self._backlog, self._workers, self._pool, self._finish = backlog, workers, pool, finish
        self._runner, self._keys = runner, keys
        self._running: dict[Future[Batch], list[Point]] = {}
        self._driven: set[Future[Batch]] = set()  # by threads of this process
        self._alone: deque[Point] = deque()  # from a batch that could not be sent or loaded
        self._staying: deque[Point] = deque()  # those that cannot be sent
        self._staying_run: Future[Batch] | None = None
        self._sent = 0
        self._pace = 1.0  # the seconds that the latest batch took, over those guessed
        self._is_over = threading.Event()

    def run(self) -> None:
        try:
            while self._running or self._backlog or self._alone or self._staying or not self._backlog.is_complete:
                self._supply()
                self._collect(patiently=not self._backlog.look_ahead())
        except BaseException:
            self._is_over.set()
            self._rescue()
            raise

    def _supply(self) -> None:
        if self._staying and self._staying_run not in self._running:
            self._staying_run = self._drive(self._staying.popleft(), "threading")
        # While every worker has a task in reserve, points are gathered for full batches: each task costs the client.
        gathers = not self._backlog.is_complete and len(self._backlog) < tuning.sweeps.MOST_IN_BATCH
        depth = min(2 * self._pool.size + 1, self._pool.depth) if gathers else self._pool.depth
        while len(self._running) < depth and (self._alone or self._backlog):
            if self._alone:
                self._send([self._alone.popleft()])
            elif self._runner.uses_gpu:  # only many points at once fill it
                count = min(tuning.sweeps.MOST_IN_BATCH, math.ceil(self._backlog.size / max(self._pool.size, 1)))
                if len(self._backlog) < count and not self._backlog.is_complete:
                    return
                self._send(self._backlog.pop_up_to(count))
            elif not self._is_spread(self._backlog.longest):
                self._send(self._next_batch())
            elif len(self._driven) <= self._pool.size:  # more would only delay the first to finish
                self._drive(self._backlog.pop(), self._workers.backend)
            else:
                return

    def _is_spread(self, point: Point) -> bool:
        """Tell whether a point is to use several workers of a cluster."""
        is_short = point.seconds * tuning.SPEED < tuning.WORTH_SPREADING
        if is_short or not self._workers.are_remote or self._workers.count == 1:
            return False
        reach: float = tuning.sweeps.MOST_SPREAD
        if point.seconds <= tuning.sweeps.LONG_POINT:
            reach = min(self._pool.size / 1.5, reach)
        return point.seconds * reach >= self._backlog.seconds_left and _can_travel(point)

    def _next_batch(self) -> list[Point]:
        """Batches shrink towards the end, so that all workers finish together, and late ones find work."""
        backlog = self._backlog
        room = min(tuning.sweeps.BATCH_SECONDS / self._pace, backlog.seconds_left / 4 / max(self._pool.size, 4))
        points = [backlog.pop()]
        room -= points[0].seconds
        while backlog and len(points) < tuning.sweeps.MOST_IN_BATCH and (room := room - backlog.longest.seconds) > 0:
            points.append(backlog.pop())
        return points

    def _send(self, points: list[Point]) -> None:
        backlog, threads = self._backlog, 1
        if not self._workers.are_remote:
            share = points[0].seconds / max(backlog.seconds_left, points[0].seconds)
            unsent = len(backlog) if backlog.is_complete else tuning.sweeps.AHEAD
            threads = threads_for(share, self._pool.size, self._sent, unsent)
        self._sent += 1
        try:
            self._running[self._pool.submit(run_batch, *self._arguments(points, threads))] = points
        except WorkersError:
            raise
        except Exception as error:  # a compiled policy, for one, cannot be pickled
            if len(points) == 1 and self._workers.are_remote and not (self._staying or self._staying_run):
                notify(f"points that cannot be sent to the cluster run in this process: {error}")
            (self._staying if len(points) == 1 else self._alone).extend(points)

    def _drive(self, point: Point, backend: object) -> Future[Batch]:
        """Run a point from a thread, so that the others' results are stored meanwhile."""
        from joblib import parallel_config

        future: Future[Batch] = Future()

        def drive() -> None:
            try:
                with stopping_when(self._is_over.is_set), parallel_config(backend=backend):
                    future.set_result(run_batch(*self._arguments([point], self._workers.count or -1)))
            except BaseException as error:
                future.set_exception(error)

        self._running[future] = [point]
        self._driven.add(future)
        threading.Thread(target=drive, name="pollsim-point").start()
        return future

    def _arguments(self, points: list[Point], n_jobs: int) -> tuple[list[tuple[Model, int]], Runner, int, Keys | None]:
        return [(point.model, point.seed) for point in points if point.model], self._runner, n_jobs, self._keys

    def _collect(self, patiently: bool) -> None:
        waits = patiently and self._running
        for future in self._pool.wait(self._running) if waits else [each for each in self._running if each.done()]:
            points = self._running[future]
            try:
                self._accept(points, future.result())
            except UnloadableError as error:
                if len(points) == 1:
                    self._finish(points[0], Finished(Outcome.of_error(error)))
                else:
                    self._alone.extend(points)
            del self._running[future]  # only now, so that Ctrl-C meanwhile leaves the batch to `_rescue`
            self._driven.discard(future)

    def _accept(self, points: list[Point], batch: Batch) -> None:
        count = len(batch.finished)
        self._pace = max(batch.seconds / sum(point.seconds for point in points[:count]), 1e-3)
        _settle(points, batch, self._backlog, self._finish)

    def _rescue(self) -> None:
        """Keep what is back already, although the sweep ends with an error."""
        for future, points in self._running.items():
            if future.done() and future.exception() is None:
                for point, finished in zip(points, future.result().finished, strict=False):
                    with suppress(Exception):  # the store itself may be what failed
                        self._finish(point, finished)


def threads_for(share: float, workers: int, before: int, after: int) -> int:
    """Return the threads for a task on one machine: its share of the work left, or more in a last round that is short.

    `before` and `after` are the numbers of the other tasks.
    """
    last_round = (before + 1 + after) % workers
    return max(round(workers * share), workers // last_round if after < last_round else 1)


def _can_travel(point: Point) -> bool:
    try:
        return bool(pickle.dumps(point.model))
    except Exception:
        return False

"""Sharing points among workers. None of it changes a number.

Each point costs milliseconds of Python under the GIL, so many points go to processes. Those take a second to start,
so a small sweep stays in this one. A point that is much of the work is also spread over its replications.
"""

import os
import pickle
import signal
import threading
import time
import warnings
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from typing import Any, NamedTuple

from pollsim.errors import SimulationWarning
from pollsim.model.system import Model
from pollsim.studies import runs
from pollsim.studies.runs import Outcome, Runner

_WORTH_PROCESSES = 2.0  # seconds of work


class Task(NamedTuple):
    """A point to simulate, with a guess at the time it takes.

    A tuple, because joblib scatters other large arguments to Dask's workers, where they would be lost with one.
    """

    number: int
    model: Model
    seed: int
    seconds: float


def run_tasks(tasks: Sequence[Task], runner: Runner, n_jobs: int | None) -> Generator[tuple[int, Outcome], None, None]:
    """Yield each task's number and outcome as it finishes. Close the iterator to stop the workers."""
    waiting = deque(sorted(tasks, key=lambda task: -task.seconds))  # long ones first, so that none is left to the end
    if n_jobs == 1 or not tasks:
        yield from _run_here(waiting, runner, 1, leave_some=False)
        return

    from joblib.parallel import get_active_backend

    backend, configured = get_active_backend()
    workers = backend.effective_n_jobs(n_jobs or configured or -1)
    if workers == 1 or getattr(backend, "uses_threads", False):  # Ctrl-C could not stop a point in another thread
        yield from _run_here(waiting, runner, workers, leave_some=False)
    elif getattr(get_active_backend(prefer="threads")[0], "uses_threads", False):  # the caller named no back end
        yield from _run_here(waiting, runner, workers, leave_some=True)
    leaving: list[Task] = []
    staying: deque[Task] = deque()
    for task in waiting:
        (leaving if _can_travel(task.model) else staying).append(task)
    yield from _run_here(staying, runner, workers, leave_some=False)
    if leaving:
        yield from _run_elsewhere(leaving, runner, workers, backend)


def _can_travel(model: Model) -> bool:
    """A compiled policy, for one, cannot be sent to another process."""
    try:
        return model.is_classical or bool(pickle.dumps(model))
    except Exception:
        return False


def _run_here(waiting: deque[Task], runner: Runner, workers: int, leave_some: bool) -> Iterator[tuple[int, Outcome]]:
    left, done, started = sum(task.seconds for task in waiting), 0.0, time.monotonic()
    while waiting:
        pace = (time.monotonic() - started + 0.3) / (done + 0.3)  # corrects the guesses, once there is time to go by
        if leave_some and pace * left > _WORTH_PROCESSES and 2 * waiting[0].seconds < left:
            return
        task = waiting.popleft()
        yield task.number, runner.run(task.model, task.seed, workers)
        left, done = left - task.seconds, done + task.seconds


def _run_elsewhere(tasks: list[Task], runner: Runner, workers: int, backend: Any) -> Iterator[tuple[int, Outcome]]:
    from joblib import Parallel, delayed
    from joblib.parallel import LokyBackend

    calls = [
        delayed(_run_in_worker)((task, runner, threads))
        for task, threads in zip(tasks, share_workers([task.seconds for task in tasks], workers), strict=True)
    ]
    own = {"initializer": _follow, "initargs": (os.getpid(),)} if isinstance(backend, LokyBackend) else {}
    streams = backend.supports_return_generator
    parallel = Parallel(workers, max_nbytes=None, return_as="generator_unordered" if streams else "list", **own)
    step = len(calls) if streams else 4 * workers
    for start in range(0, len(calls), step):
        outcomes = iter(parallel(calls[start : start + step]))
        try:
            for outcome in outcomes:  # noqa: UP028 (`yield from` would close it before the warning is silenced)
                yield outcome
        except (BrokenExecutor, CancelledError) as error:
            cure = "repeat the call, with fewer workers if memory ran out; a store keeps the finished points"
            raise ChildProcessError(f"the workers were lost; {cure}") from error
        finally:
            with warnings.catch_warnings(action="ignore", category=UserWarning):  # that tasks were cancelled
                getattr(outcomes, "close", list)()


def share_workers(seconds: Sequence[float], workers: int) -> list[int]:
    """Return the workers for each task: its share of all work, or more if it is in a last round that is not full."""
    total, last_round = sum(seconds), len(seconds) % workers
    least = [1] * (len(seconds) - last_round) + [workers // max(last_round, 1)] * last_round
    return [max(round(workers * own / total), floor) for own, floor in zip(seconds, least, strict=True)]


def _run_in_worker(work: tuple[Task, Runner, int]) -> tuple[int, Outcome]:
    task, runner, workers = work
    # Dask's workers have threads, among which `quietly` is not safe. This lasts, but only for the studies' own calls.
    warnings.filterwarnings("ignore", category=SimulationWarning, module=runs.__name__)
    return task.number, runner.run(task.model, task.seed, workers)


def _follow(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()

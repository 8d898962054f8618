"""Sharing points among workers. None of it changes a number.

Each point costs milliseconds of Python under the GIL, so many points go to processes. Those take a second to start,
so a small sweep stays in this one. A point that is much of the work is also spread over its replications.
"""

import pickle
import time
from collections import deque
from collections.abc import Generator, Iterator, Sequence

from pollsim.model import Model
from pollsim.studies.runs import Outcome, Runner
from pollsim.studies.sweeps.processes import Task, run_elsewhere

_WORTH_PROCESSES = 2.0  # seconds of work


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
        shares = share_workers([task.seconds for task in leaving], workers)
        yield from run_elsewhere(leaving, shares, runner, workers, backend)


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


def share_workers(seconds: Sequence[float], workers: int) -> list[int]:
    """Return the workers for each task: its share of all work, or more if it is in a last round that is not full."""
    total, last_round = sum(seconds), len(seconds) % workers
    least = [1] * (len(seconds) - last_round) + [workers // max(last_round, 1)] * last_round
    return [max(round(workers * own / total), floor) for own, floor in zip(seconds, least, strict=True)]

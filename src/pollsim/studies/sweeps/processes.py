"""Running points in other processes, through joblib: on this machine, or on a Dask cluster."""

import os
import pkgutil
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import contextmanager, nullcontext
from typing import Any, NamedTuple

from pollsim.errors import ModelError
from pollsim.model import Model
from pollsim.studies.runs import Outcome, Runner
from pollsim.version import __version__

_PROBE = "pollsim:simulate"


class Task(NamedTuple):
    """A point to simulate, with a guess at the time it takes."""

    number: int
    model: Model
    seed: int
    seconds: float


def run_elsewhere(
    tasks: Sequence[Task], shares: Sequence[int], runner: Runner, workers: int, backend: Any
) -> Iterator[tuple[int, Outcome]]:
    """Yield each task's number and outcome as it finishes. A task spreads over its share of the workers."""
    from joblib import Parallel, delayed
    from joblib.parallel import LokyBackend

    # One tuple, because joblib scatters other large arguments to Dask's workers, where they would be lost with one.
    calls = [delayed(_run)((task, runner, share, __version__)) for task, share in zip(tasks, shares, strict=True)]
    is_loky, streams = isinstance(backend, LokyBackend), backend.supports_return_generator
    is_dask = hasattr(backend, "client")
    if is_dask:
        _require_installed(backend.client)
    own = {"initializer": _follow, "initargs": (os.getpid(),)} if is_loky else {}
    parallel = Parallel(workers, max_nbytes=None, return_as="generator_unordered" if streams else "list", **own)
    step = len(calls) if streams else 4 * workers
    for start in range(0, len(calls), step):
        outcomes: Any = ()
        try:
            with _reporting_lost_tasks(backend) if is_dask else nullcontext():
                with _holding_interrupts() if is_loky and os.name == "posix" else nullcontext():
                    outcomes = parallel(calls[start : start + step])
                for outcome in outcomes:  # noqa: UP028 - `yield from` would close it before its warning is silenced
                    yield outcome
        except (BrokenExecutor, CancelledError) as error:
            cure = "a store keeps the finished points, so repeat the call, with fewer workers if memory ran out"
            raise ChildProcessError(f"the workers were lost ({str(error).partition('.')[0]}); {cure}") from error
        finally:
            if hasattr(outcomes, "close"):
                with warnings.catch_warnings(action="ignore", category=UserWarning):  # that tasks were cancelled
                    outcomes.close()


def _run(work: tuple[Task, Runner, int, str]) -> tuple[int, Outcome]:
    task, runner, workers, version = work
    if version != __version__:
        raise ModelError(f"a worker has pollsim {__version__}, whose numbers may differ; install {version} there")
    return task.number, runner.run(task.model, task.seed, workers)


def _require_installed(client: Any) -> None:
    """A Dask worker that cannot load a task shuts down for good, so ask first, with the standard library alone."""
    for address, found in client.run(pkgutil.resolve_name, _PROBE, on_error="return").items():
        if isinstance(found, ImportError):
            raise ModelError(f"the worker at {address} cannot import pollsim ({found}); install {__version__} there")


@contextmanager
def _reporting_lost_tasks(backend: Any) -> Iterator[None]:
    """joblib 1.6 waits for ever for a task that Dask gave up, as it does after the task has killed several workers."""

    def submit(function: object, callback: Callable[[object], None]) -> Any:
        def report(future: Any) -> None:
            if (error := future.exception()) is not None:
                callback(BrokenExecutor(f"{type(error).__name__}: {error}"))

        future = type(backend).submit(backend, function, callback)
        future.add_done_callback(report)
        return future

    backend.submit = submit
    try:
        yield
    finally:
        del backend.submit


@contextmanager
def _holding_interrupts() -> Iterator[None]:
    """Processes started meanwhile inherit the hold. Without it, Ctrl-C during their imports prints tracebacks."""
    from multiprocessing import resource_tracker

    from joblib.externals.loky.backend import resource_tracker as loky_tracker

    for tracker in (resource_tracker, loky_tracker):  # starting one would end the hold
        tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _follow(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()

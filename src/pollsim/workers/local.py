"""The workers of one machine: joblib's threads or processes, or a back end that somebody has added to joblib."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any

from joblib import Parallel, delayed, parallel_config
from joblib.externals import loky
from joblib.parallel import BatchedCalls, LokyBackend

from pollsim.workers.parcels import pack, run_packed, settle
from pollsim.workers.pool import Pool, Value, lost


class _OfFixedSize(Pool):
    def __init__(self, size: int) -> None:
        super().__init__()
        self._size = size

    @property
    def size(self) -> int:
        return self._size


class Threads(_OfFixedSize):
    """They share their arguments with the caller, who must stop them through a Monitor."""

    def __init__(self, size: int) -> None:
        super().__init__(size)
        self._executor = ThreadPoolExecutor(size, "pollsim")
        self._stack.callback(self._executor.shutdown, wait=False)

    def submit(self, function: Callable[..., Value], *arguments: Any) -> Future[Value]:
        return self._executor.submit(function, *arguments)

    def _abort(self) -> None:
        self._executor.shutdown(wait=False, cancel_futures=True)


class Processes(_OfFixedSize):
    """The workers of a joblib back end. Tasks go to it one by one, since `Parallel` would batch them by their past."""

    def __init__(self, size: int, backend: Any) -> None:
        super().__init__(size)
        self._backend, self._is_loky = backend, isinstance(backend, LokyBackend)
        is_ours = self._is_loky and "initializer" not in backend.backend_kwargs
        own = {"initializer": _follow, "initargs": (os.getpid(),)} if is_ours else {}
        # Entering it configures the back end, which must not fall back on running here for a single task.
        self._stack.enter_context(Parallel(max(size, 2), backend=backend, max_nbytes=None, **own))
        backend.start_call()
        self._stack.callback(backend.stop_call)

    def submit(self, function: Callable[..., Value], *arguments: Any) -> Future[Value]:
        calls = BatchedCalls([delayed(run_packed)(*pack(function, *arguments))], self._backend.get_nested_backend())
        future: Future[Value] = Future()
        with _submitting() if self._is_loky else nullcontext():
            self._backend.submit(calls, callback=partial(_finish, future, self._answer))
        return future

    def _answer(self, given: Any) -> Any:
        (answer,) = self._backend.retrieve_result_callback(given) if self._backend.supports_retrieve_callback else given
        return answer

    def _abort(self) -> None:
        self._backend.abort_everything(ensure_ready=False)


class Forks(_OfFixedSize):
    """Processes that `multiprocessing` starts. Its own pool would wait for ever for the task of one that has died."""

    def __init__(self, size: int) -> None:
        super().__init__(size)
        context = multiprocessing.get_context()
        self._executor = loky.ProcessPoolExecutor(
            size, context=context, initializer=_begin_fork, initargs=(os.getpid(),)
        )
        self._stack.callback(self._executor.shutdown)

    def submit(self, function: Callable[..., Value], *arguments: Any) -> Future[Value]:
        future: Future[Value] = Future()
        with _submitting():
            task = self._executor.submit(run_packed, *pack(function, *arguments))
        task.add_done_callback(partial(_finish, future, Future.result))
        return future

    def _abort(self) -> None:
        self._executor.shutdown(kill_workers=True)


def _finish(future: Future[Any], read: Callable[[Any], bytes], given: object) -> None:
    try:
        answer = read(given)
    except BaseException as error:
        future.set_exception(lost(error))
    else:
        settle(future, answer)


@contextmanager
def _submitting() -> Iterator[None]:
    try:
        with _holding_interrupts() if os.name == "posix" else nullcontext():
            yield
    except BrokenExecutor as error:
        raise lost(error) from error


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


def _begin_fork(client: int) -> None:
    parallel_config(backend="threading")  # it has inherited the client's, and would start processes of its own
    _follow(client)


def _follow(client: int) -> None:
    """Leave Ctrl-C to the client, and end with it even if it is killed."""
    parent = os.getppid() if multiprocessing.get_start_method(allow_none=True) == "forkserver" else client

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()

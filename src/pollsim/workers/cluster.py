"""The workers of a Dask cluster, through Dask's own futures. They may come late, go early, or lack a module."""

import asyncio
import inspect
import itertools
import math
import pickle
import time
import uuid
from collections.abc import Callable, Collection, Mapping
from concurrent.futures import Future
from contextlib import suppress
from typing import Any
from weakref import WeakSet

from pollsim import tuning
from pollsim.backends.monitor import stopping_when
from pollsim.checks import checked, finite, non_negative, show, unknown, whole
from pollsim.errors import ModelError, WorkersError, notify
from pollsim.version import __version__
from pollsim.workers.parcels import WrongReleaseError, pack, run_packed, settle
from pollsim.workers.pool import Pool, Value, lost

_JOBLIBS_TIMEOUT = 10  # its default wait for a first worker, which nobody chose
_RESTRICTIONS = "resources", "workers"
_TOLD: WeakSet[Any] = WeakSet()  # the clients whose users know that they have no worker


class OptionsError(ModelError, WorkersError):
    """No task can run under the options of `parallel_config`. It is bad input, but not one point's: it ends a sweep."""


class Cluster(Pool):
    """The cluster of joblib's Dask back end, of which only the client and the options are used."""

    def __init__(self, backend: Any, most: int | None) -> None:
        super().__init__()
        self._client, self._options, self._most = backend.client, _read_options(backend), most
        timeout = backend.wait_for_workers_timeout
        self._timeout = timeout if timeout and timeout != _JOBLIBS_TIMEOUT else math.inf
        self._unmet_timeout = tuning.workers.UNMET_SECONDS if timeout == _JOBLIBS_TIMEOUT else self._timeout
        self._restrictions = {name: self._options[name] for name in _RESTRICTIONS if self._options.get(name)}
        self._workers: set[str] = set()
        self._unmet_since = self._grown_at = math.inf
        self._keys = zip(itertools.repeat(f"pollsim-{uuid.uuid4().hex}"), itertools.count())
        self._running: dict[Any, Any] = {}
        self._threads, self._staffed_at, self._is_aborted = 0, time.monotonic(), False
        self._require_connected()
        self._stack.enter_context(backend.retrieval_context())  # frees its thread, if the caller is a task itself
        self._counted: Future[None] = Future()
        self._stack.callback(self._on_loop(self._count_threads()).cancel)

    def __enter__(self) -> "Cluster":
        try:
            while not self.wait([self._counted]):
                pass
        except BaseException:
            self._stack.close()
            raise
        return self

    @property
    def size(self) -> int:
        return min(self._threads, self._most or self._threads)

    @property
    def depth(self) -> int:
        """An adaptive cluster grows only if it is given several seconds of work for each worker."""
        return self._most or 16 + 2 * self.size + min(14 * self.size, 2048)

    def submit(self, function: Callable[..., Value], *arguments: Any) -> Future[Value]:
        # Dask sees only the standard library. So the scheduler needs no pollsim, and a worker survives without it.
        parcel = pickle.dumps(_Call(*pack(function, *arguments)))
        future: Future[Value] = Future()
        self._require_connected()
        self._on_loop(self._run(parcel, future))
        return future

    def wait(self, running: Collection[Future[Any]]) -> set[Future[Any]]:
        if done := super().wait(running):
            return done
        self._require_connected()
        waited = 0 if self._threads else time.monotonic() - self._staffed_at
        if waited > self._timeout:
            raise TimeoutError(f"the cluster has had no worker for {self._timeout:g} s, its wait_for_workers_timeout")
        if waited > tuning.workers.TELL_AFTER and self._client not in _TOLD:
            _TOLD.add(self._client)
            notify(f"waiting for a worker to join the cluster at {self._client.scheduler.address}; Ctrl-C gives up.")
        self._require_suitable_workers()
        return done

    def _require_suitable_workers(self) -> None:
        """Dask waits for ever for a worker that meets a task's restrictions. One may still be on its way, though."""
        if (now := time.monotonic()) - self._unmet_since < tuning.workers.TELL_AFTER:
            return
        wanted = " and ".join(f"{name}={show(value)}" for name, value in self._restrictions.items())
        if now - max(self._unmet_since, self._grown_at) > self._unmet_timeout:
            problem = f"none of the cluster's workers meets {wanted}, and none has joined for {self._unmet_timeout:g} s"
            cure = "correct that, start such a worker, or set a longer wait_for_workers_timeout"
            raise OptionsError(f"{problem}; {cure}", ["parallel_config"])
        if self._client not in _TOLD:
            _TOLD.add(self._client)
            notify(f"waiting for a worker that meets {wanted}, which none on the cluster does; Ctrl-C gives up.")

    def _abort(self) -> None:
        _TOLD.discard(self._client)
        self._is_aborted = True
        with suppress(RuntimeError):  # the client's loop has ended, and its tasks with it
            self._client.loop.asyncio_loop.call_soon_threadsafe(self._release)

    def _release(self) -> None:
        for task in list(self._running.values()):
            task.release()

    def _require_connected(self) -> None:
        if self._client.status != "running":
            cure = "repeat the call once it is back; a store keeps the points that were finished"
            raise WorkersError(f"the connection to the scheduler was lost or closed; {cure}")

    def _on_loop(self, coroutine: Any) -> Future[Any]:
        return asyncio.run_coroutine_threadsafe(coroutine, self._client.loop.asyncio_loop)

    async def _count_threads(self) -> None:
        while True:
            try:
                threads = await self._client.nthreads()
                self._threads = sum(threads.values())
                if self._restrictions:
                    await self._look_for_suitable_workers(set(threads))
            except Exception:  # `wait` reports a lost scheduler
                self._threads = 0
            if self._threads:
                self._staffed_at = time.monotonic()
            if self._threads and self._unmet_since == math.inf:
                _TOLD.discard(self._client)
            if not self._counted.done():
                self._counted.set_result(None)
            await asyncio.sleep(tuning.workers.COUNT_EVERY)

    async def _look_for_suitable_workers(self, workers: set[str]) -> None:
        """The scheduler is asked about a task, since only it knows all the ways to name a worker."""
        now, keys = time.monotonic(), list(itertools.islice(self._running, 1))
        states = await self._client.scheduler.get_task_status(keys=keys) if keys and workers else {}
        self._unmet_since = min(self._unmet_since, now) if "no-worker" in states.values() else math.inf
        if workers - self._workers or len(getattr(self._client.cluster, "requested", ())) > len(workers):
            self._grown_at = now
        self._workers = workers

    async def _run(self, parcel: bytes, future: Future[Any]) -> None:
        """It runs in the client's own thread, where Ctrl-C cannot come between sending a task and noting it."""
        if self._is_aborted:
            return
        key = next(self._keys)
        try:
            self._running[key] = self._client.submit(pickle.loads, parcel, **self._options | {"key": key})
        except Exception as error:
            is_refused = self._client.status == "running"
            future.set_exception(
                OptionsError(f"Dask refuses it: {error}", ["parallel_config"]) if is_refused else lost(error)
            )
            return
        try:
            answer = await self._running[key]
        except ImportError as error:
            problem = f"a worker cannot import pollsim {__version__} ({error}); install it there"
            future.set_exception(WrongReleaseError(problem))
        except BaseException as error:
            future.set_exception(lost(error))
        else:
            settle(future, answer)
        finally:
            self._running.pop(key, None)


def _read_options(backend: Any) -> dict[str, Any]:
    """Check what `parallel_config` has for `submit`, which would hand an unknown keyword on to the task."""
    parameters = inspect.signature(backend.client.submit).parameters
    known = [name for name, each in parameters.items() if each.kind is each.KEYWORD_ONLY and "actor" not in name]
    options = dict(backend.submit_kwargs)
    for name in options.keys() - known:
        own = ["client", "scheduler_host", "wait_for_workers_timeout", "n_jobs"]
        raise ModelError(unknown("option", name, [*known, *own]), ["parallel_config"])
    # The scheduler meets these only later, and then drops the task or never answers.
    for name, read in {"resources": _read_resources, "priority": finite, "retries": whole(0)}.items():
        if options.get(name) is not None:
            options[name] = checked(read, options[name], "parallel_config", name)
    return options


def _read_resources(value: object) -> dict[str, float]:
    if not isinstance(value, Mapping):
        raise ModelError(f"must be a dictionary such as {{'GPU': 1}}, got {show(value)}")
    return {name: checked(non_negative, amount, name) for name, amount in value.items()}


class _Call:
    """Unpickling it runs the task."""

    def __init__(self, *arguments: Any) -> None:
        self._arguments = arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return _run_until_unwanted, self._arguments


def _run_until_unwanted(version: str, task: bytes) -> bytes:
    """Dask cannot stop a task that has begun. It only marks it, also if the client was killed."""
    from distributed import get_worker

    worker = get_worker()
    state = worker.state.tasks.get(worker.get_current_task())
    with stopping_when(lambda: state is not None and state.state == "cancelled"):
        return run_packed(version, task)

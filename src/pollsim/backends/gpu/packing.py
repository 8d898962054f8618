"""Filling a launch with the jobs of many points. Each point runs in a thread, which waits here for its jobs."""

import threading
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import replace
from functools import cache
from itertools import accumulate

from pollsim import tuning
from pollsim.backends.gpu.device import Device
from pollsim.backends.gpu.jobs import Job, Output
from pollsim.backends.monitor import Monitor, stopping_when
from pollsim.errors import DeviceError, ModelError, require_extra


class Packer:
    """Launches what it has been given once no announced point is left that could add to it."""

    def __init__(self, device: Device) -> None:
        self._device, self._changed, self._points = device, threading.Condition(), 0
        self._waiting: list[Sequence[Job]] = []
        self._outputs: dict[Job, Output | Exception] = {}

    def expect(self, points: int) -> None:
        """Announce threads that will bring jobs. Each calls `leave` when it has no more."""
        with self._changed:
            self._points += points

    def leave(self) -> None:
        """Take back one announcement."""
        with self._changed:
            self._points -= 1
            if len(self._waiting) >= self._points:
                self._changed.notify()

    def run(self, jobs: Sequence[Job]) -> list[Output]:
        """Return each job's output."""
        with self._changed:
            self._waiting.append(jobs)
            is_patient = True
            while jobs[0] not in self._outputs:
                if is_patient and len(self._waiting) < self._points:
                    is_patient = self._changed.wait(tuning.gpu.PATIENCE)
                else:
                    self._launch()
            outputs = [self._outputs.pop(job) for job in jobs]
        for error in (output for output in outputs if isinstance(output, Exception)):
            raise error
        return [output for output in outputs if isinstance(output, Output)]

    def _launch(self) -> None:
        jobs, self._waiting = [job for jobs in self._waiting for job in jobs], []
        failure = DeviceError("the launch was interrupted")
        self._outputs |= dict.fromkeys(jobs, failure)  # so that the others do not wait for ever
        try:
            self._outputs |= zip(jobs, self._device.run(jobs), strict=True)
        except Exception as error:  # Numba and the driver have many kinds
            failure.args, failure.__cause__ = (f"the GPU failed: {error}",), error
        finally:
            self._changed.notify_all()


def open_device() -> Device:
    """Return this process's GPU, or raise an error that says what is missing."""
    require_extra("numba_cuda", "gpu")
    from pollsim.backends.gpu.cuda import Cuda

    return Cuda()


@cache
def packer() -> Packer:
    """Return the one of this process."""
    return Packer(open_device())


def run_in_turn(jobs: list[Job], monitor: Monitor) -> Iterator[tuple[Job, Output]]:
    """Yield each with its output. A job whose ring was full gives way to one with larger rings, on the same variates.

    Only enough to fill a device are launched at once, so that progress is shown and Ctrl-C is seen.
    """
    while jobs:
        monitor.check()
        count = bisect_left(list(accumulate(job.threads for job in jobs)), tuning.gpu.THREADS) + 1
        launch, jobs, larger = jobs[:count], jobs[count:], None
        for job, output in zip(launch, packer().run(launch), strict=True):
            if output.ran_out_of_steps:
                problem = "a thread of the GPU took far longer than was foreseen, as it does if a queue starves"
                raise ModelError(f"{problem}; set device='cpu'")
            if output.ring_was_full:
                larger = job.program.with_larger_rings()
                jobs.append(job)
            else:
                monitor.advance(output.counted + output.discarded)
                yield job, output
        if larger:
            jobs = [part for job in jobs for part in replace(job, program=larger).pieces()]


def side_by_side(work: Callable[[], None], threads: int) -> None:
    """Do the work in so many threads at once, whose jobs then share their launches. An error in one stops all."""
    shared, outer, failed = packer(), Monitor(), threading.Event()

    def announced() -> None:
        try:
            with stopping_when(lambda: failed.is_set() or outer.is_over()):
                work()
        finally:
            shared.leave()

    shared.expect(threads)
    with ThreadPoolExecutor(threads, "pollsim-gpu") as pool:
        try:
            for future in as_completed([pool.submit(announced) for _ in range(threads)]):
                future.result()
        finally:
            failed.set()

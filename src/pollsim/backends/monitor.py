"""The link between a run and its workers: progress one way, the order to stop the other."""

import threading
from collections.abc import Callable
from typing import Any


class StoppedError(Exception):
    """Ends a worker whose run was interrupted. Nobody is left to see it."""


class Monitor:
    """Threads share it. A worker process gets a blank one: joblib ends those itself."""

    def __init__(self, report: Callable[[int], None] | None = None) -> None:
        self._report = report
        self._stopped = threading.Event()

    def __reduce__(self) -> tuple[Any, ...]:
        return Monitor, ()

    def stop(self) -> None:
        """Make every worker's next check fail. Only the main thread gets Ctrl-C, so it must tell the others."""
        self._stopped.set()

    def check(self) -> None:
        """Raise StoppedError if the run is over."""
        if self._stopped.is_set():
            raise StoppedError

    def advance(self, customers: int) -> None:
        """Report that more customers were served."""
        if self._report is not None:
            self._report(customers)

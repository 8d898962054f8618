"""The link between a run and its workers: progress one way, the order to stop the other."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_IS_UNWANTED: ContextVar[Callable[[], bool]] = ContextVar("is_unwanted", default=lambda: False)


class StoppedError(Exception):
    """Ends a worker whose run was interrupted. Nobody is left to see it."""


@contextmanager
def stopping_when(is_unwanted: Callable[[], bool]) -> Iterator[None]:
    """Let a function stop all that this thread starts meanwhile, pilots included. Ctrl-C reaches no other thread."""
    token = _IS_UNWANTED.set(is_unwanted)
    try:
        yield
    finally:
        _IS_UNWANTED.reset(token)


class Monitor:
    """Threads share it. Another process gets a blank one."""

    def __init__(self, report: Callable[[int], None] | None = None) -> None:
        self._report, self._is_unwanted = report, _IS_UNWANTED.get()
        self._stopped = False

    def __reduce__(self) -> tuple[Any, ...]:
        return Monitor, ()

    def stop(self) -> None:
        """Make every worker's next check fail. Only the main thread gets Ctrl-C, so it must tell the others."""
        self._stopped = True

    def is_over(self) -> bool:
        """Tell whether the run is."""
        return self._stopped or self._is_unwanted()

    def check(self) -> None:
        """Raise StoppedError if the run is over."""
        if self.is_over():
            raise StoppedError

    def advance(self, customers: int) -> None:
        """Report that more customers were served."""
        if self._report is not None:
            self._report(customers)

"""A progress bar on standard error."""

import sys
import threading
import time
from types import TracebackType
from typing import TYPE_CHECKING, Self

if TYPE_CHECKING:
    from rich.progress import Progress

_PATIENCE = 1.0  # seconds


class ProgressBar:
    """Counts customers served. If `wanted` is None it shows only on a terminal, and only once a run proves long."""

    def __init__(self, wanted: bool | None) -> None:
        if wanted is None and sys.stderr is not None and sys.stderr.isatty():
            self._show_at = time.monotonic() + _PATIENCE
        else:
            self._show_at = 0.0 if wanted else float("inf")
        self._transient = not wanted
        self._lock = threading.Lock()
        self._display: Progress | None = None
        self._served = self._expected = 0

    def expect(self, customers: int) -> None:
        """Say how many more customers the run now expects to serve."""
        self._expected = self._served + customers

    def advance(self, customers: int) -> None:
        """Count customers served. Any thread may call it."""
        with self._lock:
            self._served += customers
            if time.monotonic() >= self._show_at:
                display = self._display = self._display or self._open()
                display.update(display.task_ids[0], completed=self._served, total=max(self._expected, self._served))

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        with self._lock:
            self._show_at = float("inf")  # a worker may report once more after Ctrl-C
            if self._display is not None:
                self._display.stop()

    def _open(self) -> "Progress":
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn

        columns = "{task.completed:,.0f} customers", BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
        display = Progress(*columns, console=Console(stderr=True), transient=self._transient, redirect_stdout=False)
        display.add_task("")
        display.start()
        return display

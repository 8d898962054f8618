"""A progress bar on standard error."""

import math
import sys
import threading
import time
from typing import Any, Self


class ProgressBar:
    """Counts customers or points. If `wanted` is None it shows only on a terminal, once the work proves long.

    Attributes:
        expected: The work in all, as far as is known.
    """

    def __init__(self, wanted: bool | None, unit: str = "customers") -> None:
        on_terminal = wanted is None and sys.stderr is not None and sys.stderr.isatty()
        self._show_at = time.monotonic() + 1 if on_terminal else 0.0 if wanted else math.inf
        self._unit, self._transient, self._lock = unit, not wanted, threading.Lock()
        self._display: Any = None
        self._count, self.done, self.expected = 0, 0.0, 0.0

    def advance(self, count: int, work: float | None = None) -> None:
        """Count what is finished. It was as much work as its number, unless that is given. Any thread may call it."""
        if self._show_at == math.inf:
            return
        with self._lock:
            self._count, self.done = self._count + count, self.done + (count if work is None else work)
            if time.monotonic() >= self._show_at:
                self._display = self._display or self._open()
                self._display.update(0, count=self._count, completed=self.done, total=max(self.expected, self.done))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        with self._lock:
            self._show_at = math.inf  # a worker may report once more after Ctrl-C
            if self._display is not None:
                self._display.stop()

    def _open(self) -> Any:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TimeElapsedColumn, TimeRemainingColumn

        columns = f"{{task.fields[count]:,}} {self._unit}", BarColumn(), TimeElapsedColumn(), "gone,"
        options: dict[str, Any] = {"transient": self._transient, "redirect_stdout": False, "refresh_per_second": 4}
        display = Progress(
            *columns, TimeRemainingColumn(), "left", console=Console(stderr=True), speed_estimate_period=1e9, **options
        )
        display.add_task("", count=0)
        display.start()
        return display

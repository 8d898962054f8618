"""A sweep's progress bar, on standard error."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Advance = Callable[[int, float], None]


@contextmanager
def progress_bar(points: int, wanted: bool | None) -> Iterator[Advance]:
    """Yield a function that takes a number of finished points, and the work they took in average points.

    Points that took none, because they were stored, leave the total, so that they do not shorten the time left.
    """
    if not (wanted or (wanted is None and sys.stderr is not None and sys.stderr.isatty())):
        yield lambda count, work: None
        return

    from rich.console import Console
    from rich.progress import BarColumn, Progress, TimeElapsedColumn, TimeRemainingColumn

    columns = f"{{task.fields[done]:,}} of {points:,} points", BarColumn(), TimeElapsedColumn(), "gone,"
    with Progress(
        *columns,
        TimeRemainingColumn(),
        "left",
        console=Console(stderr=True),
        refresh_per_second=4,
        speed_estimate_period=math.inf,
        transient=not wanted,
        redirect_stdout=False,
    ) as display:
        bar = display.add_task("", total=points, done=0)
        done, total = 0, points

        def advance(count: int, work: float) -> None:
            nonlocal done, total
            done, total = done + count, total - (0 if work else count)
            if done == points:
                display.update(bar, done=done, total=1, completed=1)
            else:
                display.update(bar, done=done, total=total, advance=work)

        yield advance

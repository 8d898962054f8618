"""Where a command's results and warnings go."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

from pollsim.errors import SimulationWarning
from pollsim.model.fields import checked
from pollsim.plots import drawing
from pollsim.studies.output import check_output, write_rows
from pollsim.tables import printable

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


class Delivery:
    """The files that a command is to write. They are checked first, so that no work is lost to a wrong name."""

    def __init__(self, plot: str | None, output: str | None = None) -> None:
        self._plot = None if plot is None else checked(drawing.check_file, plot, "plot")
        self._output = None if output is None else checked(check_output, output, "output")

    def deliver(self, text: str, rows: Callable[[], pd.DataFrame], draw: Callable[[Axes], object]) -> None:
        """Write the rows, print the text and draw the picture. Each is tried although another failed."""
        with ExitStack() as steps:  # runs them from the last to the first
            if self._plot is not None:
                steps.callback(drawing.save, draw, self._plot)
            steps.callback(print, text, flush=True)
            if self._output is not None:
                steps.callback(lambda file: write_rows(rows(), file), self._output)


def print_warning(message: str) -> None:
    """Print a warning as one line on standard error."""
    print(f"warning: {printable(message)}", file=sys.stderr)


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Print Python's warnings in that way, as they come."""
    with warnings.catch_warnings(action="always", category=SimulationWarning):
        warnings.showwarning = lambda message, *_, **__: print_warning(str(message))
        yield

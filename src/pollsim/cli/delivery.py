"""Where a command's results and warnings go."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

from pollsim.errors import ModelError, SimulationWarning
from pollsim.model.fields import checked
from pollsim.plain import to_json
from pollsim.plots import drawing
from pollsim.studies import report
from pollsim.studies.output import check_output, write_rows
from pollsim.studies.report import Study
from pollsim.tables import printable

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


class Delivery:
    """The files that a command is to write. They are checked first, so that no work is lost to a wrong name."""

    def __init__(self, plot: str | None, inputs: Iterable[str | None], **tables: str | None) -> None:
        """`inputs` are the files that the command reads, and `tables` those for rows, by the name of their flag."""
        self._plot = None if plot is None else checked(drawing.check_file, plot, "plot")
        self._tables = {flag: checked(check_output, file, flag) for flag, file in tables.items() if file is not None}
        taken = {os.path.realpath(file) for file in inputs if file}
        for flag, file in self._tables.items():
            if (target := os.path.realpath(file)) in taken:
                raise ModelError(f"{file}: would replace another file of this command; choose another name", [flag])
            taken.add(target)

    def deliver(self, text: str, draw: Callable[[Axes], object], **tables: Callable[[], pd.DataFrame]) -> None:
        """Write the rows, print the text and draw the picture. Each is tried although another failed."""
        with ExitStack() as steps:  # runs them from the last to the first
            if self._plot is not None:
                steps.callback(drawing.save, draw, self._plot)
            steps.callback(print, text, flush=True)
            for flag, file in self._tables.items():
                steps.callback(lambda rows, file: write_rows(rows(), file), tables[flag], file)

    def deliver_study(self, study: Study, json: bool, draw: Callable[..., object]) -> None:
        """Deliver a study, whose warnings have been printed already."""
        text = to_json(study.to_dict()) if json else "\n\n".join(map(str, report.tables(study, with_warnings=False)))
        self.deliver(text, lambda ax: draw(study, ax=ax), output=study.to_frame)


def print_warning(message: str) -> None:
    """Print a warning as one line on standard error."""
    print(f"warning: {printable(message)}", file=sys.stderr)


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Print Python's warnings in that way, as they come."""
    with warnings.catch_warnings(action="always", category=SimulationWarning):
        warnings.showwarning = lambda message, *_, **__: print_warning(str(message))
        yield

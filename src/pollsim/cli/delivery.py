"""Where a command's results and warnings go."""

import os
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, Protocol

from pollsim.arrays import Frame
from pollsim.checks import checked
from pollsim.cli.wording import Wording
from pollsim.errors import ModelError, SimulationWarning
from pollsim.io.files import write_whole
from pollsim.plain import to_json
from pollsim.plots import drawing
from pollsim.studies import latex
from pollsim.studies.output import check_output, write_rows
from pollsim.tables import Table, joined


class Shown(Protocol):
    """A result that a command can print."""

    def to_dict(self) -> dict[str, Any]: ...

    def _tables(self, most_rows: int | None) -> list[Table]: ...


class Delivery:
    """The files that a command is to write. They are checked first, so that no work is lost to a wrong name."""

    def __init__(self, json: bool, plot: str | None, inputs: Iterable[str | None], **tables: str | None) -> None:
        """`inputs` are the files that the command reads, and `tables` those for rows, by the name of their flag."""
        self._json, self._plot = json, None if plot is None else checked(drawing.check_file, plot, "plot")
        self._tables = {
            flag: checked(partial(_check_table, flag), file, flag) for flag, file in tables.items() if file is not None
        }
        for file in filter(None, inputs):
            self.spare(file)
        for flag, written in self._tables.items():
            self.spare(written, but=flag)

    def spare(self, file: str | Path, but: str = "") -> None:
        """Refuse to write over this file, under any flag `but` one."""
        for flag, written in (self._tables | {"plot": self._plot}).items():
            if written and flag != but and os.path.realpath(written) == os.path.realpath(file):
                raise ModelError(f"{written}: would replace another file of this command; choose another name", [flag])

    def deliver(self, result: Shown, draw: Callable[..., object], **tables: Callable[[], Frame]) -> None:
        """Write the rows, print the result and draw it. Each is tried although another failed."""
        with ExitStack() as steps:  # runs them from the last to the first
            if self._plot is not None:
                steps.callback(drawing.save, lambda ax: draw(result, ax=ax), self._plot)
            steps.callback(lambda: print(as_text(result, self._json), flush=True))
            for flag, file in self._tables.items():
                whole = {".json": _write_json, latex.SUFFIX: latex.to_latex}.get(file.suffix.lower())
                steps.callback(
                    partial(whole, result) if whole and flag == "output" else partial(_write_rows, tables[flag]), file
                )


def as_text(result: Shown, json: bool) -> str:
    """Return a result as JSON, or as its tables in full. Its warnings have been printed already."""
    return to_json(result.to_dict()) if json else joined(result._tables(None))


def _check_table(flag: str, file: str) -> Path:
    return check_output(file, [latex.SUFFIX] if flag == "output" else [])


def _write_json(result: Shown, file: Path) -> None:
    write_whole(file, lambda draft: draft.write_text(as_text(result, json=True) + "\n"))


def _write_rows(rows: Callable[[], Frame], file: Path) -> None:
    write_rows(rows(), file)


@contextmanager
def plain_warnings(wording: Wording) -> Iterator[None]:
    """Print each of Python's warnings as one line on standard error."""
    with warnings.catch_warnings(action="always", category=SimulationWarning):
        warnings.showwarning = lambda message, *_, **__: print(f"warning: {wording.of(message)}", file=sys.stderr)
        yield

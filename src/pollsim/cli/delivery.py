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
from pollsim.cli.overwriting import Target, require_replaceable
from pollsim.cli.wording import Wording
from pollsim.errors import ModelError, SimulationWarning
from pollsim.export import latex
from pollsim.export.rows import check_output, write_rows
from pollsim.io.files import write_whole
from pollsim.plain import to_json
from pollsim.plots import drawing
from pollsim.tables import Table, joined


class Shown(Protocol):
    """A result that a command can print."""

    def to_dict(self) -> dict[str, Any]: ...

    def _tables(self, most_rows: int | None) -> list[Table]: ...


class Delivery:
    """The files that a command is to write. They are checked first, so that no work is lost to a wrong name."""

    def __init__(self, json: bool, plot: str | None, inputs: Iterable[str | None], **tables: str | None) -> None:
        """`inputs` are the files that the command reads, and `tables` those for rows, by the name of their flag."""
        given = {flag: file for flag, file in (tables | {"plot": plot}).items() if file is not None}
        self._json = json
        self._files = {flag: checked(partial(_check_name, flag), file, flag) for flag, file in given.items()}
        for file in filter(None, inputs):
            self.spare(file)
        for flag, written in self._files.items():
            self.spare(written, but=flag)
        self._targets: dict[str, Target] = {
            flag: checked(partial(Target, check=partial(_check_file, flag)), file, flag)
            for flag, file in self._files.items()
        }

    def spare(self, file: str | Path, but: str = "") -> None:
        """Refuse to write over this file, under any flag `but` one."""
        for flag, written in self._files.items():
            if flag != but and os.path.realpath(written) == os.path.realpath(file):
                raise ModelError(f"{written}: would replace another file of this command; choose another name", [flag])

    def deliver(self, result: Shown, draw: Callable[..., object], **tables: Callable[[], Frame]) -> None:
        """Write the rows, print the result and draw it. Each is tried although another failed."""
        unwritten = set(self._targets) - {"plot"}

        def write(flag: str) -> None:
            file = self._targets[flag].path
            whole = {".json": _write_json, latex.SUFFIX: latex.to_latex}.get(file.suffix.lower())
            if whole and flag == "output":
                whole(result, file)
            else:
                write_rows(tables[flag](), file)
            unwritten.remove(flag)

        def show() -> None:
            # A result that counts on its file prints only some of its rows.
            print(as_text(result, self._json, sys.maxsize if unwritten else None), flush=True)

        with ExitStack() as steps:  # runs them from the last to the first
            if plot := self._targets.get("plot"):
                steps.callback(lambda: drawing.save(lambda ax: draw(result, ax=ax), plot.path))
            steps.callback(show)
            for flag in sorted(unwritten):
                steps.callback(write, flag)


def as_text(result: Shown, json: bool, most_rows: int | None = None) -> str:
    """Return a result as JSON, or as its tables. Its warnings have been printed already."""
    return to_json(result.to_dict()) if json else joined(result._tables(most_rows))


def _check_name(flag: str, file: str | Path) -> Path:
    return (
        drawing.check_file(file) if flag == "plot" else check_output(file, [latex.SUFFIX] if flag == "output" else [])
    )


def _check_file(flag: str, file: Path) -> None:
    if os.path.exists(file):
        require_replaceable(file)
        _check_name(flag, file)


def _write_json(result: Shown, file: Path) -> None:
    write_whole(file, lambda draft: draft.write_text(as_text(result, json=True) + "\n"))


@contextmanager
def plain_warnings(wording: Wording) -> Iterator[None]:
    """Print each of Python's warnings as one line on standard error."""
    with warnings.catch_warnings(action="always", category=SimulationWarning):
        warnings.showwarning = lambda message, *_, **__: print(f"warning: {wording.of(message)}", file=sys.stderr)
        yield

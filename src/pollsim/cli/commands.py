"""All commands, and what becomes of their errors."""

import os
import sys
from typing import Annotated, Any

import typer

from pollsim.cli.analyze import analyze
from pollsim.cli.compare import compare
from pollsim.cli.files import schema, starter
from pollsim.cli.paths import replay, trace, transient
from pollsim.cli.run import run
from pollsim.cli.studies import accuracy, heavy_traffic, sweep
from pollsim.errors import MissingExtraError, ModelError
from pollsim.tables import printable
from pollsim.version import __version__

BAD_INPUT = 2

_GROUPS: dict[str, list[Any]] = {
    "One model": [run, analyze],
    "Studies": [compare, sweep, heavy_traffic, accuracy],
    "From a given start": [trace, replay, transient],
    "Files": [starter, schema],
}

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for group, commands in _GROUPS.items():
    for command in commands:
        app.command(rich_help_panel=group)(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"pollsim {__version__}")
        raise typer.Exit


@app.callback()
def _introduce(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Simulate polling systems, and compare with the known theory."""


def dispatch() -> None:
    """Run the command that the arguments name. An error is one line on standard error, and an exit status."""
    try:
        if hasattr(sys.stdout, "reconfigure"):  # a terminal without ± must not lose a finished run
            sys.stdout.reconfigure(errors="backslashreplace")
        try:
            app(prog_name="pollsim")
        finally:
            sys.stdout.flush()
    except (ModelError, MissingExtraError) as error:
        _fail(f"error: {error}", BAD_INPUT)
    except OSError as error:
        try:
            sys.stdout.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python fails again as it exits
        _fail(f"error: {error.strerror or error}", 1)
    except MemoryError:
        _fail("error: out of memory; use fewer replications or queues", 1)


def _fail(message: str, status: int) -> None:
    print(printable(message), file=sys.stderr)
    sys.exit(status)

"""The `pollsim` command."""

import os
import sys
from typing import Annotated

import typer

from pollsim.cli.analyze import analyze
from pollsim.cli.run import run
from pollsim.cli.studies import accuracy, compare, heavy_traffic, sweep
from pollsim.errors import ModelError
from pollsim.studies.output import MissingExtraError
from pollsim.tables import printable
from pollsim.version import __version__

BAD_INPUT, INTERRUPTED = 2, 130

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in (run, analyze, sweep, compare, heavy_traffic, accuracy):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"pollsim {__version__}")
        raise typer.Exit


@app.callback()
def _introduce(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Simulate polling systems, and compare with the known theory."""


def main() -> None:
    """Run the command. Exit with 2 on bad input and 130 on Ctrl-C, and never with a traceback."""
    try:
        if hasattr(sys.stdout, "reconfigure"):  # a terminal without ± must not lose a finished run
            sys.stdout.reconfigure(errors="backslashreplace")
        try:
            app(prog_name="pollsim")
        finally:
            sys.stdout.flush()
    except (ModelError, MissingExtraError) as error:
        _fail(f"error: {error}", BAD_INPUT)
    except KeyboardInterrupt:
        _fail("interrupted", INTERRUPTED)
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

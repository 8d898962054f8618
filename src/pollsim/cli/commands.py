"""All commands, and what becomes of their errors."""

import os
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from pollsim.cli.analyze import analyze
from pollsim.cli.compare import compare
from pollsim.cli.decisions import first_guess, optimize
from pollsim.cli.delivery import plain_warnings
from pollsim.cli.files import schema, starter
from pollsim.cli.fit import fit
from pollsim.cli.histories import replay, trace, transient
from pollsim.cli.run import run
from pollsim.cli.studies import accuracy, heavy_traffic, sweep
from pollsim.cli.wording import Wording
from pollsim.errors import MissingExtraError, ModelError
from pollsim.version import __version__

BAD_INPUT = 2

_COMMANDS: dict[Callable[..., None], str] = {
    run: "Simulate a model.",
    analyze: "Print what theory says about a model.",
    compare: "Compare variants on common random numbers.",
    sweep: "Simulate a model at many points.",
    heavy_traffic: "Extrapolate the scaled waits to the critical load.",
    accuracy: "Score the approximations.",
    fit: "Fit a model to a log.",
    optimize: "Choose the best of many points.",
    first_guess: "Suggest limits or a route by a published rule.",
    trace: "Record one random history.",
    replay: "Run a model on your own times.",
    transient: "Follow the mean waits and queues from a given start.",
    starter: "Write a commented model file to start from.",
    schema: "Print the JSON Schema of a model or study file.",
}

# Rich's boxes leave the help of a flag a third of an 80-column line, and cut its default short.
app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for command, summary in _COMMANDS.items():
    app.command(short_help=summary)(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"pollsim {__version__}")
        raise typer.Exit


@app.callback()
def _introduce(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Simulate polling systems, and compare with the known theory."""
    wording, commands = context.ensure_object(Wording), getattr(context.command, "commands", {})
    wording.learn(commands[context.invoked_subcommand].params, sys.argv)
    context.with_resource(plain_warnings(wording))


def dispatch() -> None:
    """Run the command that the arguments name. An error is one line on standard error, and an exit status."""
    wording = Wording()
    try:
        if hasattr(sys.stdout, "reconfigure"):  # a terminal without ± must not lose a finished run
            sys.stdout.reconfigure(errors="backslashreplace")
        try:
            app(prog_name="pollsim", obj=wording)
        finally:
            sys.stdout.flush()
    except (ModelError, MissingExtraError) as error:
        _fail(wording.of(error), BAD_INPUT)
    except OSError as error:
        try:
            sys.stdout.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python fails again as it exits
        _fail(wording.of(error.strerror or error), 1)
    except MemoryError:
        _fail("out of memory; use fewer replications or queues", 1)


def _fail(message: str, status: int) -> None:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(status)

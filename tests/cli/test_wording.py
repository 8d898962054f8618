"""Messages on the command line name flags."""

import pytest
from typer.main import get_command

import pollsim as ps
from pollsim.cli.commands import app
from pollsim.cli.wording import Wording


@pytest.mark.parametrize(
    ("command", "message", "shown"),
    [
        ("run", "raise max_customers and max_seconds, or ask for less", "raise --max-customers and --max-seconds, or"),
        ("run", "is infinite; allow_unstable helps only where", "; --allow-unstable helps"),
        ("run", "raise warmup, or leave it out", "raise --warmup, or leave it out"),
        ("run", "too low; set warmup to several times 5", "set --warmup to several"),
        ("run", "raise max_customers, and set replications to 40", "--max-customers, and set --replications to 40"),
        ("run", "ask for tails instead.", "ask for --tails instead."),
        ("run", "If that is wrong, give the encoding, such as cp1250", "give --encoding, such as cp1250"),
        ("replay", "set empty_visits=False, or take fewer", "set --no-empty-visits, or take fewer"),
        ("replay", "Give unit to set it.", "Give --unit to set it."),
        ("fit", "Set closed_after to the length", "Set --closed-after to the length"),
        ("transient", "give customers, times or both", "give --customers, --times or both"),
        ("transient", ps.ModelError("must not be negative", ["times", 1]), "--times[1]: must not"),
        ("trace", ps.ModelError("is unknown", ["server_at"]), "--server-at: is unknown"),
        ("optimize", ps.ModelError("is unknown", ["constraints", "los"]), "--at-most.los: is unknown"),
    ],
)
def test_keywords_become_flags(command, message, shown):
    assert shown in wording_of(command).of(message)


@pytest.mark.parametrize(
    "message",
    [
        "lower the load, or count more customers",
        "the queue 'max_customers' is in the model's file",
        "runs/max_customers.toml: cannot be read",
        "max_customers.toml: cannot be read",
        "give closed_after",  # another command's
        ps.ModelError("must be at least 1", ["options", "max_customers"]),  # a key of a study file
    ],
)
def test_other_words_stay(message):
    assert wording_of("sweep").of(message) == str(message)


def test_a_grid_from_a_study_file_is_not_called_by_the_flag_that_can_replace_it():
    assert wording_of("optimize").of(ps.ModelError("is empty", ["grid", "load"])) == "grid.load: is empty"


def wording_of(command):
    wording = Wording()
    wording.learn(get_command(app).commands[command].params, ["--at-most=los=1"])
    return wording

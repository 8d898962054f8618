"""The installed command, run as a user runs it."""

import json
import os
import signal
import subprocess
import sys

import pytest

import pollsim as ps
from tests.examples import TOKEN_RING

COMMAND = [sys.executable, "-m", "pollsim"]


def pollsim(*arguments, **options):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, check=False, **options)


def test_run_prints_the_table_of_the_same_call_in_python():
    done = pollsim("run", TOKEN_RING, "--customers", "3e6", "--seed", 1, "--no-controls")
    expected = ps.simulate(ps.load(TOKEN_RING), customers=3e6, seed=1, controls=False)
    assert (done.returncode, done.stdout, done.stderr) == (0, f"{expected}\n", "")


def test_every_keyword_has_its_flag_and_only_results_go_to_standard_output():
    options = {
        "precision": 0.0001,
        "confidence": 0.9,
        "replications": 20,
        "warmup": 1e4,
        "max_customers": 1e5,
        "seed": 3,
    }
    flags = [text for key, value in options.items() for text in (f"--{key.replace('_', '-')}", value)]
    further = ["--measures", "sojourn, cycle", "--quantiles", "0.5,0.9", "--tails", 4, "--allow-unstable"]
    done = pollsim("run", TOKEN_RING, "--load", 0.5, "--json", "--progress", "--n-jobs", 2, *flags, *further)
    with pytest.warns(ps.SimulationWarning):
        expected = ps.simulate(
            ps.load(TOKEN_RING).with_load(0.5), measures=["sojourn", "cycle"], quantiles=[0.5, 0.9], tails=4, **options
        )
    assert json.loads(done.stdout) == expected.to_dict()
    assert "warning: The budget ran out" in done.stderr
    assert "raise --max-customers" in done.stderr
    assert f"{expected.customers + expected.warmup:,} customers" in done.stderr


def test_analyze_is_a_command():
    assert json.loads(pollsim("analyze", TOKEN_RING, "--json").stdout)["load"] == pytest.approx(0.8)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "missing.toml"], "error: missing.toml: cannot be read"),
        (["run", TOKEN_RING, "--load", 0.99], "error: queues[0]: unstable"),
        (["run", TOKEN_RING, "--customers", "many"], "--customers"),
        (["analyze", TOKEN_RING, "--load", -1], "error: --load: must not be negative"),
    ],
)
def test_bad_input_exits_with_2_and_no_traceback(arguments, message):
    done = pollsim(*arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
    assert "Traceback" not in done.stderr


def test_a_terminal_without_unicode_still_gets_its_result():
    done = pollsim("run", TOKEN_RING, "--customers", "1e6", env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert (done.returncode, done.stdout.splitlines()[0]) == (0, "10 queues, continuous time, load 0.8")


def test_ctrl_c_exits_with_130():
    with subprocess.Popen(
        [*COMMAND, "run", TOKEN_RING, "--customers", "1e14", "--progress"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env=os.environ | {"FORCE_COLOR": "1", "TERM": "xterm"},
        # A shell that runs the tests in the background makes its children ignore the signal.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            process.stderr.read(1)  # the progress bar, so the run is under way
            process.send_signal(signal.SIGINT)
            output, errors = process.communicate(timeout=60)
        finally:
            process.kill()
    assert (process.returncode, output) == (130, b"")
    assert b"Traceback" not in errors


def test_ctrl_c_while_the_commands_are_imported_exits_with_130():
    code = """
import signal, sys

def interrupt(event, arguments):
    if event == "import" and arguments[0] in ("numpy", "typer"):
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:  # as some compiled modules do
            raise ImportError

signal.signal(signal.SIGINT, signal.default_int_handler)
sys.addaudithook(interrupt)
from pollsim.cli import main
main()
"""
    done = subprocess.run([sys.executable, "-c", code, "--version"], capture_output=True, check=False)
    assert (done.returncode, done.stdout, done.stderr) == (130, b"", b"")

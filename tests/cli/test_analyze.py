"""`pollsim analyze`."""

import json

import pytest
import typer
from typer.testing import CliRunner

import pollsim as ps
from pollsim.cli.analyze import analyze
from tests.theory.models import ring

MODEL = ring(50, "gated")


@pytest.fixture
def invoke(tmp_path):
    MODEL.save(tmp_path / "ring.toml")
    app = typer.Typer()
    app.command()(analyze)
    return lambda *flags: CliRunner().invoke(app, [str(tmp_path / "ring.toml"), *flags], catch_exceptions=False)


def test_tables_show_every_queue(invoke):
    lines = invoke().stdout.splitlines()
    assert lines[0] == "Stable at load 0.5"
    assert sum(line.startswith("25 ") for line in lines) == 4


def test_json_at_another_load(invoke):
    assert json.loads(invoke("--load", "0.8", "--json").stdout) == ps.analyze(MODEL.with_load(0.8)).to_dict()


def test_an_unstable_model_is_reported_and_is_no_error(invoke):
    result = invoke("--load", "1.5")
    assert result.exit_code == 0
    assert result.stdout.startswith("Unstable at load 1.5")

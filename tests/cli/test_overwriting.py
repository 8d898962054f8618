"""No command loses a user's file, or its own finished work."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import pollsim as ps
from pollsim.studies.runs import Runner
from tests.examples import pair
from tests.studies.common import HEAD, QUICK

SAVING = [
    "fit log.csv --switchover 0.3 --seed 1 --n-jobs 1 --save",
    "optimize pair.toml --vary policy=gated,exhaustive --seed 1 --n-jobs 1 --save",
    "first-guess pair.toml probabilities --save",
    "starter",
]
RESULTS = [
    "run pair.toml --customers 4e4 --output",
    "sweep study.toml --output",
    "compare study.toml --output",
    "heavy-traffic pair.toml --shares 0.5,0.6,0.7 --precision 0.2 --n-jobs 1 --output",
    "accuracy study.toml --output",
    "fit log.csv --switchover 0.3 --seed 1 --n-jobs 1 --output",
    "optimize pair.toml --vary policy=gated,exhaustive --seed 1 --n-jobs 1 --output",
    "trace pair.toml --output",
    "trace pair.toml --visits",
    "transient pair.toml --times 1 --replications 50 --output",
]


@pytest.fixture(autouse=True)
def log(pollsim):
    ps.trace(pair(0.4), 400, seed=1).customers[["queue", "arrival", "service"]].to_csv("log.csv", index=False)


@pytest.mark.parametrize("command", SAVING)
def test_a_model_file_is_replaced_only_with_force(pollsim, command, simulated):
    Path("mine.toml").write_text("# edited")
    status, printed, errors = pollsim(f"{command} mine.toml")
    assert (status, printed, simulated, Path("mine.toml").read_text()) == (2, "", [], "# edited")
    assert "mine.toml: exists already; choose another name, or add --force" in errors
    assert pollsim(f"{command} mine.toml --force")[0] == pollsim(f"{command} new.toml")[0] == 0
    assert ps.load("mine.toml") == ps.load("new.toml")


def test_not_even_force_replaces_an_input_or_a_store(pollsim):
    ps.sweep(pair(), {"load": [0.2]}, store="store.toml", **QUICK)
    for name, message in ("pair.toml", "would replace another file"), ("store.toml", "is a store"):
        before = Path(name).read_bytes()
        assert message in pollsim(f"first-guess pair.toml probabilities --save {name} --force")[2]
        assert Path(name).read_bytes() == before


@pytest.mark.parametrize("command", RESULTS)
@pytest.mark.parametrize("name", ["rows.csv", "rows.json", "rows.tex"])
def test_a_command_replaces_its_own_earlier_result(pollsim, command, name):
    if command.endswith("--visits") and name.endswith(".tex"):
        name = "visits.json"
    assert pollsim(f"{command} {name}")[0] == 0
    assert pollsim(f"trace pair.toml --output {name}")[::2] == (0, "")


def store(path):
    ps.sweep(pair(), {"load": [0.2]}, store=path, **QUICK)


@pytest.mark.parametrize(
    ("flag", "name", "make"),
    [
        ("--output", "model.json", pair().save),
        ("--output", "model.csv", pair().save),
        ("--visits", "model.csv", pair().save),
        ("--output", "study.json", lambda path: path.write_text(json.dumps({"model": "a.toml", "grid": {}}))),
        ("--output", "wide.json", lambda path: path.write_text(json.dumps(pair().to_dict()), "utf-16")),
        ("--output", "orders.csv", lambda path: path.write_text("Produkt;Czas\nśruby;08:00\n", "cp1250")),
        ("--output", "ranges.csv", lambda path: path.write_text("rate,service_low,service_high\n0.1,1,2\n")),
        ("--visits", "copy.csv", lambda path: shutil.copy("log.csv", path)),
        ("--output", "paper.tex", lambda path: path.write_text("% draft\n\\documentclass{article}\n")),
        ("--output", "store.csv", store),
        ("--plot", "store.png", store),
        ("--plot", "link.png", lambda path: path.symlink_to("log.csv")),
    ],
)
def test_results_do_not_replace_what_the_user_made(pollsim, flag, name, make):
    if flag == "--plot":
        pytest.importorskip("matplotlib")
    make(Path(name))
    before = Path(name).read_bytes()
    status, printed, errors = pollsim(f"trace pair.toml {flag} {name}")
    assert (status, printed, Path(name).read_bytes()) == (2, "", before)
    assert errors.startswith(f"error: {flag}: {name}: would replace another file, which is a")


@pytest.mark.parametrize(
    ("command", "name", "size"),
    [
        ("sweep study.toml --output", "mine.csv", lambda name: len(pd.read_csv(name)) / 2),
        (
            "optimize pair.toml --vary capacity=40,50 --at-most loss=0.5 --n-jobs 1 --save",
            "mine.toml",
            lambda name: len(ps.load(name).queues),
        ),
    ],
)
def test_a_file_that_appears_during_the_run_is_kept_and_so_is_the_result(pollsim, monkeypatch, command, name, size):
    run, mine = Runner.run, pair(0.123)
    monkeypatch.setattr(Runner, "run", lambda *given: mine.save(name) or run(*given))
    status, _, errors = pollsim(f"{command} {name}")
    beside = name.replace("mine", "mine-2")
    assert (status, ps.load(name)) == (0, mine)
    assert f"See {beside} instead" in errors
    assert size(beside) == 2


def test_rows_that_cannot_be_written_are_all_printed(pollsim, monkeypatch):
    Path("out").mkdir()
    run = Runner.run
    monkeypatch.setattr(Runner, "run", lambda *given: shutil.rmtree("out", ignore_errors=True) or run(*given))
    study = f"{HEAD}[grid]\nload = {[load / 100 for load in range(10, 50)]}\n[options]\ncustomers = 4e4"
    status, printed, _ = pollsim("sweep study.toml --n-jobs 1 --output out/rows.csv", study)
    assert (status > 0, printed.count("bridge")) == (True, 40)

"""Study files, the commands that run them, and what those write."""

import csv
import json
import re
import sys
from pathlib import Path

import pandas as pd
import pytest

import pollsim as ps
from pollsim.cli import main
from pollsim.studies.output import to_dict, write_rows
from pollsim.studies.study_file import StudyFile, load_study
from tests.examples import ROOT, pair
from tests.studies.common import QUICK, assert_same

HEAD = 'model = "pair.toml"\n'
STUDY = HEAD + "[grid]\nload = [0.2, 2]\n[options]\ncustomers = 4e4\nseed = 1\n"


@pytest.fixture
def pollsim(tmp_path, monkeypatch, capsys):
    """Run the command in this process, in a folder with a model and a study."""

    def run(line, study=STUDY):
        Path("study.toml").write_text(study)
        monkeypatch.setattr(sys, "argv", ["pollsim", *line.split()])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    pair().save("pair.toml")
    return run


def test_sweep_prints_and_writes_the_frame_of_the_same_call(pollsim):
    frame = ps.sweep(pair(), {"load": [0.2, 2]}, **QUICK)
    status, table, errors = pollsim("sweep study.toml --output rows.csv")
    assert (status, errors, table.count("unstable"), table.count("bridge")) == (0, "", 2, 2)
    assert_same(pd.read_csv("rows.csv").fillna({"reason": ""}), frame, check_exact=False, rtol=1e-12)
    printed = pollsim("sweep study.toml --json --output rows.json")[1]
    assert json.loads(printed) == json.loads(Path("rows.json").read_text()) == to_dict(frame)


def test_spelling_changes_nothing(pollsim):
    respelled = STUDY.replace("[0.2, 2]", "['0.2', 2.0]").replace("seed = 1", "seed = 1.0").replace("4e4", "'40000'")
    respelled = respelled.replace("load", "Load") + "Controls = 'no'\nmeasures = 'Queue length'"
    flags = "--no-controls --measures queue_length"
    assert pollsim("sweep study.toml --json", respelled) == pollsim(f"sweep study.toml --json {flags}")


def test_flags_override_the_file_and_warnings_go_to_standard_error(pollsim):
    _, printed, errors = pollsim("sweep study.toml --json --precision 0.001 --max-customers 1e4 --seed 2 --tails 1,2")
    with pytest.warns(ps.SimulationWarning):
        frame = ps.sweep(pair(), {"load": [0.2, 2]}, precision=0.001, max_customers=1e4, seed=2, tails=[1, 2])
    assert json.loads(printed) == to_dict(frame)
    assert re.fullmatch(r"warning: 1 of 2 points did not converge\. .*\n", errors)


def test_the_other_studies_are_commands(pollsim):
    printed = pollsim("heavy-traffic pair.toml --shares 0.8,0.9,0.95 --precision 0.1 --seed 1 --json")[1]
    assert json.loads(printed) == ps.heavy_traffic(pair(), [0.8, 0.9, 0.95], precision=0.1, seed=1).to_dict()
    study = HEAD + "[[points]]\npolicy = { type = 'limited', k = 2 }\n[options]\nseed = 1\nprecision = 0.1"
    printed = pollsim("accuracy study.toml --methods interpolation", study)[1]
    points = [{"policy": {"type": "limited", "k": 2}}]
    assert printed == f"{ps.accuracy(pair(), points, methods='interpolation', seed=1, precision=0.1)}\n"


@pytest.mark.parametrize(
    ("flags", "study", "message"),
    [
        ("", HEAD, "needs either a [grid] table or [[points]]"),
        ("", "format = 2\n" + STUDY, "upgrade pollsim"),
        ("", "seed = 1\n" + STUDY, "seed: belongs in the table [options]"),
        ("", STUDY.replace("grid", "grids"), "did you mean 'grid'?"),
        ("", STUDY.replace("seed", "sed"), "options.sed: unknown key"),
        ("", STUDY.replace("4e4", "-1"), "options.customers: must be at least 1"),
        ("", STUDY.replace("[0.2, 2]", "'0.2, 2'"), "grid.load: must be a list"),
        ("", STUDY.replace("[0.2, 2]", "[-1]"), "must not be negative"),
        ("", STUDY.replace("pair", "other"), "model: other.toml: cannot be read"),
        ("", "[[queues]]", "is a model; a study names one"),
        ("", HEAD + "[grid]\na.b = [1]\n'a.b' = [2]", "has 'a.b' twice"),
        ("--output rows.xlsx", STUDY, "output: rows.xlsx: the name must end in"),
        ("--output nowhere/rows.csv", STUDY, "cannot be written"),
        ("--store pair.toml", STUDY, "is not a pollsim store"),
        ("--output rows.parquet", STUDY, 'pip install ".[parquet]"'),
        ("--plot rows.png", STUDY, 'pip install ".[plot]"'),
        ("--scheduler tcp://127.0.0.1:1", STUDY, 'pip install ".[cluster]"'),
    ],
)
def test_bad_input_exits_with_2_before_any_work(pollsim, flags, study, message, simulated, monkeypatch):
    for library in ("distributed", "matplotlib", "pyarrow") if "pip install" in message else ():
        monkeypatch.setitem(sys.modules, library, None)
    status, printed, errors = pollsim(f"sweep study.toml {flags}", study)
    assert (status, printed, simulated) == (2, "", [])
    assert message in errors


def test_the_first_format_is_still_read():
    study = load_study(ROOT / "tests" / "stored" / "study-format-1.toml")
    assert study.model == ps.load(ROOT / "tests" / "stored" / "model-format-1.toml")
    assert study.design == [
        {"queues[0].policy": {"type": "limited", "k": 2}, "switchover.mean": 1, "critical_share": 0.5},
        {"queues[0].policy": "gated", "switchover.mean": 2, "critical_share": 0.6},
    ]
    assert study.options.overridden({}) == {"precision": 0.05, "quantiles": [0.9], "controls": False, "seed": 7}


def test_a_study_file_has_a_schema():
    schema = StudyFile.model_json_schema()
    assert (schema["required"], list(schema["properties"])) == (["model"], list(StudyFile.model_fields))


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    write_rows(pd.DataFrame({"=x": ["=1+1", " @a", "plain", -1], "y": [-1.5] * 4}), tmp_path / "rows.csv")
    rows = list(csv.reader((tmp_path / "rows.csv").read_text().splitlines()))
    assert [row[0] for row in rows] == ["'=x", "'=1+1", "' @a", "plain", "-1"]
    assert rows[1][1] == "-1.5"


def test_parquet_keeps_numbers_and_takes_mixed_values(tmp_path):
    pytest.importorskip("pyarrow")
    frame = ps.sweep(pair(0.2), {"switchover": [1, ps.Exponential(1)]}, **QUICK)
    write_rows(frame, tmp_path / "rows.parquet")
    back = pd.read_parquet(tmp_path / "rows.parquet")
    assert back["switchover"].unique().tolist() == ["1", "Exponential(mean=1.0)"]
    assert_same(back.select_dtypes("number"), frame.select_dtypes("number"))
    assert back.attrs == frame.attrs


def test_a_failed_write_leaves_the_old_file_and_still_prints(pollsim, monkeypatch, tmp_path):
    def fail(frame, file, **options):
        file.write_text("half")
        raise OSError(28, "No space left on device")

    Path("rows.csv").write_text("old")
    monkeypatch.setattr(pd.DataFrame, "to_csv", fail)
    status, printed, errors = pollsim("sweep study.toml --output rows.csv")
    assert (status, "bridge" in printed, Path("rows.csv").read_text()) == (1, True, "old")
    assert "rows.csv: cannot be written: No space" in errors
    assert len(list(tmp_path.iterdir())) == 3

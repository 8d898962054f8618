"""Study files, the commands that run them, and what those write."""

import csv
import json
import re
import sys
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import pollsim as ps
from pollsim.export.rows import write_rows
from pollsim.model.schema import json_schema
from pollsim.plain import rows_to_plain
from pollsim.studies.study_file import load_study
from tests.examples import ROOT, pair
from tests.studies.common import HEAD, QUICK, STUDY, assert_same


def test_sweep_prints_and_writes_the_frame_of_the_same_call(pollsim):
    frame = ps.sweep(pair(), {"load": [0.2, 2]}, **QUICK)
    status, table, errors = pollsim("sweep study.toml --output rows.csv")
    assert (status, errors, table.count("unstable"), table.count("bridge")) == (0, "", 2, 2)
    assert_same(pd.read_csv("rows.csv").fillna({"reason": ""}), frame, check_exact=False, rtol=1e-12)
    printed = pollsim("sweep study.toml --json --output rows.json")[1]
    assert json.loads(printed) == json.loads(Path("rows.json").read_text()) == rows_to_plain(frame)


def test_spelling_changes_nothing(pollsim):
    respelled = STUDY.replace("[0.2, 2]", "['0.2', 2.0]").replace("seed = 1", "seed = 1.0").replace("4e4", "'40000'")
    respelled = respelled.replace("load", "Load") + "Controls = 'no'\nmeasures = 'Queue length'"
    flags = "--no-controls --measures queue_length"
    assert pollsim("sweep study.toml --json", respelled) == pollsim(f"sweep study.toml --json {flags}")


def test_flags_override_the_file_and_warnings_go_to_standard_error(pollsim):
    _, printed, errors = pollsim("sweep study.toml --json --precision 0.001 --max-customers 1e4 --seed 2 --tails 1,2")
    with pytest.warns(ps.SimulationWarning):
        frame = ps.sweep(pair(), {"load": [0.2, 2]}, precision=0.001, max_customers=1e4, seed=2, tails=[1, 2])
    assert json.loads(printed) == rows_to_plain(frame)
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
        ("--output rows.xls", STUDY, "output: rows.xls: the name must end in"),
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


def test_the_schemas_take_the_examples_and_refuse_mistakes(pollsim):
    jsonschema = pytest.importorskip("jsonschema")
    model, study = (json.loads(pollsim(line)[1]) for line in ("schema", "schema study"))
    assert model == json_schema()
    check = jsonschema.Draft202012Validator(study).is_valid
    for path in [*(ROOT / "examples").glob("*.toml"), ROOT / "tests" / "stored" / "study-format-1.toml"]:
        data = tomllib.loads(path.read_text())
        assert check(data) == ("model" in data)
    good = {"model": pair().to_dict(), "grid": {"load": [0.5]}}
    mistakes = [{"model": {"queues": [{}]}}, {"points": [{}]}, {"grid": {"load": 1}}, {"options": {"sed": 1}}]
    assert [check(good | change) for change in [{}, *mistakes]] == [True] + [False] * 4


def test_the_starter_runs_and_replaces_a_file_only_if_asked(pollsim):
    before = Path("pair.toml").read_text()
    status, _, errors = pollsim("starter pair.toml")
    assert (status, "--force" in errors, Path("pair.toml").read_text()) == (2, True, before)
    assert (
        pollsim("starter new.toml")[0] == pollsim("starter pair.toml --force")[0] == pollsim("analyze new.toml")[0] == 0
    )
    assert Path("new.toml").read_text() == Path("pair.toml").read_text() == pollsim("starter")[1]


def test_run_writes_its_rows_or_a_result_that_loads(pollsim):
    expected = ps.simulate(pair(), customers=1e5, seed=1)
    for name in ("rows.csv", "result.json"):
        assert pollsim(f"run pair.toml --customers 1e5 --seed 1 --output {name}")[0] == 0
    assert ps.Result.load("result.json").to_dict() == expected.to_dict()
    assert pd.read_csv("rows.csv")["high"].tolist() == pytest.approx(expected.wait.high)


def test_compare_takes_model_files_or_a_study(pollsim):
    pair(policy="gated").save("gated.csv")
    flags = "--load 0.3 --customers 4e4 --seed 1 --json --output rows.json"
    models = {"pair": ps.load("pair.toml").with_load(0.3), "gated": ps.load("gated.csv").with_load(0.3)}
    expected = ps.compare(models, baseline="gated", **QUICK)
    assert json.loads(pollsim(f"compare pair.toml gated.csv --baseline gated.csv {flags}")[1]) == expected.to_dict()
    assert json.loads(Path("rows.json").read_text()) == expected.to_dict()
    status, printed, errors = pollsim("compare study.toml")
    assert (status, "Differences from load=0.2" in printed) == (0, True)
    assert errors.startswith("warning: 'load=2' has no steady state")


def test_only_compare_takes_a_precision_of_differences_from_a_file_or_a_flag(pollsim):
    study = HEAD + "[grid]\nload = [0.3, 0.4]\n[options]\nseed = 1\nprecision = { difference = 0.1 }\n"
    expected = ps.compare(pair(), {"load": [0.3, 0.4]}, precision={"difference": 0.1}, seed=1).to_dict()
    assert json.loads(pollsim("compare study.toml --json --n-jobs 1", study)[1]) == expected
    printed = pollsim("compare study.toml --json --n-jobs 1 --precision 0.05,difference=0.2", study)[1]
    assert json.loads(printed)["precision"] == {"wait": 0.05, "difference": 0.2}
    for line in ("sweep study.toml", "accuracy study.toml", "run pair.toml --precision difference=0.1"):
        status, _, errors = pollsim(line, study)
        assert (status, "use compare, or name 'wait' instead" in errors) == (2, True)


def test_general_policies_routes_capacities_and_orders_work_from_files(pollsim):
    study = f"""{HEAD}
        options = {{ customers = 1e5, seed = 1, replications = 16 }}
        [[points]]
        policy = {{ type = "binomial", p = 0.5 }}
        routing = {{ type = "random", probabilities = [0.5, 0.5] }}
        "queues[0].capacity" = 1000
        order = "lcfs"
        [[points]]
        policy = {{ type = "time-limited", limit = 2 }}
        routing = {{ type = "table", order = [0, 1, 0] }}
        "queues[0].capacity" = 2
        order = "random"
    """
    pair(0.2).save("pair.toml")
    swept = pd.DataFrame(json.loads(pollsim("sweep study.toml --json", study)[1])["rows"])
    compared = pd.DataFrame(json.loads(pollsim("compare study.toml --json", study)[1])["rows"])
    for name, prefix in ("wait", ""), ("loss", "loss_"):
        rows = compared[compared["measure"] == name].reset_index()
        rows = rows if name == "wait" else rows[2:3]
        error = (rows["stderr"] ** 2 + swept[f"{prefix}stderr"][rows.index].astype(float) ** 2) ** 0.5
        assert ((rows["mean"] - swept[name][rows.index]).abs() < 4 * error).all()
    assert swept["loss"][0] == 0 < swept["loss"][2]


def test_a_trace_is_written_and_replayed(pollsim):
    flags = "--customers 30 --waiting bridge=3 --server-at 1 --seed 1"
    trace = ps.trace(pair(), 30, waiting=[3, 0], server_at=1, seed=1)
    assert pollsim(f"trace pair.toml {flags} --output customers.csv --visits visits.csv") == (0, f"{trace}\n", "")
    assert_same(pd.read_csv("visits.csv"), trace.visits, check_exact=False)
    Path("switchovers.csv").write_text("queue;switchover\n" + "bridge;0,5\n1;2\n" * 100)
    printed = pollsim("replay pair.toml customers.csv --switchovers switchovers.csv --server-at 1 --json")[1]
    replayed = ps.replay(pair(), trace.customers, switchovers=[[0.5] * 100, [2] * 100], server_at=1)
    for key, frame in ("rows", replayed.customers), ("visits", replayed.visits):
        assert_same(pd.DataFrame(json.loads(printed)[key]), frame)


def test_transient_is_a_command(pollsim):
    printed = pollsim(
        "transient pair.toml --customers 2 --times 0:0.3:0.1,5 --waiting 2,0 --replications 64 --seed 1 --json"
    )
    expected = ps.transient(pair(), customers=2, times=[0, 0.1, 0.2, 0.3, 5], waiting=[2, 0], replications=64, seed=1)
    assert json.loads(printed[1])["rows"] == expected.to_dict()["rows"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("compare pair.toml", "is a model; give further models"),
        ("compare ring.csv", "is a model; give further models"),
        ("compare pair.toml pair.toml", "is given twice"),
        ("compare pair.toml other.toml", "other.toml: cannot be read"),
        ("compare study.toml --load 0.5", "load: is for model files"),
        ("compare study.toml --baseline 1", "choose another baseline"),
        ("trace pair.toml --waiting 1,2,3", "waiting: must have an entry for each queue"),
        ("trace pair.toml --waiting bridge=1,2", "waiting: must name each queue once"),
        ("trace pair.toml --server-at bridg", "did you mean 'bridge'"),
        ("trace pair.toml --output a.csv --visits a.csv", "visits: a.csv: would replace another file"),
        ("replay pair.toml times.csv --output ./times.csv", "would replace another file"),
        ("transient pair.toml", "nothing to estimate"),
        ("transient pair.toml --times 0:10", "times: must be a time, or a range"),
        ("transient pair.toml --times 5:1:1", "times: must rise"),
        ("starter model.json", "must end in one of .toml"),
    ],
)
def test_bad_input_to_the_other_commands(pollsim, line, message):
    status, printed, errors = pollsim(line)
    assert (status, printed) == (2, "")
    assert message in errors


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


@pytest.mark.parametrize("command", ["sweep", "compare", "accuracy"])
def test_the_model_that_a_study_names_is_not_written_over(pollsim, command):
    pair().save("pair.json")
    status, _, errors = pollsim(f"{command} study.toml --output pair.json", STUDY.replace("pair.toml", "pair.json"))
    assert (status, ps.load("pair.json")) == (2, pair())
    assert "would replace another file" in errors


def test_a_repeated_flag_adds_to_its_list(pollsim):
    printed = pollsim("run pair.toml --customers 1e5 --replications 1e2 --quantiles 0.5,0.7 --quantiles 0.9 --json")[1]
    assert list(json.loads(printed)["quantiles"]) == ["0.5", "0.7", "0.9"]


def test_a_number_that_is_both_an_index_and_a_name_is_refused(pollsim):
    ps.Model([queue.replace(name=name) for queue, name in zip(pair().queues, "12", strict=True)]).save("pair.toml")
    assert "is both an index and the name of queue 0" in pollsim("trace pair.toml --waiting 1=20")[2]
    assert json.loads(pollsim("trace pair.toml --server-at 2 --json")[1])["visits"][0]["queue"] == 1


def test_a_picture_is_not_written_over_the_store(pollsim):
    pytest.importorskip("matplotlib")
    assert "plot: a.png: would replace another file" in pollsim("sweep study.toml --store a.png --plot a.png")[2]


@pytest.mark.parametrize(
    ("flags", "option"),
    [
        ("", "precision = { wait = 0.1, quantile_0.99 = 0.05 }"),
        ("", 'precision = { Wait = 0.1, "quantile_0.99" = "0.05" }'),
        ("--precision wait=0.1,quantile_0.99=0.05", "customers = 100"),
        ("--precision 0.1 --precision quantile_0.99=0.05", "precision = 0.5"),
    ],
)
def test_a_precision_for_each_estimate_from_a_file_or_a_flag(pollsim, flags, option):
    study = f"{HEAD}[grid]\nload = [0.2]\n[options]\nseed = 1\n{option}\n"
    status, out, _ = pollsim(f"sweep study.toml --json {flags}", study)
    expected = ps.sweep(pair(), {"load": [0.2]}, precision={"quantile_0.99": 0.05, "wait": 0.1}, seed=1)
    assert status == 0
    assert [row["quantile_0.99"] for row in json.loads(out)["rows"]] == expected["quantile_0.99"].tolist()

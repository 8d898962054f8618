"""Pointing to a queue by its index or name, wherever one is taken."""

import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import pollsim as ps
from pollsim.cli.commands import app
from pollsim.studies.sweeps.paths import changed

QUEUE = ps.Queue(ps.Poisson(0.1), 1, 0.5, "gated")
MODEL = ps.Model([QUEUE.replace(name="web"), QUEUE.replace(name="db")])
NUMBERED = ps.Model([QUEUE.replace(name=name) for name in "123"])
SORTED = pd.Series({"db": 5, "web": 2})  # as groupby gives them


def test_a_series_is_read_by_its_labels():
    log = pd.DataFrame({"queue": ["web", "web", "db"], "time": [0.0, 1, 50]})
    assert ps.replay(MODEL, log.groupby("queue")["time"].apply(list)).customers["name"].tolist() == list(log["queue"])
    assert ps.transient(MODEL, times=0, waiting=SORTED, replications=2).number_present.mean.tolist() == [[2], [5]]
    assert ps.approximate(MODEL, lambda _: SORTED).tolist() == [2, 5]
    model = ps.Model([queue.replace(switchover_to=SORTED) for queue in MODEL.queues])
    assert (model.switchover("web", "db").mean, model.switchover(1, 0).mean) == (5, 2)


def test_a_series_without_labels_is_a_list_and_one_with_indices_a_table():
    assert ps.RandomRouting(pd.Series([0.3, 0.7])).probabilities == (0.3, 0.7)
    np.testing.assert_equal(ps.approximate(MODEL, lambda _: pd.Series({1: 5})), [np.nan, 5])


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda: ps.RandomRouting(SORTED / 7), "probabilities: has labels"),
        (lambda: ps.MarkovRouting(pd.DataFrame(np.eye(2)[::-1], SORTED.index, SORTED.index)), "matrix: has labels"),
        (lambda: ps.TableRouting(["web", "db"]), r"order\[0\]: must be a queue's index"),
        (lambda: ps.trace(MODEL, waiting=pd.Series([1, 2], ["db", "db"])), "waiting: has a label twice"),
        (lambda: ps.Estimate(*np.ones((4, 2)))["db"], "takes a queue's index"),
        (lambda: ps.replay(NUMBERED, pd.DataFrame({"queue": [1, 2], "arrival": 0})), "both an index and the name"),
        (lambda: ps.replay(NUMBERED, pd.DataFrame({"queue": [1, 2], "arrival": 0}, dtype="Int64")), "both an index"),
        (lambda: ps.replay(NUMBERED, pd.Series({1: [0], 2: [1]})), "both an index and the name"),
        (lambda: ps.replay(MODEL, "customers.json"), "only CSV, .xlsx and .parquet are read here"),
    ],
)
def test_what_could_mean_another_queue_is_refused(use, message):
    with pytest.raises(ps.ModelError, match=message):
        use()


@pytest.mark.parametrize(
    ("column", "queues"), [([1, 3], [0, 2]), ([0, 2], [0, 2]), (["1", "3"], [0, 2]), (["0", "2"], [0, 2])]
)
def test_a_tables_other_numbers_tell_names_from_indices(column, queues, tmp_path):
    log = pd.DataFrame({"queue": column, "arrival": [0, 1]})
    log.to_csv(tmp_path / "log.csv")
    for source in (log, tmp_path / "log.csv"):
        assert ps.replay(NUMBERED, source).customers["queue"].tolist() == queues


def test_a_path_may_name_its_queue():
    assert changed(MODEL, {"queues.db.capacity": 4}) == changed(MODEL, {"queues[1].capacity": 4})


def test_a_number_is_not_a_position_among_variants_that_numbers_name():
    comparison = ps.compare({1: MODEL, 2: MODEL.with_load(0.3), 4: MODEL}, customers=1e5, seed=1)
    assert comparison.difference(2).mean.min() > 0
    with pytest.raises(ps.ModelError, match="unknown variant '0'"):
        comparison.difference(0)


def named(*names):
    return ps.Model([QUEUE.replace(name=name) for name in names])


@pytest.mark.parametrize(
    "names",
    [
        ["01", "02", "03"],
        ["1", "2", "3"],
        ["002", "001", "000"],
        ["1.10", "1.1", "1.100"],
        ["1.0", "2.0", "0.0"],
        ["1e3", "1000", "1E0"],
        ["1,000", "1,5", "+1"],
        ["-1", "12", "1-2"],
        ["4711", "0815", "10000000000000000000001"],
    ],
    ids=str,
)
def test_a_cell_that_spells_a_name_is_that_queue(names, tmp_path):
    model = named(*names)
    for index, name in enumerate(names):
        log = pd.DataFrame({"queue": [name], "arrival": [1]})
        log.to_csv(tmp_path / "log.csv", index=False)
        for source in (log, tmp_path / "log.csv", {name: [1]}, pd.Series({name: [1]})):
            assert ps.replay(model, source).customers["queue"].tolist() == [index]
        assert ps.trace(model, 1, server_at=name).visits["queue"][0] == index


def test_a_switchover_leads_to_the_queue_whose_name_its_key_spells():
    model = ps.Model([queue.replace(switchover_to={"01": 7}) for queue in named("01", "02", "03").queues])
    assert [model.switchover(2, to).mean for to in range(3)] == [7, 0.5, 0.5]


def test_a_traces_own_rows_keep_their_indices(tmp_path):
    log = ps.replay(NUMBERED, {"2": [0], "3": [1]}).customers
    log.to_csv(tmp_path / "log.csv")
    for source in (log, tmp_path / "log.csv"):
        assert ps.replay(NUMBERED, source).customers["name"].tolist() == ["2", "3"]


def test_flags_take_such_names_too(tmp_path):
    named("01", "02", "03").save(model := tmp_path / "model.csv")
    shown = CliRunner().invoke(app, ["trace", str(model), "--server-at", "01", "--waiting", "02=1", "--json"])
    trace = json.loads(shown.stdout)
    assert (trace["visits"][0]["name"], trace["rows"][0]["name"]) == ("01", "02")


def test_names_whose_zeros_a_spreadsheet_dropped_are_never_taken_for_indices():
    model = named("01", "02", "03")
    assert ps.replay(model, pd.DataFrame({"queue": [1, 3], "arrival": [0, 1]})).customers["queue"].tolist() == [0, 2]
    assert ps.replay(model, pd.DataFrame({"queue": [0, 2], "arrival": [0, 1]})).customers["queue"].tolist() == [0, 2]
    with pytest.raises(ps.ModelError, match="both an index and the name of queue 0"):
        ps.replay(model, pd.DataFrame({"queue": [1], "arrival": 0}))
    with pytest.raises(ps.ModelError, match=r"1.1 may be '1.10' or '1.100'"):
        ps.replay(named("1.10", "1.100"), pd.DataFrame({"queue": [1.1], "arrival": 0}))


def test_other_names_in_a_column_show_that_its_numbers_are_names():
    log = pd.DataFrame({"queue": ["spare", "1"], "arrival": [0, 1]})
    assert ps.replay(named("1", "2", "spare"), log).customers["queue"].tolist() == [2, 0]


def test_a_path_takes_a_name_that_looks_like_a_number():
    model = named("01", "02", "4711")
    for name, index in {"01": 0, "4711": 2, "1": 1, "002": 2}.items():
        assert changed(model, {f"queues.{name}.capacity": 4}) == changed(model, {f"queues[{index}].capacity": 4})
    assert changed(model, {"switchover_to.01": 7}).switchover(2, 0).mean == 7

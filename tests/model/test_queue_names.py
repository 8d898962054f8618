"""Pointing to a queue by its index or name, wherever one is taken."""

import numpy as np
import pandas as pd
import pytest

import pollsim as ps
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
        (lambda: ps.replay(MODEL, "customers.parquet"), "only CSV is read here"),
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

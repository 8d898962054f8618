"""A store that release 0.1.0 filled: the rows that its faults touched are computed again, and no others."""

import shutil
import warnings

import numpy as np
import pytest
from scipy import stats

import pollsim as ps
from tests.examples import ROOT, pair
from tests.studies.common import assert_same, sql

STORE = ROOT / "tests" / "stored" / "store-format-1-faults.db"
OPTIONS = {"customers": 4e4, "allow_unstable": True, "quantiles": 0.99, "seed": 1, "n_jobs": 1}
FRAME = 12000 / 2.48832e9
QUIET = ps.Queue(ps.Poisson(0.2), ps.Exponential(1), 0, "exhaustive")


def one(arrivals, service, switchover, policy, *others, **more):
    return ps.Model([ps.Queue(arrivals, service, switchover, policy, **more), *others])


TOUCHED = {
    "bursty, decrementing": one(ps.Renewal(ps.Hyperexponential(1 / 0.51, 4)), 1, ps.Exponential(2), ps.Decrementing()),
    "heavy-tailed gaps": one(ps.Renewal(ps.Pareto(2.5, 1.2)), 1, 0, "gated", QUIET),
    "milder gaps": one(ps.Renewal(ps.Pareto(5, 2.5)), 1, 0, "gated", QUIET),
    "a tie with a limit": one(ps.Poisson(0.3 / FRAME), FRAME, FRAME, ps.TimeLimited(3 * FRAME)),
    "a tie with a poll": one(ps.Renewal(3 * FRAME, first_arrival=0), FRAME, 2 * FRAME, "gated"),
    "full load": one(ps.Renewal(1), 1, 0, "exhaustive"),
    "a shifted lattice": one(ps.Poisson(0.005), stats.poisson(50, loc=0.5), 1, "gated"),
    "a quantile without an interval": one(ps.Poisson(0.002), 1, 0.1, "gated", QUIET),
    "a loss without a bound": one(ps.Poisson(0.2), 1, 1, "gated", capacity=50),
}
SOUND = {
    "ordinary": pair(0.3),
    "overloaded": one(ps.Poisson(2), 1, 1, ps.Limited(1), QUIET),
    "unstable": pair(1.5),
    "Poisson, decrementing": one(ps.Poisson(0.3), 1, 1, ps.Decrementing()),
    "renewal, decrementing, light": one(ps.Renewal(ps.Erlang(2, 5)), 1, 1, ps.Decrementing()),
    "renewal, limited": one(ps.Renewal(ps.Erlang(2, 5)), 1, 1, ps.Limited(1), QUIET),
    "bursty gaps, well seen": one(ps.Renewal(ps.Hyperexponential(4, 2)), 1, 0, "gated", QUIET),
    "a decimal limit": one(ps.Poisson(2), 0.1, 0.1, ps.TimeLimited(0.3)),
    "a limit between services": one(ps.Poisson(0.3 / FRAME), FRAME, FRAME, ps.TimeLimited(2.5 * FRAME)),
    "a period that ties with nothing": one(ps.Renewal(np.pi), 1, 0.1, "gated"),
    "a common loss": one(ps.Poisson(0.8), 1, 1, "gated", capacity=2),
}
MODELS = TOUCHED | SOUND


def sweep(store):
    with warnings.catch_warnings(record=True, action="always") as caught:
        frame = ps.sweep(lambda case: MODELS[case], {"case": list(MODELS)}, store=store, **OPTIONS)
    return frame, [str(warning.message) for warning in caught if "computed again" in str(warning.message)]


def test_only_the_touched_rows_are_computed_again_and_none_is_lost(tmp_path, simulated):
    shutil.copy(STORE, store := tmp_path / "store.db")
    before = sql(store, "SELECT * FROM points")
    frame, told = sweep(store)
    assert set(frame["case"][frame["version"] == ps.__version__]) == set(TOUCHED)
    assert set(frame["case"][frame["version"] == "0.1.0"]) == set(SOUND)
    assert [message.split(",")[0] for message in told] == [f"{len(TOUCHED)} stored points were computed again"]
    assert {*before} < {*sql(store, "SELECT * FROM points")}
    assert frame.set_index("case")["wait"][["a tie with a poll", "full load"]].tolist() == pytest.approx([0, 0])

    simulated.clear()
    again, told = sweep(store)
    assert (simulated, told) == ([], [])
    assert_same(again, frame)


LATER_OPTIONS = {"customers": 3e5, "tails": [1, 20, 26, 60], "seed": 1, "n_jobs": 1}
LATER_TOUCHED = {
    "a heavy tail": one(ps.Poisson(0.3), ps.Pareto(1, 4.5), 1, "gated"),
    "too short": pair(0.999),
    "stability unknown": one(ps.Renewal(ps.Hyperexponential(2.8, 4)), 1, 2, ps.Decrementing()),
    "three unrelated times": one(
        ps.Renewal(2**0.5 + 3**0.5 + np.e, first_arrival=0),
        2**0.5,
        3**0.5,
        "gated",
        ps.Queue(ps.Poisson(0), 1, np.e, "gated"),
    ),
    "rising tails": one(ps.Poisson(0.5), ps.Exponential(1), 0, "gated"),
}
LATER_SOUND = {"ordinary": pair(0.85), "unstable": pair(1.5)}


def later_sweep(store):
    models = LATER_TOUCHED | LATER_SOUND
    with warnings.catch_warnings(action="ignore"):
        return ps.sweep(lambda case: models[case], {"case": list(models)}, store=store, **LATER_OPTIONS)


def test_the_same_holds_for_the_second_release(tmp_path, simulated):
    shutil.copy(STORE.with_name("store-format-1-faults-0.2.0.db"), store := tmp_path / "store.db")
    before, frame = sql(store, "SELECT * FROM points"), later_sweep(store)
    assert set(frame["case"][frame["version"] == ps.__version__]) == set(LATER_TOUCHED)
    assert set(frame["case"][frame["version"] == "0.2.0"]) == set(LATER_SOUND)
    assert {*before} < {*sql(store, "SELECT * FROM points")}
    assert frame["wait"][frame["case"] == "three unrelated times"].iloc[0] == 0

    simulated.clear()
    assert_same(later_sweep(store), frame)
    assert simulated == []


def test_a_row_that_was_mended_once_can_be_mended_again(tmp_path):
    shutil.copy(STORE, store := tmp_path / "store.db")
    sweep(store)
    mended = len(sql(store, "SELECT * FROM points"))
    sql(store, "UPDATE points SET version = '0.2.0', status = 'unconverged' WHERE key LIKE '%:0.2.0'")
    frame, _ = sweep(store)
    assert set(frame["case"][frame["version"] == ps.__version__]) >= set(TOUCHED)
    assert len(sql(store, "SELECT * FROM points")) == mended + len(TOUCHED)

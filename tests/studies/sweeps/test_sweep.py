"""A sweep's rows, and what they depend on."""

import math
import re
import threading
import warnings

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config

import pollsim as ps
from pollsim.studies.sweeps.dispatch import threads_for
from tests.cases import TOLERANCE
from tests.examples import assert_agrees, pair
from tests.studies.common import QUICK, assert_same


def limited(load, k):
    return pair(load, policy=ps.Limited(k))


def test_a_row_for_each_point_and_queue_with_the_exact_waits():
    frame = ps.sweep(pair(), {"switchover": [0.1, 0.5], "load": [0.2, 0.3]}, controls=False, **QUICK)
    assert list(frame.columns[:4]) == ["switchover", "load", "queue", "name"]
    points = [(switchover, load) for switchover in (0.1, 0.5) for load in (0.2, 0.3)]
    assert frame[["switchover", "load", "queue"]].values.tolist() == [[*p, q] for p in points for q in (0, 1)]
    exact = np.concatenate([ps.analyze(pair(load, switchover=switchover)).wait for switchover, load in points])
    np.testing.assert_allclose(frame["exact"], exact)
    assert_agrees(ps.Estimate.of(*(frame[name] for name in ("wait", "stderr", "low", "high"))), exact)
    assert frame["overall_wait_exact"][0] == pytest.approx(ps.analyze(pair(0.2, switchover=0.1)).overall_wait)
    assert set(frame["status"]) == {"ok"}
    assert frame.attrs == {"seed": 1, "confidence": 0.95, "version": ps.__version__}


def test_a_row_is_what_simulate_gives_with_the_rows_seed():
    options = {"customers": 4e4, "measures": ["sojourn", "workload"], "quantiles": 0.9, "tails": [1], "confidence": 0.9}
    frame = ps.sweep(limited, {"load": [0.2], "k": [2]}, **options)
    result = ps.simulate(limited(0.2, 2), seed=frame["seed"][0], **options)
    assert_same(frame[result.to_frame().columns], result.to_frame())
    assert frame["overall_wait_low"].tolist() == [result.overall_wait.low] * 2
    assert_same(ps.sweep(limited, {"load": [0.2], "k": [2]}, seed=frame.attrs["seed"], **options), frame)


def test_a_point_depends_on_the_seed_and_itself_alone(monkeypatch):
    whole = ps.sweep(limited, {"load": [0.1, 0.2], "k": [1, 2, 3]}, **QUICK)
    expected = whole.iloc[[10, 11, 0, 1]].reset_index(drop=True)
    points = [{"k": 3.0, "load": np.float64(0.2)}, {"k": np.int64(1), "load": 0.1}]
    monkeypatch.setattr("pollsim.tuning.sweeps.AHEAD", 1)
    for design in (points, pd.DataFrame(points), iter(points)):
        assert_same(ps.sweep(limited, design, **QUICK)[whole.columns], expected, check_dtype=False)
    assert not np.isin(ps.sweep(limited, points, **QUICK | {"seed": 2})["wait"], whole["wait"]).any()


def test_points_are_independent_even_if_their_models_are_equal():
    assert ps.sweep(lambda trial: pair(0.2), {"trial": range(3)}, **QUICK)["wait"].nunique() == 6


@pytest.mark.parametrize("backend", [None, "threading", "loky", "multiprocessing"])
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_workers_change_no_number(backend, simulated):
    grid = {"load": np.linspace(0.1, 0.2, 9), "k": [2]}
    with parallel_config(**{"backend": backend} if backend else {}):
        frame = ps.sweep(limited, grid, **QUICK | {"n_jobs": 2})
    assert backend is None or len(simulated) == (9 if backend == "threading" else 0)
    assert_same(frame, ps.sweep(limited, grid, **QUICK))


@pytest.mark.parametrize(
    ("seconds", "workers", "expected"),
    [([1] * 4, 2, [1] * 4), ([1] * 3, 2, [1, 1, 2]), ([1] * 4, 64, [16] * 4), ([50, *[1] * 7], 4, [4, *[1] * 7])],
)
def test_a_few_long_points_get_all_workers(seconds, workers, expected):
    places = enumerate(seconds)
    assert [threads_for(own / sum(seconds), workers, at, len(seconds) - at - 1) for at, own in places] == expected


def test_names_that_the_function_does_not_take_are_paths(simulated):
    frame = ps.sweep(lambda k: limited(0.5, k), {"k": 1, "critical_share": [0.2], "switchover": 1}, **QUICK)
    (model,) = simulated
    assert model.queues[1].switchover.mean == 1
    assert frame["load"][0] == model.load == pytest.approx(0.2 * ps.analyze(model).critical_load)


def test_bad_points_are_rows_with_their_reasons():
    def make(load):
        return {2: None, 3: pair(0)}[load] if load >= 2 else pair(load)

    with pytest.warns(ps.SimulationWarning) as warned:
        frame = ps.sweep(make, {"load": [-1, 0.2, 0.97, 1.5, 2, 3, 4]}, **QUICK)
    first = frame.drop_duplicates("load")
    assert first["status"].tolist() == ["failed", "ok", "unconverged", "unstable", "failed", "failed", "failed"]
    reasons = ["must not be negative", "^$", "too short", "must be below 1", "must return a Model", "arriv", "KeyError"]
    assert all(map(re.search, reasons, first["reason"]))
    assert first["queue"].isna().tolist() == [True, False, False, False, True, False, True]
    assert first["wait"].notna().tolist() == [False, True, True, False, False, False, False]
    assert [str(warning.message)[:24] for warning in warned] == ["4 of 7 points failed. Th", "1 of 7 points did not co"]


def test_beside_an_overloaded_queue_the_others_have_their_waits():
    model = pair(0.2, policy=ps.Limited(1))
    frame = ps.sweep(model, {"queues[1].arrivals.rate": [5]}, allow_unstable=True, **QUICK | {"customers": 2e5})
    assert frame["status"].tolist() == ["ok", "unstable"]
    assert frame["wait"][0] < frame["wait"][1] == math.inf
    assert frame["throughput"][1] < 5


def test_the_loss_comes_with_a_capacity():
    single = ps.Model([ps.Queue(ps.Poisson(0.25), ps.Exponential(1), 0, "exhaustive")])
    frame = ps.sweep(single, {"capacity": [None, 2]}, **QUICK | {"customers": 1e5})
    # An M/M/1 queue with room for 2 is full for the share ρ²/(1 + ρ + ρ²) of the time.
    assert abs(frame["loss"][1] - 1 / 21) < TOLERANCE * frame["loss_stderr"][1] < 0.01
    assert frame["loss"][0] == frame["loss_high"][0] == 0


@pytest.mark.filterwarnings("ignore::pollsim.SimulationWarning")
def test_a_model_of_unknown_stability_has_loads_but_no_shares():
    model = pair(policy=lambda q, s, c: s < 3)
    frame = ps.sweep(model, {"load": [0.2, 1.5]}, **QUICK)
    assert frame["wait"].notna().tolist() == [True, True, False, False]
    assert "vary load instead" in ps.sweep(model, {"critical_share": 0.5})["reason"][0]
    with pytest.raises(ps.ModelError, match="critical_load: theory gives none"):
        ps.heavy_traffic(model)


def test_a_model_that_cannot_be_pickled_stays_in_this_process(simulated):
    lock = threading.Lock()
    with parallel_config(backend="loky"), warnings.catch_warnings(action="ignore"):
        frame = ps.sweep(pair(policy=lambda q, s, c: lock.locked()), {"load": [0.1]}, **QUICK | {"n_jobs": 2})
    assert (len(simulated), frame["wait"].notna().all()) == (1, True)


def test_values_that_are_not_numbers_become_text():
    policies = ["gated", ps.Limited(2), {"k": 2, "type": "limited"}]
    frame = ps.sweep(pair(0.2), {"policy": policies}, **QUICK)
    assert frame["policy"].unique().tolist() == ["gated", "Limited(k=2)", "{type = limited, k = 2}"]


def test_the_progress_bar_counts_points(capsys):
    ps.sweep(pair(), {"load": [0.1, 0.2, 2]}, progress=True, **QUICK)
    output, errors = capsys.readouterr()
    assert (output, "3 of 3 points" in errors, "left" in errors) == ("", True, True)


@pytest.mark.parametrize(
    ("model", "grid", "options", "message"),
    [
        (pair(), {"load": [0.1]}, {"precison": 0.1}, "did you mean 'precision'?"),
        (pair(), {"load": [0.1]}, {"precision": 5}, "precision: must be between"),
        (pair(), {"load": [0.1]}, {"quantiles": [99]}, "quantiles[0]: must be between"),
        (pair(), {"load": [0.1]}, {"store": 5}, "store.path: must be the path of a file"),
        (pair(), {"load": []}, {}, "grid.load: is empty"),
        (pair(), {}, {}, "grid: must name what to vary"),
        (pair(), "load", {}, "grid: must be a list of points"),
        (pair(), [{"load": 0.1}, {"time": 1}], {}, "grid[1]: must have the names of the first point"),
        (pair(), {"load": range(4000), "switchover": range(4000)}, {}, "at most 10,000,000 points"),
        ("ring.toml", {"load": [0.1]}, {}, "model: must be a Model, or a function"),
        (limited, {"load": [0.1]}, {}, "missing a required"),
        (lambda status: pair(), {"status": [1]}, {}, "'status' is a column of the results"),
    ],
)
def test_bad_input_is_refused_before_any_work(model, grid, options, message, simulated):
    with pytest.raises(ps.ModelError, match=re.escape(message)):
        ps.sweep(model, grid, **options)
    assert not simulated


def test_values_that_read_alike_are_told_apart():
    first, second = ((lambda q, s, c, k=k: s < k) for k in (1, 5))
    samples = [ps.Empirical([*[1] * 20, last]) for last in (1, 2, 1)]
    frame = ps.sweep(pair(0.2), {"policy": [first, second, first], "switchover": samples}, **QUICK | {"customers": 8e4})
    assert frame["policy"].unique().tolist() == ["<lambda>", "<lambda> #2"]
    assert frame["switchover"].nunique() == 2
    assert frame["seed"].nunique() == 4


def test_a_function_that_takes_any_keyword_cannot_swallow_a_change():
    frame = ps.sweep(lambda **given: pair(given["load"]), {"load": [0.2], "switchover.mean": [2]}, **QUICK)
    assert frame["exact"].min() > 2
    with pytest.warns(ps.SimulationWarning, match=r"load: went to the function's \*\*keywords"):
        assert set(ps.sweep(lambda **_: pair(), {"load": [0.2]}, **QUICK)["status"]) == {"failed"}


@pytest.mark.parametrize("grid", [pd.DataFrame({"capacity": [None, 2]}), {"capacity": [math.inf, 2]}])
def test_an_empty_or_infinite_capacity_is_none(grid, simulated):
    ps.sweep(pair(0.2), grid, **QUICK)
    assert {model.queues[0].capacity for model in simulated} == {None, 2}


def test_columns_have_round_names_and_results_their_own_keys():
    level = np.linspace(0.1, 0.9, 9)[2]
    result = ps.simulate(pair(0.2), quantiles=level, **QUICK)
    assert result.to_frame()["quantile_0.3"].tolist() == result.quantiles[level].mean.tolist()

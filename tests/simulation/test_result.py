"""How a result prints, converts and is stored."""

import json
import pickle
from functools import cache

import numpy as np
import pytest
from scipy import stats

import pollsim as ps
from pollsim.simulation.results.report import cells
from tests.examples import ROOT, pair

HOSTILE = "<b>[red]\x1b[2J"


@cache
def full():
    """A result with NaN, infinity and every optional part."""
    first, second = pair().queues
    idle, overloaded = (
        first.replace(arrivals=ps.Poisson(0), name=HOSTILE),
        first.replace(policy=ps.Limited(1), arrivals=ps.Poisson(5)),
    )
    options = {"measures": ["sojourn", "workload"], "quantiles": 0.9, "tails": 2, "allow_unstable": True}
    return ps.simulate(ps.Model([idle, second, overloaded]), seed=1, **options)


def test_the_table_shows_estimates_exact_values_and_the_law():
    result = ps.simulate(pair(), customers=1e6, confidence=0.9, seed=5)
    lines = str(result).splitlines()
    assert lines[2].split() == ["queue", "customers", "mean", "wait", "90%", "interval", "±", "exact"]
    _, name, customers, mean, low, _, high, _, exact = lines[4].split()
    assert (name, int(customers.replace(",", ""))) == ("bridge", result.queue_customers[0])
    wait = result.wait[0]
    np.testing.assert_allclose(
        np.array([mean, low, high], float), [wait.mean, wait.low, wait.high], atol=wait.half_width / 10
    )
    assert float(exact) == pytest.approx(ps.analyze(pair()).wait[0], rel=1e-5)
    assert f"seed 5, pollsim {ps.__version__}" in str(result)
    assert f"law: measured {cells(result.law_lhs)[0]} (" in str(result)
    assert f"exact {ps.analyze(pair()).law.rhs:.6g}." in str(result)


@pytest.mark.parametrize(
    ("mean", "half_width", "expected"),
    [
        (17.4567, 0.123, ["17.46", "17.33 to 17.58", "0.7%"]),
        (123456.7, 2345, ["123457", "121112 to 125802", "1.9%"]),
        (3.14159e-7, 2e-10, ["3.1416e-07", "3.1396e-07 to 3.1436e-07", "0.064%"]),
        (2.5, np.inf, ["2.5", "too few seen", "-"]),
        (np.nan, np.nan, ["-", "-", "-"]),
    ],
)
def test_digits_follow_the_interval(mean, half_width, expected):
    assert cells(ps.Estimate(mean, half_width / 2, mean - half_width, mean + half_width)) == expected


def test_a_name_stays_text():
    assert "<b>[red]\\x1b[2J" in str(full())
    assert "&lt;b&gt;[red]" in full()._repr_html_()
    assert full()._repr_html_().count("<table>") == 2


def test_a_long_table_is_shortened():
    model = ps.Model([ps.Queue(ps.Poisson(0.001), 1, 0.01, "gated")] * 300)
    labels = [line.split()[0] for line in str(ps.simulate(model, customers=2e5, seed=1)).splitlines() if line]
    assert len(labels) < 80
    assert {"0", "...", "299", "all"} <= set(labels)


def test_the_frame_has_a_row_for_each_queue():
    frame = full().to_frame()
    assert list(frame)[:7] == ["queue", "name", "wait", "stderr", "low", "high", "customers"]
    np.testing.assert_equal(frame["high"].to_numpy(), full().wait.high)
    np.testing.assert_equal(frame["quantile_0.9_low"].to_numpy(), full().quantiles[0.9].low)
    np.testing.assert_equal(frame["sojourn"].to_numpy(), full().measures["sojourn"].mean)


def test_a_result_survives_strict_json_and_pickle(tmp_path):
    json.loads(full().to_json(), parse_constant=pytest.fail)
    full().save(tmp_path / "result.json")
    for copy in (ps.Result.load(tmp_path / "result.json"), pickle.loads(pickle.dumps(full()))):
        assert (copy.model, copy.wait, copy.measures, copy.tails) == (
            full().model,
            full().wait,
            full().measures,
            full().tails,
        )
        assert (str(copy), copy.to_dict()) == (str(full()), full().to_dict())


def test_json_is_not_written_under_another_name(tmp_path):
    with pytest.raises(ps.ModelError, match=r"must end in \.json"):
        full().save(tmp_path / "result.csv")
    assert not list(tmp_path.iterdir())


def test_a_result_of_format_1_opens():
    path = ROOT / "tests" / "stored" / "result-format-1.json"
    stored, result = json.loads(path.read_text()), ps.Result.load(path)
    assert result.wait.mean[1] == stored["wait"]["mean"][1]
    assert (np.isnan(result.wait.mean[0]), result.wait.mean[2], result.seed) == (True, np.inf, 1)
    assert result.quantiles[0.9].high[1] == stored["quantiles"]["0.9"]["high"][1]
    assert result.to_dict().items() >= (stored | {"format": result.to_dict()["format"]}).items()


def test_a_result_with_a_scipy_object_is_not_lost(tmp_path):
    result = ps.simulate(pair(service=stats.Uniform(a=0, b=2)), seed=1)
    result.save(tmp_path / "result.json")
    loaded = ps.Result.load(tmp_path / "result.json")
    assert loaded.wait == result.wait
    assert "Uniform(a=0.0, b=2.0)" in loaded.model.queues[0].service.description
    assert str(loaded) == str(result)
    with pytest.raises(ps.ModelError, match=r"queues\[0\]: .* was only recorded"):
        ps.simulate(loaded.model)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 3}, "format: is 3, but this release reads up to 2; upgrade"),
        ({"wait": {"mean": [1]}}, "wait: is damaged"),
        ({"seed": "x"}, "seed: is damaged"),
        ({"model": {"queues": []}}, r"model.queues: is empty"),
    ],
)
def test_a_damaged_or_newer_result_is_refused(change, message):
    with pytest.raises(ps.ModelError, match=message):
        ps.Result.from_dict(full().to_dict() | change)


def test_estimates_cannot_be_changed():
    with pytest.raises(ValueError, match="read-only"):
        full().wait.mean[1] = 0

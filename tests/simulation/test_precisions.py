"""A precision for any estimate, doubts that a run removes, and advice that can be followed."""

import re
import warnings

import numpy as np
import pytest

import pollsim as ps
from pollsim.simulation.driver import Driver
from tests.examples import ROOT, assert_agrees, pair

BUFFER = ps.Model([ps.Queue(ps.Poisson(0.6), ps.Exponential(1), 0, "exhaustive", capacity=12)])


def reached(estimate):
    return np.max(estimate.half_width / estimate.mean)


@pytest.mark.parametrize(
    ("name", "precision", "find"),
    [
        ("wait", 0.004, lambda result: result.wait),
        ("overall_wait", 0.0005, lambda result: result.overall_wait),
        ("throughput", 0.002, lambda result: result.throughput),
        ("cycle_variance", 0.02, lambda result: result.measures["cycle_variance"]),
        ("workload", 0.003, lambda result: result.measures["workload"]),
        ("quantile_0.99", 0.02, lambda result: result.quantiles[0.99]),
        ("tail_15", 0.1, lambda result: result.tails[15]),
    ],
)
def test_any_estimate_can_govern(name, precision, find):
    result = ps.simulate(pair(), precision={name: precision}, seed=1)
    assert precision / 3 < reached(find(result)) <= precision
    assert result.precision == {name: precision}
    assert name in result.to_frame() or name == "overall_wait"


def test_only_those_that_are_named_govern():
    coarse, fine = (ps.simulate(BUFFER, precision={"loss": share}, seed=1) for share in (0.5, 0.05))
    assert reached(coarse.wait) > 0.005 > reached(fine.wait)
    assert reached(fine.loss) <= 0.05
    assert_agrees(fine.loss, fine.theory.loss)
    assert reached(ps.simulate(BUFFER, precision=0.05, seed=1).loss) > 0.1


def test_a_number_is_the_precision_of_the_waits():
    assert (
        ps.simulate(pair(), precision={"wait": 0.02}, seed=1).wait == ps.simulate(pair(), precision=0.02, seed=1).wait
    )


def test_a_loss_that_cannot_happen_is_precise_at_once():
    result = ps.simulate(pair(), precision={"loss": 1e-6}, seed=1)
    assert result.converged
    assert result.customers < 2e5


def test_a_loss_that_is_never_seen_ends_with_its_bound():
    roomy = ps.Model([BUFFER.queues[0].replace(capacity=100)])
    with pytest.warns(ps.SimulationWarning, match=r"for loss: queues\[0\] has not seen it happen once.*max_customers"):
        assert ps.simulate(roomy, precision={"loss": 0.1}, max_customers=1e6, seed=1).loss.high[0] < 1e-3


@pytest.mark.parametrize(
    ("precision", "message"),
    [
        ({}, "precision: is empty"),
        ({"los": 0.1}, "unknown estimate 'los'; did you mean 'loss'"),
        ({3: 0.1}, "unknown estimate 3"),
        ({"loss": 10}, r"precision.loss: must be between"),
        ({"loss": None}, r"precision.loss: must be a number"),
        ({"quantile_99": 0.1}, "0.99 asks for the 99th percentile"),
        ({"quantile_0.99": 0.001}, "bins that are 0.5% wide"),
        ({"tail_10": 0.1, "Tail 1e1": 0.2}, "names 'tail_10' twice"),
    ],
)
def test_a_bad_table_is_refused(precision, message):
    with pytest.raises(ps.ModelError, match=message):
        ps.simulate(pair(), precision=precision)


def test_a_result_keeps_its_table_and_can_be_extended_to_another():
    result = ps.simulate(BUFFER, precision={"loss": 0.3}, seed=1)
    stored = ps.Result.from_dict(result.to_dict())
    assert (stored.precision, result.to_dict()["format"]) == ({"loss": 0.3}, 2)
    for start in (result, stored):
        finer = start.extend(precision={"quantile_0.9": 0.05})
        assert finer.customers >= result.customers
        assert reached(finer.quantiles[0.9]) <= 0.05


def test_a_result_of_format_2_opens():
    result = ps.Result.load(ROOT / "tests" / "stored" / "result-format-2.json")
    assert result.precision == {"loss": 0.3, "quantile_0.9": 0.05}
    assert reached(result.loss) <= 0.3


def test_a_comparison_is_governed_by_the_differences_that_are_named():
    smaller = ps.Model([BUFFER.queues[0].replace(capacity=8)])
    study = ps.compare([BUFFER, smaller], precision={"loss": 0.03, "quantile_0.9": 0.02}, seed=1)
    assert 0.01 < study.difference(1, "loss").half_width / study.results["1"].loss.mean <= 0.03
    assert_agrees(study.difference(1, "loss"), ps.analyze(smaller).loss - ps.analyze(BUFFER).loss)
    assert study.difference(1, "quantile_0.9").half_width <= 0.02 * study.results["0"].quantiles[0.9].mean


def test_a_run_goes_on_until_its_quantiles_have_intervals():
    service, policy = ps.Uniform(5.12e-7, 1.2144e-5), ps.TimeLimited(1.2e-4, gated=True)
    network = ps.Model([ps.Queue(ps.Poisson(5000), service, 1e-6, policy)] * 16)
    frame = ps.sweep(network, {"load": [0.1]}, precision=0.05, quantiles=[0.99], seed=1)
    assert set(frame["status"]) == {"ok"}
    assert np.all(frame["quantile_0.99_high"] < 1.5 * frame["quantile_0.99_low"])


def test_a_run_goes_on_until_those_passed_over_have_been_served():
    stack = ps.Queue(ps.Poisson(0.9), ps.Exponential(1), ps.Exponential(0.5), ps.Limited(3), order="lcfs", capacity=10)
    other = ps.Queue(ps.Poisson(0.2), ps.Exponential(1), ps.Exponential(0.5), "gated", order="random")
    result = ps.simulate(ps.Model([stack, other]), quantiles=[0.99], seed=1)
    assert result.converged
    assert_agrees(result.quantiles[0.99][0], 222, stderr=1)


PERIODIC = ps.Model([ps.Queue(ps.Renewal(4), 1, 0.5, "gated")] * 2)


def warning_of(model, **options):
    with warnings.catch_warnings(action="ignore", category=ps.SimulationWarning):
        return " ".join(ps.simulate(model, seed=1, **options).warnings)


def test_the_replications_that_a_warning_asks_for_are_enough():
    advice = warning_of(PERIODIC, precision=0.05, replications=32, max_customers=3e4)
    replications = int(re.search(r"raise max_customers, and set replications to (\d+)", advice)[1])
    assert warning_of(PERIODIC, precision=0.05, replications=replications, max_customers=1e7) == ""


def test_no_warning_asks_for_more_replications_than_are_allowed():
    advice = warning_of(PERIODIC, precision=1e-4, max_customers=1e5)
    assert "at most 100,000 replications are allowed" in advice
    assert "raise" not in advice
    share = float(re.search(r"ask for less, such as ±([\d.]+)%", advice)[1]) / 100
    assert warning_of(PERIODIC, precision=share, max_customers=1e5) == ""


def test_no_warning_asks_for_more_customers_than_are_allowed():
    assert "raise" not in warning_of(pair(), precision=1e-9, max_customers=1e5)
    out_of_step = ps.Model([ps.Queue(ps.Renewal(gap, first_arrival=0), 1, 0, "gated") for gap in (4, np.pi)])
    assert "count" not in warning_of(out_of_step, customers=1e5).replace("counted", "")


def test_a_run_to_a_precision_is_not_told_to_count_more():
    advice = warning_of(pair(), precision=0.1, quantiles=1 - 1e-7, max_customers=1e5)
    assert "to have an interval at queues[0]; raise max_customers" in advice


@pytest.mark.parametrize("load", [0.3, 0.7, 0.85])
def test_a_short_run_that_the_shortest_run_decides_has_one_stage(monkeypatch, load):
    targets, advance = [], Driver._advance
    monkeypatch.setattr(Driver, "_advance", lambda self, target: (targets.append(target), advance(self, target)))
    queues = [ps.Queue(ps.Poisson(rate), ps.Exponential(1), 0.2, ps.Limited(rate)) for rate in (2, 3)]
    plan, _ = ps.simulate(ps.Model(queues).with_load(load), precision=0.3, seed=1)._paused
    assert targets == [plan.scales.shortest]

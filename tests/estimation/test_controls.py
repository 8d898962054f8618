"""Control variates narrow the intervals, and leave the estimates right."""

import numpy as np
import pytest
from scipy import stats

import pollsim as ps
from pollsim.estimation.controls import Regression
from pollsim.estimation.statistics import Statistic
from tests.cases import MIXED, TOLERANCE, UNSOLVED
from tests.examples import assert_agrees, pair
from tests.simulation.forced import control_errors


@pytest.mark.parametrize("case", MIXED, ids=lambda case: case["name"])
def test_controls_have_mean_zero_and_keep_the_estimates_right(case):
    result = ps.simulate(ps.Model.from_dict(case["model"]), customers=3e6, seed=1)
    assert np.abs(control_errors(result)).max() < TOLERANCE
    assert_agrees(result.wait, case["wait"], case["stderr"])


@pytest.mark.parametrize(
    ("arrivals", "policy"),
    [
        (ps.Poisson(0.1, batch=2), "gated"),
        (ps.Poisson(0.1), ps.Decrementing(50)),
        (ps.Renewal(ps.Erlang(2, 3)), "exhaustive"),
        (ps.Renewal(ps.Erlang(2, 3), ps.Geometric(2)), "gated"),
        (ps.Renewal(ps.Erlang(2, 3), ps.Geometric(2)), ps.Decrementing(50)),
    ],
    ids=str,
)
def test_controls_save_much_in_heavy_traffic(arrivals, policy):
    result = ps.simulate(pair(0.9, arrivals=arrivals, policy=policy), customers=3e6, seed=1)
    assert result.overall_variance_reduction > 10


@pytest.mark.parametrize("case", UNSOLVED, ids=lambda case: case["name"])
def test_models_that_no_formula_solves_need_far_fewer_customers(case):
    result = ps.simulate(ps.Model.from_dict(case["model"]), precision=0.01, seed=1)
    assert_agrees(result.wait, case["wait"], case["stderr"])
    assert result.customers < case["plain_customers"] / (1 if case["name"] == "moderate" else 5)
    assert result.variance_reduction.min() > 0.9


def test_no_queue_is_made_worse_from_seed_to_seed():
    """The quiet queues have next to nothing to gain, and a fit to noise would add to their errors unseen."""
    queues = [ps.Queue(ps.Poisson(rate), ps.Exponential(1), 0.1, ps.Limited(3)) for rate in (0.6, 0.1, 0.02, 0.01)]
    results = [ps.simulate(ps.Model(queues), customers=3e5, seed=seed, n_jobs=1) for seed in range(100)]
    plain, controlled = np.var([[each.uncontrolled_wait.mean, each.wait.mean] for each in results], axis=0)
    assert (controlled < 1.1 * plain).all()
    assert controlled[0] < plain[0] / 5


def test_each_of_a_thousand_queues_is_fitted_to_few_controls():
    queues = [ps.Queue(ps.Renewal(ps.Erlang(2, 1000 + k)), ps.Exponential(1), 0.01, ps.Limited(1)) for k in range(1000)]
    result = ps.simulate(ps.Model(queues), customers=3e6, seed=1)
    assert 0 < result._paused[0].backend.layout.fit.controls <= 25
    assert np.abs(control_errors(result)).max() < TOLERANCE + 1  # among some thousands
    assert result.variance_reduction.min() >= 1


def test_losses_are_controlled_too():
    model = ps.Model([ps.Queue(ps.Poisson(0.95), ps.Exponential(1), 0, "exhaustive", capacity=20)])
    on, off = (ps.simulate(model, customers=1e6, controls=controls, seed=1).loss for controls in (True, False))
    assert_agrees(on, 0.05 * 0.95**20 / (1 - 0.95**21))
    assert on.stderr < off.stderr / 2


def test_the_uncontrolled_estimate_is_kept():
    on, off = (ps.simulate(pair(), customers=1e6, warmup=1e4, controls=controls, seed=1) for controls in (True, False))
    assert off.wait == off.uncontrolled_wait
    assert on.uncontrolled_wait != on.wait
    for kept, plain in (on.uncontrolled_wait, off.wait), (on.law_lhs, off.law_lhs):  # summed in other pieces
        np.testing.assert_allclose([kept.low, kept.high], [plain.low, plain.high], rtol=1e-9)
    assert off.variance_reduction.tolist() == [1, 1]
    np.testing.assert_allclose(on.variance_reduction, (off.wait.stderr / on.wait.stderr) ** 2)


def test_the_law_alone_fixes_a_symmetric_system_and_the_result_says_so():
    model = ps.Model([ps.Queue(ps.Poisson(0.2), ps.Exponential(1), 0.1, "exhaustive")] * 4)
    result = ps.simulate(model, customers=1e6, seed=1)
    assert result.overall_wait.low <= 0.8 / 0.2 + 0.4 * (1 - 0.2) / 0.4 <= result.overall_wait.high
    assert result.overall_wait.half_width < 1e-8
    assert result.overall_variance_reduction == np.inf
    assert "alone fixes the overall wait, so it is exact" in str(result)
    assert ps.simulate(pair(), customers=1e6, seed=1).overall_variance_reduction < np.inf


def test_few_replications_go_without_controls():
    result = ps.simulate(pair(), customers=1e6, replications=4, seed=1)
    assert result.wait == result.uncontrolled_wait


def test_the_interval_is_students_widened_for_skewness():
    even, skewed = np.arange(9.0), np.arange(9.0) ** 3
    estimate = Statistic.ratio(even, np.ones(9)).estimate(0.9)
    np.testing.assert_allclose([estimate.low, estimate.high], stats.ttest_1samp(even, 0).confidence_interval(0.9))
    stderr = Statistic.ratio(skewed, np.ones(9)).estimate(0.9).stderr
    assert stderr == pytest.approx(stats.sem(skewed) * (1 + 0.74 * stats.skew(skewed) / 3))


def test_a_ratio_pools_its_sums_and_one_witness_gives_no_interval():
    estimate = Statistic.ratio(np.array([[1.0, 5, 0], [9, 0, 0]]), np.array([[1.0, 2, 0], [3, 0, 0]])).estimate(0.95)
    np.testing.assert_equal(estimate.mean, [10 / 4, 2.5, np.nan])
    np.testing.assert_equal(estimate.stderr, [0.75, np.inf, np.nan])


def test_the_regression_is_least_squares_with_the_jackknife_variance():
    generator = np.random.default_rng(1)
    controls = generator.normal(size=(40, 2))
    target = 3 + controls @ [2, -1] + generator.normal(size=40)
    design = np.column_stack([np.ones(40), controls])
    intercept = np.linalg.lstsq(design, target)[0][0]
    without = [np.linalg.lstsq(np.delete(design, row, 0), np.delete(target, row))[0][0] for row in range(40)]

    statistic, *columns = (Statistic.ratio(values, np.ones(40)) for values in (target, *controls.T))
    estimate = Regression([*columns, columns[0]]).estimate(statistic, 0.95)
    assert estimate.mean == pytest.approx(intercept)
    shifts = np.subtract(without, intercept)
    jackknife = np.linalg.norm(shifts)
    assert estimate.stderr == pytest.approx(jackknife * (1 + 0.74 * abs(np.sum(shifts**3)) / jackknife**3))
    assert estimate.half_width == pytest.approx(stats.t(37).ppf(0.975) * estimate.stderr)

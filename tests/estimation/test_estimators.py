"""The compiled estimators against their formulas, on arrays of every shape and layout."""

import numpy as np
import pytest
from scipy import stats

from pollsim import _estimators
from pollsim.estimation.controls import Regression
from pollsim.estimation.statistics import Estimate, Statistic, is_well_seen, sum_of_squares, where, widened


def unaligned(values):
    return np.ndarray(values.shape, float, b"\0" + values.tobytes(), offset=1)


LAYOUTS = {
    "plain": lambda values: values,
    "strided": lambda values: np.repeat(values, 3, axis=-1)[..., ::3],
    "backwards": lambda values: values[::-1].copy()[::-1],
    "by column": np.asfortranarray,
    "read-only": lambda values: np.broadcast_to(values, values.shape),
    "whole": lambda values: values.astype(np.int64),
    "swapped": lambda values: values.astype(np.dtype(float).newbyteorder()),
    "unaligned": unaligned,
}


def drawn(shape, seed):
    return np.random.default_rng(seed).geometric(0.02, shape).astype(float)


def widened_squares(errors):
    squares = np.sum(errors**2, axis=0)
    return squares * (1 + 0.74 * np.abs(np.sum(errors**3, axis=0)) / squares**1.5) ** 2


@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
@pytest.mark.parametrize(
    ("shape", "axes"), [((9,), 1), ((9, 4), 1), ((9, 4), 2), ((9, 4, 3), 1), ((9, 4, 3), 2), ((9, 4, 3), 3)]
)
def test_a_ratio_and_its_interval(shape, axes, layout):
    above, below = drawn(shape, 1), drawn(shape[:axes], 2)
    statistic = Statistic.ratio(layout(above), layout(below))
    below = below.reshape(below.shape + (1,) * (len(shape) - axes))
    mean = above.sum(axis=0) / below.sum(axis=0)
    influence = (above - mean * below) / below.mean(axis=0)
    stderr = np.sqrt(widened_squares(influence) / 9 / 8)
    np.testing.assert_allclose(statistic.influence, influence, atol=1e-13, strict=True)
    np.testing.assert_allclose(sum_of_squares(layout(above)), widened_squares(above), strict=True)
    np.testing.assert_allclose(statistic.variance, stderr**2, strict=True)
    expected = mean, stderr, *stats.t.interval(0.9, 8, mean, stderr)
    np.testing.assert_allclose(list(vars(statistic.estimate(0.9)).values()), expected, strict=True)


@pytest.mark.parametrize("shape", [(0,), (0, 2), (1,), (1, 2), (3, 0), (0, 0), (3, 0, 2), (0, 2, 2)])
def test_too_few_replications_or_no_columns(shape):
    ones = np.ones(shape)
    statistic = Statistic.ratio(2 * ones, ones)
    estimate = Regression([Statistic.ratio(*np.ones((2, shape[0])))]).estimate(statistic, 0.95)
    np.testing.assert_array_equal(estimate.mean, np.full(shape[1:], 2 if shape[0] else np.nan, float), strict=True)
    np.testing.assert_array_equal(estimate.high, np.full(shape[1:], np.inf if shape[0] else np.nan), strict=True)
    assert Regression([]).errors(statistic).shape == shape
    assert np.shape(where(is_well_seen(ones, ones), estimate, widened(estimate, 1, 1)).mean) == shape[1:]
    assert _estimators.over_queues(ones).shape == shape[:1]


def test_shapes_that_do_not_fit_are_refused():
    control, long = (Statistic.ratio(drawn(count, 1), np.ones(count)) for count in (20, 21))
    pair, triple = (Statistic.ratio(drawn((20, count), 1), np.ones(20)) for count in (2, 3))
    for call in (
        lambda: Statistic.ratio(np.array(1.0), np.array(1.0)),
        lambda: Statistic.ratio(np.ones((4, 2)), np.ones(3)),
        lambda: Statistic.ratio(np.ones((4, 2)), np.ones((4, 3))),
        lambda: Statistic(pair.value, triple.influence, triple.witnesses).estimate(0.95),
        lambda: triple.weighted_sum(np.ones(2)),
        lambda: _estimators.over_queues(triple.influence, [False] * 2),
        lambda: Regression([control, long]),
        lambda: Regression([control]).estimate(long, 0.95),
        lambda: where(np.ones(3, bool), pair.estimate(0.95), triple.estimate(0.95)),
        lambda: widened(triple.estimate(0.95), np.ones(2), 0),
    ):
        with pytest.raises(ValueError, match=r"replications|broadcast"):
            call()


def test_each_column_has_its_own_degrees_of_freedom():
    below = np.triu(drawn((6, 6), 1))
    estimate = Statistic.ratio(below * drawn((6, 6), 2), below).estimate(0.8)[1:]
    np.testing.assert_allclose(estimate.half_width / estimate.stderr, stats.t.ppf(0.9, range(1, 6)))


def test_an_infinite_sum_is_its_own_interval_and_a_constant_one_keeps_its_rounding():
    estimate = Statistic.ratio(np.tile([np.inf, 3], (5, 1)), np.ones(5)).estimate(0.95)
    assert estimate[0] == Estimate(np.inf, np.nan, np.inf, np.inf)
    assert estimate.stderr[1] == 3 * _estimators.ROUNDING


def test_a_weighted_sum_leaves_out_what_has_no_weight_or_no_witness():
    above, below = drawn((8, 4), 1) * [1, np.inf, 0, 1], drawn((8, 4), 2) * [1, 1, 0, 1]
    statistic = Statistic.ratio(above, below)
    found = statistic.weighted_sum(np.array([2.0, 0, 5, -1]))
    assert found.value == pytest.approx(statistic.value[[0, 3]] @ [2, -1])
    np.testing.assert_allclose(found.influence, statistic.influence[:, [0, 3]] @ [2, -1])
    np.testing.assert_array_equal(_estimators.over_queues(above, np.isinf(above[0])), above[:, 0] + above[:, 3])


@pytest.mark.parametrize(("replications", "enough"), [(10, 5), (11, 6), (200, 32)])
def test_half_of_the_replications_or_32_are_enough(replications, enough):
    seen = np.arange(replications)[:, np.newaxis] < [enough - 1, enough]
    assert is_well_seen(seen, np.ones(replications)).tolist() == [False, True]


def test_only_the_columns_with_enough_witnesses_are_controlled():
    control = np.random.default_rng(1).normal(size=40)
    seen = np.arange(40)[:, np.newaxis] < [40, 19]
    target = Statistic.ratio((drawn((40, 2), 2) + 100 * control[:, np.newaxis]) * seen, seen)
    regression = Regression([Statistic.ratio(control, np.ones(40))])
    estimate, errors = regression.estimate(target, 0.95), regression.errors(target)
    assert estimate.mean[0] == pytest.approx(
        stats.linregress(control, target.value[0] + target.influence[:, 0]).intercept
    )
    assert estimate.stderr[0] ** 2 == pytest.approx(widened_squares(errors[:, 0]))
    assert estimate[1] == target.estimate(0.95)[1]
    np.testing.assert_allclose(errors[:, 1], target.influence[:, 1] / 39)


def test_a_widened_interval_keeps_to_its_bounds_and_its_error_grows_in_step():
    estimate = Estimate.of([5, 5, np.nan], [1, 1, np.nan], [1, 1, np.nan], [9, 9, np.nan])
    found = widened(estimate, 2, np.array([1, np.inf, np.inf]), 0, 20)
    assert found == Estimate.of([5, 5, np.nan], [1.5, np.inf, np.nan], [0, 0, np.nan], [10, 20, np.nan])


def test_a_choice_spreads_numbers_over_the_queues():
    one, several = Estimate(1.0, 2.0, 3.0, 4.0), Estimate.of([5, 6], 0, [7, 8], 9)
    assert where(np.array([True, False]), one, several) == Estimate.of([1, 6], [2, 0], [3, 8], [4, 9])
    assert where(True, one, several) == Estimate.of([1, 1], [2, 2], [3, 3], [4, 4])
    assert not where(True, one, several).mean.flags.writeable
    assert type(where(np.array(False), one, one).mean) is float

"""Distributions know their moments, whether they are ours or SciPy's."""

import copy
import math
import pickle
import threading

import numpy as np
import pytest
from scipy import stats

import pollsim as ps
from pollsim.model.distributions import as_distribution
from tests.model.examples import NAMED, OBJECTS, OWN, queue, scipy_equivalent

EDGES = [ps.Geometric(1.001), ps.Hyperexponential(1, 1), ps.Weibull(1, 0.1), ps.Gamma(1, 1e6), ps.Uniform(0, 1e-9)]


class PowerLaw(stats.rv_continuous):
    def _pdf(self, x, index):
        return index * x ** (-index - 1)


class Wide(stats.rv_discrete):
    def _pmf(self, k):
        return 0.001 * 0.999 ** (k - 1)


class Broken(stats.rv_continuous):
    def _stats(self):
        raise KeyError("no moments")


@pytest.mark.parametrize("distribution", OWN + EDGES, ids=repr)
def test_moments_and_support_agree_with_scipy(distribution):
    law = scipy_equivalent(distribution)
    moments = [law.moment(order) for order in (1, 2, 3, 4)]
    assert [distribution.moment(order) for order in (1, 2, 3, 4)] == pytest.approx(moments, rel=1e-7, abs=0)
    assert distribution.mean == pytest.approx(moments[0], rel=1e-12, abs=0)
    assert distribution.scv == pytest.approx(moments[1] / moments[0] ** 2 - 1)
    assert distribution.variance == pytest.approx(moments[1] - moments[0] ** 2)
    assert distribution.support == pytest.approx(law.support())


def test_a_pareto_has_no_moments_from_its_shape_on():
    assert (ps.Pareto(1, 2).scv, ps.Pareto(1, 3).moment(3)) == (math.inf, math.inf)


@pytest.mark.parametrize(
    ("source", "moments"),
    [
        (stats.expon, [1, 2, 6, 24]),
        (stats.gamma(2, scale=0.5), [1, 1.5, 3, 7.5]),
        (stats.lognorm(3), [math.exp(4.5 * order**2) for order in (1, 2, 3, 4)]),
        (stats.exp(stats.Normal(mu=1, sigma=0.5)), [math.exp(order + order**2 / 8) for order in (1, 2, 3, 4)]),
        (stats.Binomial(n=2, p=0.5), [1, 1.5, 2.5, 4.5]),
        (stats.poisson_binom([0.1, 0.5]), [0.6, 0.7, 0.9, 1.3]),
        (stats.rv_discrete(values=([0, 1], [0.5, 0.5]))(loc=1), [1.5, 2.5, 4.5, 8.5]),
        (stats.pareto(3), [1.5, 3, math.inf, math.inf]),
        (stats.invweibull(1.5), [math.gamma(1 / 3), math.inf, math.inf, math.inf]),
        (1 / stats.Uniform(a=1, b=2), [math.log(2), 1 / 2, 3 / 8, 7 / 24]),
        (stats.recipinvgauss(1), [2, 7, 37, 266]),
        (PowerLaw(a=1)(3.5), [1.4, 7 / 3, 7, math.inf]),
        (Wide(a=1), [stats.geom.moment(order, 0.001) for order in (1, 2, 3, 4)]),
    ],
)
def test_moments_of_scipy_distributions(source, moments):
    distribution = as_distribution(source)
    assert [distribution.moment(order) for order in (1, 2, 3, 4)] == pytest.approx(moments)


def test_a_missing_variance_is_not_integrated_to_a_number():
    root = 1 / stats.make_distribution(stats.powerlaw)(a=2)
    assert (as_distribution(root).mean, as_distribution(root).scv) == (pytest.approx(2), math.inf)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (stats.norm(5), r"must not take negative values, but scipy.stats.norm\(loc=5\) starts at -inf"),
        (stats.Normal(mu=5, sigma=1), "must not take negative values"),
        (stats.gamma, r"needs its parameters: write scipy.stats.gamma\(a\)"),
        (stats.Normal, r"the class Normal itself"),
        (stats.gamma(-1), "out of range"),
        (stats.Uniform(a=2, b=1), "out of range"),
        (stats.gamma([1, 2]), r"an array of shape \(2,\)"),
        (stats.Uniform(a=[0], b=3), r"an array of shape \(1,\)"),
        (stats.rv_discrete(values=([1, 2], [0.5, 0.5]))(loc=[1, 2]), r"an array of shape \(2,\)"),
        (stats.multivariate_normal([1, 2]), "must be a number or a distribution"),
        (stats.halfcauchy(), "must have a finite mean"),
        (stats.invweibull(0.4), "must have a finite mean"),
        (1 / stats.Uniform(a=0, b=1), "must have a finite mean"),
        (PowerLaw(a=1)(0.9), "must have a finite mean"),
        (stats.zipfian(1.5, 2 * 10**6), "must take at most 1,000,000 values"),
        (Broken(a=0), "SciPy fails in mean.*no moments"),
    ],
)
def test_unusable_scipy_distributions_are_refused(source, message):
    with pytest.raises(ps.ModelError, match=f"^service: .*{message}"):
        queue(service=source)


def test_a_parameter_that_would_keep_scipy_busy_is_refused():
    with pytest.raises(ps.ModelError, match=r"^service.parameters.b: must be at most 10,000, got 20000"):
        queue(service=stats.rice(20_000))


def test_an_object_that_cannot_reach_a_worker_is_refused():
    source = stats.Uniform(a=0, b=1)
    source.lock = threading.Lock()
    with pytest.raises(ps.ModelError, match=r"^service: must be picklable"):
        queue(service=source)


def test_only_scipy_distributions_on_whole_numbers_count_slots():
    whole = [stats.poisson(2, loc=1), stats.Binomial(n=3, p=0.5), Wide(a=1)]
    fractional = [stats.poisson(2, loc=0.5), stats.uniform(1, 1), stats.Uniform(a=1, b=2)]
    assert [as_distribution(source).is_whole for source in whole + fractional] == [True] * 3 + [False] * 3


def test_a_family_with_other_bounds_is_not_taken_for_its_namesake():
    assert as_distribution(type(stats.uniform)(a=0.5, b=1, name="uniform")).support == (0.5, 1)


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, lambda part: pickle.loads(pickle.dumps(part))])
def test_a_copy_of_a_new_style_normal_keeps_its_parameters(duplicate):
    source = stats.exp(stats.Normal(mu=3, sigma=0.1))
    drawn = duplicate(as_distribution(source)).sample(5, np.random.default_rng(1))
    np.testing.assert_array_equal(drawn, source.sample(5, rng=np.random.default_rng(1)))


def test_using_a_scipy_object_does_not_make_it_another():
    new, frozen = stats.truncate(stats.Normal(mu=3, sigma=1), lb=0), stats.rv_histogram(([1, 2], [0, 1, 2]))()
    before = as_distribution(new), as_distribution(frozen)
    new.variance(), frozen.rvs()
    assert (as_distribution(new), as_distribution(frozen)) == before


def test_later_changes_to_the_input_do_not_reach_the_model():
    samples, source = np.array([1.0, 3.0]), stats.gamma(2)
    made = queue(service=ps.Empirical(samples), switchover=source)
    samples[0], source.args = 100, (100,)
    assert (made.service.samples, made.switchover.moment(3)) == ((1, 3), pytest.approx(24))


@pytest.mark.parametrize("source", OWN + NAMED + OBJECTS)
def test_with_mean_takes_only_a_usable_mean(source):
    for mean in ("many", -1, math.nan):
        with pytest.raises(ps.ModelError, match=r"^(mean|value): must"):
            as_distribution(source).with_mean(mean)


@pytest.mark.parametrize("zero", [ps.Uniform(0, 0), ps.Empirical([0]), ps.Discrete([0], [1])])
def test_zero_cannot_be_scaled(zero):
    with pytest.raises(ps.ModelError, match="is always 0"):
        zero.with_mean(1)

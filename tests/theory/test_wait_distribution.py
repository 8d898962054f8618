import numpy as np
import pytest
from hypothesis import given
from scipy import integrate, special, stats

import pollsim as ps
from pollsim import NotApplicableError, analyze
from pollsim.theory.transforms import transform_of
from tests.theory import plain
from tests.theory.models import ONE_OR_THREE, UNIT, UNLIMITED, models, queue, quick, ring, unequal

TIMES = np.array([1e-6, 0.01, 0.3, 1, 2.5, 8, 30])


@pytest.mark.parametrize("policy", UNLIMITED)
@pytest.mark.parametrize("load", [0.5, 0.95])
def test_m_m_1(policy, load):
    wait = analyze(ring(1, policy, load, switchover=0)).wait_distribution()
    np.testing.assert_allclose(wait.tail(TIMES), load * np.exp(-(1 - load) * TIMES), atol=1e-8)
    np.testing.assert_allclose(wait.cdf([-1, 0, np.inf]), [0, 1 - load, 1])
    levels = np.array([0.9, 0.99, 0.999999])
    np.testing.assert_allclose(wait.quantile(levels), np.log(load / (1 - levels)) / (1 - load), rtol=1e-6)
    assert wait.quantile(0.04) == 0


@pytest.mark.parametrize("policy", UNLIMITED)
@pytest.mark.parametrize("load", [1e-6, 0.5, 0.95])
def test_far_tails_of_m_m_1(policy, load):
    wait, decays = analyze(ring(1, policy, load, switchover=0)).wait_distribution(), np.array([15, 25, 50, 300, 650])
    np.testing.assert_allclose(wait.tail(decays / (1 - load)), load * np.exp(-decays), rtol=1e-5)
    assert wait.tail([1e4 / (1 - load), 1e300]).tolist() == [0, 0]
    assert wait.quantile(1 - 2**-45) == pytest.approx(np.log(load * 2**45) / (1 - load), rel=1e-6)


@pytest.mark.parametrize("vacation", [1, 1000])
def test_far_tails_with_constant_vacations(vacation):
    wait, beyond = analyze(ring(1, "exhaustive", switchover=vacation)).wait_distribution(), np.array([30, 100, 1000])
    exact = -np.expm1(-0.5 * vacation) * np.exp(-0.5 * beyond) / vacation
    np.testing.assert_allclose(wait.tail(vacation + beyond), exact, rtol=1e-6)


def test_far_tails_behind_a_busy_period():
    # A queue with next to no arrivals waits for the rest of an M/M/1 busy period, whose density is a Bessel function.
    load = 0.5
    wait = analyze(ps.Model([queue(1e-12, switchover=0), queue(load, switchover=0)])).wait_distribution(0)
    decay = (1 - load**0.5) ** 2

    def exact(time):
        def weighted(more):
            return more * special.ive(1, 2 * (time + more) * load**0.5) / (time + more) * np.exp(-decay * more)

        return load**0.5 * (1 - load) * np.exp(-decay * time) * integrate.quad(weighted, 0, np.inf, epsabs=0)[0]

    times = [10, 200, 1000, 5000]
    np.testing.assert_allclose(wait.tail(times), list(map(exact, times)), rtol=1e-4)


def test_small_chances_of_a_short_wait():
    wait, times = analyze(ring(1, "exhaustive", switchover=1)).wait_distribution(), np.array([1e-14, 1e-9, 1e-3])
    exact = times + np.expm1(-0.5 * times)
    np.testing.assert_allclose(wait.cdf(times), exact, rtol=1e-6)
    np.testing.assert_allclose(wait.quantile(exact), times, rtol=1e-6)


def test_a_small_chance_at_a_kink_is_refused():
    with pytest.raises(NotApplicableError, match="too small for the inversion"):
        analyze(ring(1, "gated", 1e-3, switchover=0, service=1)).wait_distribution().tail(1)


def test_a_kink_from_constant_vacations():
    # The wait of M/M/1 plus a uniform residual vacation.
    times = np.array([0.2, 0.9, 0.999, 1, 1.001, 1.5, 6])
    exact = np.maximum(1 - times, 0) + np.exp(-0.5 * np.maximum(times - 1, 0)) - np.exp(-0.5 * times)
    errors = np.abs(analyze(ring(1, "exhaustive", switchover=1)).wait_distribution().tail(times) - exact)
    assert errors.max() < 1e-4
    assert errors[np.abs(times - 1) > 0.05].max() < 1e-8


@pytest.mark.parametrize(
    "model",
    [
        unequal(3, 0.6),
        unequal(2, 0.5, batch=ONE_OR_THREE, switchover=ps.Uniform(0, 2)),
        unequal(3, 0.5, batch=ps.Geometric(1.5), switchover=0),
        ps.Model([queue(0.3, "gated", service=1), queue(0, ps.Limited(1)), queue(0.1, service=ONE_OR_THREE)]),
    ],
)
def test_quantiles_match_simulation(model):
    analysis, runs = analyze(model), plain.run(model, 120_000, seed=1)
    for index in np.flatnonzero(analysis.queue_load):
        for level, time in zip([0.5, 0.9], analysis.wait_distribution(index).quantile([0.5, 0.9]), strict=True):
            plain.assert_agrees(plain.block_values(runs[index]["wait"] <= time), level)


@quick
@given(models(UNLIMITED, most=3, slotted=False))
def test_the_transforms_slope_is_the_exact_mean(model):
    wait = analyze(model).wait_distribution(0)
    step = 1e-5 / wait.mean
    value = wait.transform(1j * step)
    assert -value.imag / step == pytest.approx(wait.mean, rel=1e-5)
    assert value.real == pytest.approx(1, abs=1e-7)


@pytest.mark.parametrize(
    ("ours", "expect"),
    [
        (ps.Gamma(2, 0.4), stats.gamma(2.5, scale=0.8).expect),
        (ps.Weibull(2, 1), stats.expon(scale=2).expect),
        (ps.Uniform(1, 3), stats.uniform(1, 2).expect),
        (ps.Geometric(3), stats.geom(1 / 3).expect),
        (ps.Empirical([1, 2, 2, 7]), lambda function: np.mean(function(np.array([1, 2, 2, 7])))),
        (
            ps.Hyperexponential(1.5, 1.25),
            lambda f: stats.expon(scale=2.25).expect(f) / 3 + stats.expon(scale=1.125).expect(f) / 1.5,
        ),
    ],
)
def test_transforms_match_integrals(ours, expect):
    points = np.array([0.04, 0.3 + 1j])
    parts = [expect(lambda x, s=s: (1 - np.exp(-s * x)).real) for s in points]
    complement = transform_of(ours, "").complement
    np.testing.assert_allclose(complement(points).real, parts, rtol=1e-7)
    assert complement(np.array([1e-14 + 1e-14j]))[0] * 1e14 == pytest.approx(ours.mean * (1 + 1j), rel=1e-12)


def test_shapes_and_names():
    wait = analyze(ps.Model([queue(), queue(name="ring", switchover=UNIT)])).wait_distribution("ring")
    assert wait.queue == 1
    assert isinstance(wait.cdf(1), float)
    assert wait.cdf([[1, 2]]).shape == wait.transform([[0, 2]]).shape == (1, 2)
    assert wait.transform(0) == 1
    assert wait.cdf(wait.quantile(0.75)) == pytest.approx(0.75)


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (ring(2, ps.Limited(2)), "neither exhaustive nor gated"),
        (ring(2, "gated", load=1), "unstable"),
        (ring(2, "gated", load=0.9999), "at most 3,000, got 20,000"),
        (ring(2, "gated", service=ps.Lognormal(1, 1)), r"transform of queues\[0\].service is not known"),
        (ring(2, "gated", service=1, batch=2, switchover=0), "jumps"),
        (ps.Model([queue(service=1, switchover=1)], "slotted"), "slotted"),
        (ps.Model([queue().replace(arrivals=ps.Renewal(10))]), "renewal"),
        (ps.Model([queue(0), queue()]), "no arrivals"),
    ],
)
def test_refusals(model, reason):
    with pytest.raises(NotApplicableError, match=reason):
        analyze(model).wait_distribution(0).cdf(1)


def test_a_near_jump_is_refused_rather_than_smoothed():
    wait = analyze(ring(1, "exhaustive", service=1, batch=2, switchover=1e-4)).wait_distribution()
    with pytest.raises(NotApplicableError, match="too near a jump"):
        wait.cdf(1.0002)


def test_work_is_bounded(monkeypatch):
    monkeypatch.setattr("pollsim.tuning.theory.DISTRIBUTION_BUDGET", 1e4)
    with pytest.raises(NotApplicableError, match="too long"):
        analyze(unequal(3, 0.9)).wait_distribution(0).cdf(1)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda analysis: analysis.wait_distribution(2), "queue: .*got 2"),
        (lambda analysis: analysis.wait_distribution("a"), "queue: unknown queue 'a'"),
        (lambda _: analyze(unequal(3, 0.9)).wait_distribution(), "queue: is needed, since the queues are not all"),
        (lambda analysis: analysis.wait_distribution().quantile(95), "level: must be at least 0 and below 1, got 95"),
        (lambda analysis: analysis.wait_distribution().cdf("soon"), "time: must be a number"),
        (lambda analysis: analysis.wait_distribution().cdf(np.nan), "time: must be a number, got nan"),
        (lambda analysis: analysis.wait_distribution().transform(-1), "s: must be finite.* got -1"),
    ],
)
def test_bad_input(ask, message):
    with pytest.raises(ps.ModelError, match=message):
        ask(analyze(ring(2, "gated")))

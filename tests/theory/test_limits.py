"""Heavy and light traffic."""

import numpy as np
import pytest
from hypothesis import given

import pollsim as ps
from pollsim import analyze
from tests.theory.models import SETTLED, UNLIMITED, UNSETTLED, models, queue, quick, ring


def assert_heavy_limit(model):
    analysis = analyze(model)
    near = analyze(model.with_load(analysis.critical_load * (1 - 1e-8)))
    np.testing.assert_allclose(near.wait * 1e-8, analysis.heavy_traffic, rtol=1e-5, atol=1e-7, equal_nan=False)


@quick
@given(models(UNLIMITED, switchovers=True))
def test_exact_waits_approach_the_polling_limit(model):
    assert_heavy_limit(model)


@quick
@given(models([*UNLIMITED, ps.Limited(1), ps.Bernoulli(0.6)], most=1))
def test_exact_waits_approach_the_vacation_limit(model):
    assert_heavy_limit(model)


@pytest.mark.parametrize(
    ("policy", "extra_mean", "extra_variance"),
    [("exhaustive", 0, 0), (ps.Bernoulli(0.75), 0.5, 0.25 * 2 + 0.75 * 0.25 * 4), (ps.Limited(4), 0.5, 2 / 4)],
    ids=["3.55", "3.56", "3.58"],
)
def test_renewal_vacation_limits_are_tedijantos(policy, extra_mean, extra_variance):
    model = ps.Model([ps.Queue(ps.Renewal(ps.Erlang(3, 10)), ps.Gamma(1.5, 2), ps.Erlang(2, 2), policy)])
    critical_rate = 1 / (1.5 + extra_mean)
    printed = critical_rate**2 * (1 / (3 * critical_rate**2) + 4.5 + extra_variance) / 2
    assert analyze(model).heavy_traffic[0] == pytest.approx(printed / critical_rate)


@pytest.mark.parametrize("model", [ring(2, ps.Limited(2)), ring(1, ps.Decrementing())])
def test_no_heavy_limit(model):
    analysis = analyze(model)
    assert np.isnan(analysis.heavy_traffic).all()
    assert "heavy_traffic" in analysis.reasons


@quick
@given(models(SETTLED, most=1))
def test_light_traffic_is_the_tangent_of_the_exact_wait(model):
    light = analyze(model).light_traffic
    near, far = (analyze(model.with_load(load)).wait[0] for load in (1e-6, 2e-6))
    assert light.value == pytest.approx(2 * near - far, abs=1e-7)
    assert light.slope == pytest.approx((far - near) / 1e-6, rel=1e-3, abs=1e-4)


@pytest.mark.parametrize(
    ("policy", "slope"), list(zip(UNSETTLED, [1, 1 + 0.5, 1, 1 + 0.5 + 0.4 * 0.125], strict=True)), ids=str
)
def test_light_traffic_without_an_exact_wait(policy, slope):
    light = analyze(ring(1, policy)).light_traffic
    assert (light.value, light.slope) == pytest.approx((0.25, slope))
    assert analyze(ring(1, policy, batch=2)).light_traffic is None


def test_light_traffic_needs_one_memoryless_queue():
    assert analyze(ring(2, "gated")).light_traffic is None
    assert analyze(ps.Model([queue().replace(arrivals=ps.Renewal(10))])).light_traffic is None

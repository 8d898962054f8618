"""Stability, margins and overload."""

import math

import numpy as np
import pytest
from hypothesis import given, strategies as st

import pollsim as ps
from pollsim import analyze
from tests.theory import plain
from tests.theory.models import SETTLED, UNSETTLED, models, queue, quick, ring


def test_margins_and_bottleneck():
    policies = ["gated", ps.Limited(2), ps.Bernoulli(0.2), ps.Decrementing()]
    analysis = analyze(ps.Model([queue(0.1, policy) for policy in policies]))
    np.testing.assert_allclose(analysis.margin, [0.6, 0.5, 0.44, 0.42])
    assert analysis.stable
    assert analysis.bottleneck == 3
    assert analysis.cycle == pytest.approx(2 / 0.6)
    assert analyze(ring(2, "gated")).bottleneck is None


@quick
@given(models(SETTLED + UNSETTLED, slotted=False))
def test_stability_ends_at_the_critical_load(model):
    analysis = analyze(model)
    below, above = (analyze(model.with_load(analysis.critical_load * factor)) for factor in (1 - 1e-6, 1 + 1e-6))
    assert below.stable
    assert not above.stable
    assert analysis.bottleneck is None or not above.queue_stable[analysis.bottleneck]


@quick
@given(models(SETTLED + UNSETTLED, slotted=False), st.floats(0.3, 4))
def test_margins_have_the_sign_of_stability_and_a_cycle_adds_up(model, load):
    analysis = analyze(model.with_load(load))
    np.testing.assert_equal(analysis.margin > 0, analysis.queue_stable)
    assert np.isinf(analysis.wait[~analysis.queue_stable]).all()
    if math.isfinite(analysis.cycle):
        switchover = sum(queue.switchover.mean for queue in model.queues)
        assert analysis.cycle == pytest.approx(analysis.visit.sum() + switchover)


@pytest.mark.parametrize(("factor", "stable"), [(0.999, True), (1.001, False)])
def test_beside_an_overloaded_queue_the_condition_is_tedijantos_7_5(factor, stable):
    rate = 3 / (3 * 1 + 2 * 1 + 1)
    analysis = analyze(ps.Model([queue(rate * factor, ps.Limited(3)), queue(5, ps.Limited(2))]))
    assert analysis.queue_stable.tolist() == [stable, False]


@pytest.mark.parametrize("policy", [ps.Limited(2), ps.Bernoulli(0.5, gated=True)], ids=str)
def test_stable_queues_beside_an_overloaded_one_match_simulation(policy):
    model = ps.Model([queue(0.2, "gated"), queue(0.7, policy), queue(0.1)])
    analysis, runs = analyze(model), plain.run(model, 60_000, seed=1)
    assert analysis.queue_stable.tolist() == [True, False, True]
    plain.assert_agrees(plain.block_values(np.diff(runs[0]["polled"])), analysis.cycle)
    for index in (0, 2):
        plain.assert_agrees(plain.block_values(runs[index]["wait"]), analysis.wait[index])


def test_an_overloaded_decrementing_queue_takes_its_busy_periods():
    model = ps.Model([queue(0.2), queue(0.6, ps.Decrementing(), switchover=2)])
    analysis, run = analyze(model), plain.run(model, 40_000, seed=1)[1]
    np.testing.assert_equal(analysis.wait, [np.nan, np.inf])
    plain.assert_agrees(plain.block_values(run["served"]), analysis.served[1])


def test_an_overloaded_exhaustive_queue_starves_all_that_have_arrivals():
    analysis = analyze(ps.Model([queue(1.2), queue(0.01, ps.Limited(5)), queue(0)]))
    assert analysis.queue_stable.tolist() == [False, False, True]
    assert analysis.cycle == analysis.overall_wait == math.inf


def test_a_load_of_one_in_decimals_is_unstable():
    assert not analyze(ps.Model([queue(rate) for rate in (0.7, 0.2, 0.1)])).stable


def test_a_resting_server_has_no_cycle():
    analysis = analyze(ring(2, "gated", switchover=0))
    assert np.isnan([analysis.cycle, *analysis.visit, *analysis.intervisit, *analysis.served]).all()
    assert "no switchover time" in analysis.reasons["cycle"]

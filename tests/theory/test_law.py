import numpy as np
import pytest
from hypothesis import given

import pollsim as ps
from pollsim import analyze
from pollsim.theory.law import conservation_law, policy_free_terms, work_left_behind
from pollsim.theory.traffic import Traffic
from tests.theory import plain
from tests.theory.models import ONE_OR_THREE, SETTLED, UNLIMITED, UNSETTLED, models, queue, quick, ring, with_policy

POLICIES = SETTLED + UNSETTLED


@pytest.mark.parametrize("time", ["continuous", "slotted"])
@pytest.mark.parametrize("policy", [ps.Decrementing(3), ps.Bernoulli(0.8, gated=True)], ids=str)
def test_the_forms_that_no_reference_has_match_simulation(policy, time):
    arrivals = (ps.Geom if time == "slotted" else ps.Poisson)(0.09, ONE_OR_THREE)
    model = ps.Model([ps.Queue(arrivals, ONE_OR_THREE, 7, policy)], time)
    constant, per_wait, per_factorial_moment = (column[0] for column in work_left_behind(Traffic.of(model)))
    run = plain.run(model, 60_000, seed=1)[0]
    served = run["served"].astype(int)
    # Summing the waits of each visit lets their noise cancel that of the work left behind.
    waits = np.bincount(np.repeat(np.arange(len(served)), served), run["wait"], len(served)) / analyze(model).served
    rest = 2 * run["behind"] - per_wait * waits - per_factorial_moment * served * (served - 1)
    plain.assert_agrees(plain.block_values(rest), constant)


@quick
@given(models(UNLIMITED))
def test_exact_waits_satisfy_the_law(model):
    analysis = analyze(model)
    assert analysis.law.lhs(analysis.wait) == pytest.approx(analysis.law.rhs, rel=1e-10, abs=1e-14)


@quick
@given(models(POLICIES))
def test_law_is_the_policy_free_part_plus_the_work_left_behind(model):
    traffic = Traffic.of(model)
    law, left = conservation_law(traffic), work_left_behind(traffic)
    wait, pairs = np.arange(1, len(model.queues) + 1), 0.3
    behind = left.constant + left.per_wait * wait + left.per_factorial_moment * pairs
    imbalance = traffic.queue_load @ wait - sum(policy_free_terms(traffic).values()) - behind.sum()
    assert law.lhs(wait, pairs) - law.rhs == pytest.approx(imbalance, abs=1e-10)


@quick
@given(models([ps.Limited(1)]))
@pytest.mark.parametrize(
    ("policy", "limit"),
    [
        (ps.Limited(10**12), "exhaustive"),
        (ps.Limited(10**12, gated=True), "gated"),
        (ps.Decrementing(10**12), "exhaustive"),
        (ps.Bernoulli(1), "exhaustive"),
        (ps.Bernoulli(1 - 1e-12, gated=True), "gated"),
        (ps.Bernoulli(0), ps.Limited(1)),
        (ps.Bernoulli(0, gated=True), ps.Limited(1, gated=True)),
        (ps.Limited(1, gated=True), ps.Limited(1)),
    ],
    ids=str,
)
def test_policies_meet_in_their_limits(policy, limit, model):
    law, expected = analyze(with_policy(model, policy)).law, analyze(with_policy(model, limit)).law
    wait = np.arange(1, len(model.queues) + 1)
    assert law.rhs == pytest.approx(expected.rhs, rel=1e-9, abs=1e-14)
    assert law.lhs(wait, 1) == pytest.approx(expected.lhs(wait, 1), rel=1e-9)


@quick
@given(models(POLICIES, slotted=False))
def test_short_slots_give_continuous_time(model):
    def in_units(slots, kind, time):
        rows = [
            ps.Queue(kind(0.1 * old.arrivals.rate / slots, old.arrivals.batch), work * slots, walk * slots, old.policy)
            for old, work, walk in zip(model.queues, [1, 3, 2, 1, 2], [2, 1, 0, 1, 1], strict=False)
        ]
        scaled = ps.Model(rows, time=time)
        return analyze(scaled.with_load(0.7 * analyze(scaled).critical_load))

    continuous = in_units(1, ps.Poisson, "continuous")
    for kind in (ps.Poisson, ps.Geom):
        slotted = in_units(10**7, kind, "slotted")
        assert slotted.law.rhs / 1e7 == pytest.approx(continuous.law.rhs, rel=1e-6)
        np.testing.assert_allclose(slotted.law.weights, continuous.law.weights, rtol=1e-9)
        np.testing.assert_allclose(slotted.wait / 1e7, continuous.wait, rtol=1e-6)


def test_terms_by_name():
    law = analyze(ring(2, "gated", load=0.5, batch=3)).law
    expected = {"service": 0.5, "arrivals": 1.0, "switchover": 0.25, "cycle": 0.125, "left_behind": 0.25}
    assert law.terms == pytest.approx(expected)
    assert law.rhs == pytest.approx(2.125)


def test_left_side_ignores_what_the_law_does_not_use():
    law = analyze(ps.Model([queue(0.2, ps.Limited(3), switchover=0), queue(0, ps.Limited(2), switchover=0)])).law
    assert law.lhs([2, np.nan], [5, np.nan]) == pytest.approx(0.4)
    assert np.isnan(analyze(ring(1, ps.Limited(3))).law.lhs([2]))


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (ring(2, "gated", load=1), "the model is unstable"),
        (ring(2, "gated", service=ps.Pareto(1, 1.5)), "queues[0].service has infinite variance"),
        (ring(2, "gated", switchover=ps.Pareto(1, 2)), "queues[0].switchover has infinite variance"),
    ],
)
def test_no_law(model, reason):
    assert conservation_law(Traffic.of(model)) is None
    assert analyze(model).reasons["law"] == f"does not apply, because {reason}"

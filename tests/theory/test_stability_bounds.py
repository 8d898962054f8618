"""Stability on other routes, with time limits, finite buffers and custom policies: known, or said to be unknown."""

import json
import math

import numpy as np
import pytest

import pollsim as ps
from pollsim import analyze
from pollsim.model.part import without_code
from pollsim.theory.stability import require_stable
from pollsim.theory.time_limits import services_within
from pollsim.theory.traffic import Traffic
from tests.theory import plain
from tests.theory.models import ONE_OR_THREE, queue, ring


def stability_of(model):
    return analyze(model).stable


def refusal(model):
    with pytest.raises(ps.UnstableError) as caught:
        require_stable(model, Traffic.of(model))
    return str(caught.value)


def finite(rate, policy="exhaustive", capacity=2):
    return queue(rate, policy).replace(capacity=capacity)


@pytest.mark.parametrize("policy", [ps.Binomial(0.01), ps.Binomial(0.5, gated=False), "globally-gated"], ids=str)
def test_policies_that_serve_a_share_of_the_queue_last_until_load_1(policy):
    assert [stability_of(ring(3, policy, load)) for load in (0.999, 1)] == [True, False]
    assert analyze(ring(3, policy)).critical_load == 1


@pytest.mark.parametrize(
    "routing",
    [
        ps.TableRouting([0, 1, 0, 2]),
        ps.RandomRouting([0.5, 0.25, 0.25]),
        ps.MarkovRouting([[0, 0.5, 0.5], [1, 0, 0], [1, 0, 0]]),
    ],
    ids=str,
)
def test_a_limit_counts_for_each_visit(routing):
    # Queue 1 gets a visit in four, so one service for each 2 units of switching: ρ + 2·ρ/3 < 1.
    model = ps.Model([queue(policy=ps.Limited(1)), queue(policy=ps.Limited(1)), queue()], routing=routing)
    analysis = analyze(model)
    assert (analysis.critical_load, analysis.bottleneck) == (pytest.approx(0.6), 1)
    assert analysis.visit + analysis.intervisit == pytest.approx(np.array([1, 2, 2]) / 0.7)
    assert analyze(model.with_load(0.63)).queue_stable.tolist() == [True, False, True]
    assert (
        "queues[1]: unstable: limited service needs fewer than k = 1 arrivals for each visit, got 1.13514"
        in refusal(model.with_load(0.63))
    )


def test_the_means_of_an_overloaded_route_match_simulation():
    queues = [queue(0.3).replace(switchover_to={0: 2}), queue(0.25, ps.TimeLimited(1))]
    model = ps.Model(queues, routing=ps.MarkovRouting([[0.7, 0.3], [0.9, 0.1]]))
    analysis = analyze(model)
    assert analysis.queue_stable.tolist() == [True, False]
    for index, run in enumerate(plain.run(model, 30_000, seed=1)):
        plain.assert_agrees(plain.block_values(run["served"]), analysis.served[index])
        plain.assert_agrees(plain.block_values(run["polled"][1:] - run["left"][:-1]), analysis.intervisit[index])


def test_a_move_that_is_never_made_does_not_count():
    stays = queue(switchover=ps.Pareto(1, 1.5)).replace(switchover_to={0: 0, 2: 0})
    model = ps.Model([stays, queue(switchover=0), queue(switchover=0)])
    traffic = Traffic.of(model.replace(routing=ps.MarkovRouting([[0.3, 0, 0.7], [1, 0, 0], [0, 1, 0]])))
    assert (traffic.total_switchover, traffic.finite_variances) == (0, True)


def test_a_queue_that_is_rarely_reached_keeps_an_accurate_share():
    model = ring(2, "gated").replace(routing=ps.MarkovRouting([[1, 1e-20], [0.5, 0.5]]))
    assert Traffic.of(model).visits[1] == pytest.approx(4e-20, rel=1e-12, abs=0)
    with pytest.raises(ps.ModelError, match="less than 1e-50 of the visits"):
        analyze(model.replace(routing=ps.MarkovRouting([[1, 1e-200], [0.5, 0.5]])))


@pytest.mark.parametrize(
    ("limit", "service", "count"),
    [
        (0, ps.Uniform(0, 1), 1),
        (3, ps.Constant(1), 3),
        (2.1, ps.Constant(0.7), 3),
        (3, ps.Exponential(2), 2.5),
        (3, ps.Erlang(2, 2), 1 + 3 / 2 - (1 - math.exp(-6)) / 4),
        (3, ps.Geometric(2), 2),
        (3, ONE_OR_THREE, 1.75),
        (1, ps.Discrete([0, 1], [0.5, 0.5]), 2),
        (1, ps.Uniform(1, 2), 1),
    ],
)
def test_the_services_within_a_time_limit(limit, service, count):
    assert services_within(limit, service) == pytest.approx((count, count), rel=1e-13)


def test_the_services_within_a_time_limit_by_sampling_and_by_bounds():
    random, service = np.random.default_rng(1), ps.Hyperexponential(1, 4)
    (rare, long), (_, short) = service.phases
    times = random.exponential(np.where(random.random((10_000, 30)) < rare, long, short))
    plain.assert_agrees(1 + (times.cumsum(axis=1) < 2).sum(axis=1), services_within(2, service)[0])
    least, most = services_within(1, ps.Uniform(0, 1))
    assert least < math.e < most


def test_a_time_limit_is_exact_or_bounded():
    assert analyze(ring(1, ps.TimeLimited(3), switchover=4)).critical_load == pytest.approx(0.5)
    assert "time-limited service needs fewer than 4 arrivals a cycle, got 6" in refusal(
        ring(1, ps.TimeLimited(3), 0.6, switchover=4)
    )
    bounded = [ring(1, ps.TimeLimited(3), load, switchover=3, service=ps.Lognormal(1, 2)) for load in (0.49, 0.6, 0.67)]
    assert list(map(stability_of, bounded)) == [True, None, False]
    assert "only bounded" in analyze(bounded[0]).reasons["critical_load"]
    assert "can be stable only at a total load below 0.666667" in refusal(bounded[2])


@pytest.mark.parametrize(
    ("queues", "stable", "critical_load"),
    [
        ([finite(5), finite(5, lambda q, s, c: 1)], True, math.inf),
        ([finite(2.7), queue(0.9)], True, 4),
        ([finite(3), queue(1)], False, 4),
        ([finite(0.1), queue(0.1, ps.Limited(1))], True, math.nan),
        ([finite(5, "gated"), queue(0.24, ps.Limited(1))], True, math.nan),  # a cycle lasts at most 1 + 2 + 1
        ([finite(5, "gated"), queue(0.26, ps.Limited(1))], None, math.nan),
        ([finite(5), queue(0.01, ps.Limited(1))], None, math.nan),
        ([finite(5, "gated"), queue(0.5, ps.Limited(1))], False, math.nan),
        ([ps.Queue(ps.Renewal(0.5), 1, 1, "exhaustive", capacity=3), queue()], None, math.nan),  # never empty
    ],
)
def test_finite_buffers(queues, stable, critical_load):
    analysis = analyze(ps.Model(queues))
    assert (analysis.stable, analysis.queue_stable.tolist()) == (stable, [True, stable])
    assert analysis.critical_load == pytest.approx(critical_load, nan_ok=True)
    assert (analysis.law, math.isnan(analysis.cycle)) == (None, True)


def test_a_refusal_counts_only_the_queues_that_lose_nobody():
    message = refusal(ps.Model([finite(3), queue(1.5)]))
    assert "the total load of the queues without a capacity must be below 1, got 1.5 (queues[1]" in message


def test_a_custom_policy_is_unknown_below_load_1():
    model = ring(2, lambda q, s, c: 0.5)
    require_stable(model, Traffic.of(model))
    assert (stability_of(model), stability_of(without_code(model)), stability_of(model.with_load(1))) == (
        None,
        None,
        False,
    )
    assert repr(analyze(model)).startswith("Stability is not known at load 0.5")
    data = json.loads(json.dumps(analyze(model).to_dict(), allow_nan=False))
    assert (data["stable"], data["queue_stable"], data["critical_load"]) == (None, [None, None], None)
    assert data["reasons"]["stable"] == "not known, because queues[0] has a custom policy"
    assert ps.approximate(model, lambda model: 7).tolist() == [7, 7]

"""Exact results beyond the classical model, and the refusal of those that do not carry over."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given

import pollsim as ps
from pollsim import analyze
from tests.theory import plain
from tests.theory.models import ONE_OR_THREE, SETTLED, UNIT, models, queue, quick, ring, unequal, with_policy

MARKOV = ps.MarkovRouting([[0.1, 0.6, 0.3], [0.2, 0, 0.8], [0.7, 0.2, 0.1]])
CYCLIC_ONLY = {"variances", "heavy_traffic", "light_traffic", "weighted_sum", "baba", "fuhrmann-wang", "interpolation"}


def changed(model, **fields):
    return model.replace(queues=model.each(lambda queue: queue.replace(**fields)))


def three(policies, time, routing="cyclic"):
    first = (ps.Geom if time == "slotted" else ps.Poisson)(0.04, ONE_OR_THREE)
    queues = [
        ps.Queue(first, ONE_OR_THREE, 1, policies[0], switchover_to={2: ps.Geometric(3)}),
        ps.Queue(ps.Poisson(0.08), ps.Geometric(2), ps.Geometric(2), policies[1]),
        ps.Queue(ps.Poisson(0.06), 2, 1, policies[2]),
    ]
    return ps.Model(queues, time, routing)


def test_known_symmetric_waits():
    at_random = ring(4, "exhaustive", 0.8, switchover=0.1).replace(routing=ps.RandomRouting([0.25] * 4))
    assert analyze(at_random).wait == pytest.approx([5.55] * 4)
    assert analyze(at_random.replace(routing=ps.MarkovRouting([[0.25] * 4] * 4))).wait == pytest.approx([5.55] * 4)
    assert analyze(ring(10, ps.Binomial(0.5), 0.8, switchover=0.1)).wait == pytest.approx([11.7] * 10)
    for order in ("lcfs", "random"):
        assert analyze(changed(ring(10, "exhaustive", 0.8, switchover=0.1), order=order)).wait == pytest.approx(6.3)


@pytest.mark.parametrize(
    "model",
    [
        three([ps.Binomial(0.4), ps.Binomial(0.5, gated=False), "gated"], "continuous"),
        three(["gated", "exhaustive", ps.Binomial(0.5, gated=False)], "continuous", ps.RandomRouting([0.5, 0.2, 0.3])),
        three([ps.Bernoulli(0.8), "gated", ps.Decrementing()], "slotted", MARKOV),
    ],
    ids=["binomial", "random", "markov"],
)
def test_the_law_matches_simulation(model):
    law, waits = analyze(model).law, [plain.block_values(run["wait"]) for run in plain.run(model, 60_000, seed=1)]
    plain.assert_agrees(law.weights @ waits, law.rhs)


@pytest.mark.parametrize("time", ["continuous", "slotted"])
def test_globally_gated_waits_match_simulation(time):
    model = three(["globally-gated"] * 3, time)
    for run, wait in zip(plain.run(model, 60_000, seed=1), analyze(model).wait, strict=True):
        plain.assert_agrees(plain.block_values(run["wait"]), wait)


@quick
@given(models(["globally-gated"]))
def test_globally_gated_waits_satisfy_the_law(model):
    analysis = analyze(model)
    assert analysis.law.lhs(analysis.wait) == pytest.approx(analysis.law.rhs, rel=1e-10, abs=1e-14)


@quick
@given(models([*SETTLED, ps.Binomial(0.3), ps.Binomial(0.3, gated=False)]))
def test_a_chain_that_goes_round_has_the_cyclic_law(model):
    chain = analyze(model.replace(routing=ps.MarkovRouting(np.roll(np.eye(len(model.queues)), 1, axis=1))))
    assert chain.law.rhs == pytest.approx(analyze(model).law.rhs, rel=1e-10, abs=1e-14)
    assert chain.law.weights == pytest.approx(analyze(model).law.weights)


def test_random_routing_is_a_chain_with_equal_rows():
    shares, model = [0.5, 0.2, 0.3], three(["gated", "exhaustive", ps.Limited(1)], "continuous")
    random, chain = (
        analyze(model.replace(routing=r)) for r in (ps.RandomRouting(shares), ps.MarkovRouting([shares] * 3))
    )
    assert random.law.terms == pytest.approx(chain.law.terms)
    assert random.intervisit == pytest.approx(chain.intervisit)


@pytest.mark.parametrize(
    "model",
    [
        ring(2, "gated").replace(routing=ps.RandomRouting([0.4, 0.6])),
        ring(2, "gated").replace(routing=ps.MarkovRouting([[0.5, 0.5], [0.9, 0.1]])),
        changed(ring(2, "gated"), switchover_to={0: 3}).replace(routing=ps.RandomRouting([0.5, 0.5])),
        ps.Model([queue(policy=ps.Binomial(0.5)), queue(policy=ps.Binomial(0.6))]),
        changed(ring(2, ps.Limited(1)), switchover_to={0: 0.6}),
    ],
)
def test_the_law_gives_no_single_wait_where_the_queues_differ(model):
    analysis = analyze(model)
    assert (analysis.law is not None, np.isnan(analysis.wait).all()) == (True, True)


def test_a_cyclic_route_uses_only_the_time_to_the_next_queue():
    model = unequal(3, 0.6)
    detour = changed(model, switchover=9, switchover_to=[0.5] * 3)
    assert analyze(detour).to_dict() == analyze(model).to_dict()
    assert analyze(detour).wait_distribution(0).tail(2) == analyze(model).wait_distribution(0).tail(2)


def test_the_order_of_service_changes_only_the_distribution():
    model = ps.Model([queue(), queue(policy="gated")])
    mixed = analyze(ps.Model([queue().replace(order="lcfs"), queue(policy="gated")]))
    assert mixed.to_dict() == analyze(model).to_dict()
    assert mixed.wait_distribution(1).tail(1) == analyze(model).wait_distribution(1).tail(1)
    with pytest.raises(ps.NotApplicableError, match=r"queues\[0\] is not served in order of arrival"):
        mixed.wait_distribution(0)


@pytest.mark.parametrize(
    ("model", "cause", "has_law"),
    [
        (ring(1, ps.Binomial(0.5)), "binomial service", True),
        (ring(1, "globally-gated"), "globally gated", True),
        (ring(1, "exhaustive").replace(routing=ps.RandomRouting([1])), "not cyclic", True),
        (ring(1, ps.Limited(2)).replace(routing=ps.RandomRouting([1])), "not cyclic", False),
        (ring(1, "exhaustive").replace(routing=ps.TableRouting([0, 0])), "not cyclic", False),
        (ring(1, ps.TimeLimited(3)), "time-limited service", False),
        (ring(1, lambda q, s, c: 1), "custom policy", False),
        (changed(ring(1, "exhaustive"), capacity=4), "finite buffer", False),
    ],
)
def test_results_of_the_classical_model_say_why_they_do_not_apply(model, cause, has_law):
    analysis = analyze(model)
    assert all(cause in analysis.reasons[name] for name in CYCLIC_ONLY)
    assert (analysis.law is not None, np.isfinite(analysis.wait[0])) == (has_law, has_law)
    with pytest.raises(ps.NotApplicableError, match=cause):
        analysis.wait_distribution()


def test_without_switchovers_the_law_holds_for_any_route():
    model = unequal(3, 0.6, switchover=0)
    general = with_policy(model, ps.TimeLimited(1)).replace(routing=ps.TableRouting([0, 1, 0, 2]))
    assert analyze(general).law.rhs == analyze(model).law.rhs


def buffer(rate, capacity, service=UNIT):
    return ps.Model([ps.Queue(ps.Poisson(rate), service, 0, "gated", capacity=capacity)])


@pytest.mark.parametrize(("rate", "capacity"), [(0.8, 5), (1, 7), (0.5, 1), (0.125, 100), (1024, 200)])
def test_m_m_1_k(rate, capacity):
    weights = [Fraction(rate) ** present for present in range(capacity + 1)]
    wait = sum(present * weight for present, weight in enumerate(weights[:-1])) / sum(weights[:-1])
    analysis = analyze(buffer(rate, capacity))
    assert analysis.loss[0] == pytest.approx(float(weights[-1] / sum(weights)), rel=1e-9, abs=0)
    assert analysis.wait[0] == pytest.approx(float(wait), rel=1e-9)


@pytest.mark.parametrize("service", [1, ps.Gamma(1, 3), ps.Hyperexponential(1, 2), ps.Discrete([0, 2], [0.5, 0.5])])
def test_m_g_1_k_at_both_ends(service):
    unlimited = analyze(changed(buffer(0.5, 1, service), capacity=None))
    assert (analyze(buffer(0.5, 1, service)).loss[0], unlimited.loss[0]) == (pytest.approx(1 / 3), 0)
    assert analyze(buffer(0.5, 300, service)).wait == pytest.approx(unlimited.wait)


def test_m_g_1_k_matches_simulation():
    model = buffer(0.6, 4, ONE_OR_THREE)
    run = plain.run(model, 10_000, seed=1)[0]
    plain.assert_agrees(plain.block_values(run["lost"]), analyze(model).loss[0])
    plain.assert_agrees(plain.block_values(run["wait"]), analyze(model).wait[0])


def test_an_unsolved_buffer_has_no_loss_but_its_neighbour_has_none_to_lose():
    analysis = analyze(ps.Model([queue().replace(capacity=2), queue()]))
    assert (math.isnan(analysis.loss[0]), analysis.loss[1]) == (True, 0)
    assert "single queue" in analysis.reasons["loss"]

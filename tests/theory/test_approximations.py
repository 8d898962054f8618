import numpy as np
import pytest
from hypothesis import given

import pollsim as ps
from pollsim import NotApplicableError, analyze, approximate
from tests.theory import plain
from tests.theory.models import UNLIMITED, models, queue, quick, ring, unequal, with_policy

LIMITED = [ps.Limited(k, gated) for k in (1, 2, 5) for gated in (False, True)]


def chain_wait(rate, k, gated, size=400):
    """The exact wait of a k-limited vacation model with exponential services and vacations of mean 1."""
    # A state is the number present and the services that the visit may still start; 0 of those is a vacation.
    rates = np.zeros((size, k + 1, size, k + 1))
    for present, allowed in np.ndindex(size, k + 1):
        rates[present, allowed, min(present + 1, size - 1), allowed] += rate
        if allowed == 0:
            rates[present, 0, present, min(present, k) if gated or not present else k] += 1
        else:
            rates[present, allowed, max(present - 1, 0), allowed - 1 if present > 1 else 0] += 1
    rates = rates.reshape(size * (k + 1), -1)
    balance = (rates - np.diag(rates.sum(axis=1))).T
    balance[0] = 1
    shares = np.linalg.solve(balance, np.eye(len(balance))[0]).reshape(size, -1).sum(axis=1)
    return shares @ np.arange(size) / rate - 1


def vacation(share, k, gated=False):
    return ps.Model([queue(share / (1 + 1 / k), ps.Limited(k, gated), switchover=ps.Exponential(1))])


@pytest.mark.parametrize("gated", [False, True])
@pytest.mark.parametrize("k", [1, 2, 4])
@pytest.mark.parametrize("share", [0.2, 0.5, 0.85])
def test_bounds_lie_above_a_markov_chains_answer(share, k, gated):
    model = vacation(share, k, gated)
    true = chain_wait(model.load, k, gated, size=150)
    bounds = [found.wait[0] for found in analyze(model).approximations.values() if found.is_upper_bound]
    assert len(bounds) == (1 if gated and k > 1 else 2)
    assert min(bounds) == pytest.approx(true) if k == 1 else min(bounds) > true


@pytest.mark.parametrize("gated", [False, True])
def test_light_and_heavy_traffic_agree_with_a_markov_chain(gated):
    analysis = analyze(vacation(0.5, 2, gated))
    assert (chain_wait(1e-4, 2, gated, size=10) - 1) / 1e-4 == pytest.approx(analysis.light_traffic.slope, rel=1e-3)
    near, far = (gap * chain_wait((1 - gap) / 1.5, 2, gated) for gap in (0.04, 0.08))
    assert 2 * near - far == pytest.approx(analysis.heavy_traffic[0], rel=1e-3)


@quick
@given(models(UNLIMITED + LIMITED, slotted=False))
def test_babas_sum_bounds_the_law_for_any_visit_sizes(model):
    analysis = analyze(model)
    law, total = analysis.law, analysis.weighted_sum
    served = np.nan_to_num(analysis.served)
    # The least E[Z(Z-1)] of a whole number with this mean.
    pairs = np.floor(served) * (2 * served - np.floor(served) - 1)
    assert total.is_upper_bound
    np.testing.assert_allclose(total.weights, law.weights)
    assert total.value >= (law.rhs - law.visit_weights @ pairs) * (1 - 1e-12)
    assert total.value <= law.rhs * (1 + 1e-12)


def test_babas_sum_bounds_a_simulation_of_unequal_queues():
    model = unequal(3, 0.6, [ps.Limited(2), ps.Limited(3, gated=True), "exhaustive"], batch=2)
    total = analyze(model).weighted_sum
    sums = total.weights @ [plain.block_values(run["wait"]) for run in plain.run(model, 150_000, seed=1)]
    assert sums.mean() - 4.5 * sums.std(ddof=1) / len(sums) ** 0.5 < total.value < 1.2 * sums.mean()


def test_baba_is_no_bound_for_renewal_arrivals():
    analysis = analyze(ps.Model([queue().replace(arrivals=ps.Renewal(ps.Erlang(2, 5)))]))
    assert not analysis.approximations["baba"].is_upper_bound
    assert not analysis.weighted_sum.is_upper_bound


@quick
@given(models(["exhaustive", ps.Limited(1), ps.Bernoulli(0.6)], most=1, slotted=False, batches=False))
def test_methods_are_exact_where_their_sources_say(model):
    analysis = analyze(model)
    assert {"fuhrmann-wang", "interpolation"} <= analysis.approximations.keys()
    for name in analysis.approximations.keys() - {"heavy-traffic", "large-switchover"}:  # those are limits
        np.testing.assert_allclose(analysis.approximations[name].wait, analysis.wait, rtol=1e-10)


@quick
@given(models(["exhaustive", ps.Limited(1), ps.Bernoulli(0.6)], slotted=False, batches=False))
def test_fuhrmann_wang_satisfies_the_law(model):
    law = analyze(model).law
    assert law.lhs(approximate(model, "fuhrmann-wang")) == pytest.approx(law.rhs)


@pytest.mark.parametrize(("method", "count"), [("baba", 3), ("fuhrmann-wang", 3), ("interpolation", 1)])
def test_a_large_limit_gives_exhaustive_service(method, count):
    model = ring(count, "exhaustive")
    np.testing.assert_allclose(approximate(with_policy(model, ps.Limited(10**10)), method), analyze(model).wait)


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
def test_interpolation_has_the_order_of_its_degree(degree):
    def error(share):
        model = vacation(share, 4)
        return approximate(model, "interpolation", degree=degree)[0] - chain_wait(model.load, 4, False, size=15)

    assert np.log2(error(0.002) / error(0.001)) == pytest.approx(degree, abs=0.1)


def test_degree_stops_at_the_limit():
    assert approximate(vacation(0.5, 3), "interpolation", degree=9) == approximate(
        vacation(0.5, 3), "interpolation", degree=3
    )


def test_interpolation_does_not_depend_on_which_queue_is_listed_first():
    model = unequal(4, 0.5, [ps.Limited(3), ps.Limited(1), ps.Limited(2)])
    turned = model.replace(queues=model.queues[1:] + model.queues[:1])
    np.testing.assert_allclose(approximate(turned, "interpolation"), np.roll(approximate(model, "interpolation"), -1))


@pytest.mark.parametrize(
    ("method", "model", "reason"),
    [
        ("baba", unequal(2, 0.5), "the queues are not all alike"),
        ("baba", ring(2, ps.Bernoulli(0.5)), r"queues\[0\] has Bernoulli service"),
        ("baba", ring(2, ps.Decrementing()), r"queues\[0\] has decrementing service"),
        ("baba", ps.Model([queue(service=1, switchover=1)], "slotted"), "time is slotted"),
        ("baba", ps.Model([queue(0)]), "no queue has arrivals"),
        ("fuhrmann-wang", ring(2, ps.Limited(2, gated=True)), r"queues\[0\] has a gate"),
        ("fuhrmann-wang", ring(2, ps.Limited(2), batch=2), r"queues\[0\] has batch arrivals"),
        ("interpolation", ring(2, "exhaustive"), r"queues\[0\] does not have limited service"),
        ("interpolation", ring(2, ps.Limited(2), switchover=0), "there is no switchover time"),
        ("interpolation", ring(21, ps.Limited(2)), "its work doubles .* at most 20 .* got 21"),
        ("interpolation", ring(1, ps.Limited(2), service=ps.Pareto(1, 2)), ".* infinite variance"),
    ],
)
def test_refusals_give_their_reason(method, model, reason):
    with pytest.raises(NotApplicableError, match=f"^'{method}' does not apply, because {reason}"):
        approximate(model, method)
    assert method not in analyze(model).approximations


def test_own_function():
    model = ring(2, "gated")
    assert approximate(model, lambda model, factor: factor * model.load, factor=4).tolist() == [2, 2]
    assert approximate(model, lambda model: [1, 2]).tolist() == [1, 2]


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("fuhrman-wang", {}, "method: .*did you mean 'fuhrmann-wang'"),
        (3, {}, "method: must be 'baba'.* got 3"),
        ("baba", {"degree": 2}, "degree: 'baba' takes no options"),
        ("interpolation", {"degre": 2}, "degre: .*did you mean 'degree'"),
        ("interpolation", {"degree": 0}, "degree: .*got 0"),
        (lambda model: [1, 2, 3], {}, "method: .* each of the 2 queues"),
        (lambda model: None, {}, "method: .* got None"),
    ],
)
def test_bad_input(method, options, message):
    with pytest.raises(ps.ModelError, match=message):
        approximate(ring(2, ps.Limited(2)), method, **options)


def test_an_unstable_model_is_refused():
    with pytest.raises(ps.UnstableError):
        approximate(ring(2, ps.Limited(2), load=0.95), "baba")

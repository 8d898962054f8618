"""An unstable model is refused with the queue, the condition that fails and the load at which it would hold."""

import math
import warnings

import pytest

import pollsim as ps


def model_with(policy, time="continuous"):
    """At total load ρ, the second queue has rate ρ/2 and the cycle lasts 4/(1 − ρ)."""
    other = ps.Queue(ps.Poisson(0.125), 2, 2, "exhaustive")
    arrivals = (ps.Geom if time == "slotted" else ps.Poisson)(0.125, batch=2)
    return ps.Model([other, ps.Queue(arrivals, 1, 2, policy, "bridge")], time)


def refusal(model):
    with pytest.raises(ps.UnstableError) as caught:
        ps.simulate(model, customers=100, n_jobs=1)
    return str(caught.value)


# Each critical load solves the policy's condition with 2ρ/(1 − ρ) arrivals a cycle; at ρ = 0.8 they are 8.
BOUNDED = [
    (ps.Limited(3), 3 / 5, "limited service needs fewer than k = 3 arrivals a cycle, got 8; raise k"),
    (ps.Limited(1, gated=True), 1 / 3, "limited service needs fewer than k = 1 arrivals a cycle, got 8; raise k"),
    (ps.Bernoulli(0.75), 2 / 3, "Bernoulli service needs fewer than 1/(1 - p) = 4 arrivals a cycle, got 8; raise p"),
    (ps.Bernoulli(0, True), 1 / 3, "Bernoulli service needs fewer than 1/(1 - p) = 1 arrivals a cycle, got 8; raise p"),
    (
        ps.Decrementing(2),
        2 - math.sqrt(2),
        "decrementing service needs fewer than k = 2 arrivals between visits, got 4.8; raise k",
    ),
]
UNBOUNDED = ["exhaustive", "gated", ps.Bernoulli(1)]


@pytest.mark.parametrize("time", ["continuous", "slotted"])
@pytest.mark.parametrize(("policy", "critical", "condition"), BOUNDED)
def test_the_message_names_queue_condition_and_load(policy, critical, condition, time):
    cure = f"or lower the load; the model is stable at a total load below {critical:.6g}, and has 0.8"
    assert refusal(model_with(policy, time).with_load(0.8)) == f"queues[1]: 'bridge' is unstable: {condition} {cure}"


@pytest.mark.parametrize(("policy", "critical"), [case[:2] for case in BOUNDED] + [(name, 1) for name in UNBOUNDED])
def test_the_load_named_is_the_boundary(policy, critical):
    model = model_with(policy)
    for load in (critical, critical * (1 + 1e-6)):
        assert f"stable at a total load below {critical:.6g}" in refusal(model.with_load(load))
    assert ps.analyze(model.with_load(critical * (1 - 1e-6))).stable
    with warnings.catch_warnings(action="ignore", category=ps.SimulationWarning):
        result = ps.simulate(model.with_load(critical * 0.99), customers=1000, warmup=0, seed=1, n_jobs=1)
    assert result.customers >= 1000


@pytest.mark.parametrize("policy", UNBOUNDED)
def test_an_overload_names_the_heaviest_queue(policy):
    light, heavy = model_with(policy).queues
    message = refusal(ps.Model([light, heavy.replace(service=4)]))
    assert message.startswith("queues: unstable: the total load must be below 1, got 1.25 (queues[1] 'bridge' brings")


def test_an_overload_names_a_tighter_limit_too():
    assert "below 0.6 (the limit set by queues[1] 'bridge')" in refusal(model_with(ps.Limited(3)).with_load(1.5))


def test_loads_that_sum_to_one_but_for_rounding_are_unstable():
    assert "got 1 " in refusal(ps.Model([ps.Queue(ps.Poisson(rate), 1, 0, "gated") for rate in (0.7, 0.2, 0.1)]))

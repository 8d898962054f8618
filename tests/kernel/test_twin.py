"""Fed the same variates, the kernel and its twin give every customer the same wait."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats

import pollsim as ps
from pollsim import _core
from pollsim.kernel.lockstep.rules import LIMITED
from pollsim.theory.traffic import Traffic
from tests.strategies import POLICIES, any_models, applied_models, models
from tests.tracing import KernelRun, layout_of

KINDS = ["smooth", "slotted", "binary", "decimal"]
LANES = st.sampled_from([1, 3, 8, 13, 64])


def assert_twin_agrees(run, *, exactly):
    for lane in {0, run.lanes // 2, run.lanes - 1}:
        twin = run.twin(lane)
        while len(twin.customers) < run.sums["served"][lane].sum():
            twin.step()
        for queue in range(len(run.model.queues)):
            waits = [customer.wait for customer in twin.customers if customer.queue == queue]
            np.testing.assert_allclose(run.events("wait", lane, queue), waits, rtol=0, atol=0 if exactly else 1e-9)
            assert run.sums["served"][lane, queue] == len(waits)
            assert run.sums["wait"][lane, queue] == pytest.approx(sum(waits), abs=1e-7)
            served = [visit.served for visit in twin.visits if visit.queue == queue]
            assert run.sums["served_pairs"][lane, queue] == sum(count * (count - 1) for count in served)


def within_reach(model):
    """Take out of a model what the lockstep kernel leaves to the general one."""

    def plainer(queue):
        policy = ps.Gated() if isinstance(queue.policy, ps.CustomPolicy) else queue.policy
        policy = policy.replace(gate="poll") if isinstance(policy, ps.Binomial) else policy
        if isinstance(policy, ps.Window | ps.GloballyGated) or getattr(policy, "gate", "") == "report":
            queue = queue.replace(threshold=1, setup=None if isinstance(policy, ps.GloballyGated) else queue.setup)
        is_random = isinstance(model.routing, ps.RandomRouting | ps.MarkovRouting)
        if isinstance(policy, ps.Decrementing | ps.Binomial) or queue.threshold > 1:
            queue = queue.replace(capacity=None)
        return queue.replace(policy=policy, order="fcfs", switchover_to=None if is_random else queue.switchover_to)

    return model.replace(queues=model.each(plainer))


def further_models(kind):
    return any_models(kind).map(within_reach).filter(lambda model: Traffic.of(model).empty_cycle > 0)


@st.composite
def resting_models(draw, kind):
    """Machines: no switchovers, but set-ups, thresholds, report gates and any arrivals."""
    model = draw(applied_models(kind))

    def at_rest(queue):
        policy = draw(POLICIES)
        if getattr(policy, "gated", False) and queue.threshold == 1:
            policy = policy.replace(gate="report")
        return queue.replace(policy=policy, switchover=0, switchover_to=None, capacity=None, order="fcfs")

    return model.replace(queues=list(map(at_rest, model.queues)), routing="cyclic")


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=25)
@given(data=st.data(), lanes=LANES, steps=st.sampled_from([7, 10**6]), seed=st.integers(0, 99))
def test_a_server_that_rests_until_a_threshold_is_met_matches(kind, data, lanes, steps, seed):
    model = data.draw(resting_models(kind))
    run = KernelRun(model, layout_of(model), lanes, 40 * lanes, seed=seed, steps=steps)
    assert_twin_agrees(run, exactly=kind != "smooth")


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=60)
@given(data=st.data(), lanes=LANES, steps=st.sampled_from([7, 10**6]), seed=st.integers(0, 99))
def test_routes_buffers_and_further_policies_match(kind, data, lanes, steps, seed):
    model = data.draw(further_models(kind))
    run = KernelRun(model, layout_of(model), lanes, 40 * lanes, seed=seed, steps=steps)
    assert_twin_agrees(run, exactly=kind != "smooth")
    twin, queues = run.twin(0), range(len(model.queues))
    for _ in range(int(run.sums["cycles"][0].sum())):
        twin.step()
    assert len(twin.customers) == run.sums["served"][0].sum()
    assert run.sums["cycles"][0].tolist() == [sum(visit.queue == at for visit in twin.visits) for at in queues]
    # All who were drawn are served or lost, but for some of the last batch.
    for queue in np.flatnonzero(Traffic.of(model).buffered):
        sizes = run.events("batch", 0, queue)
        assert 1 <= sum(sizes) - run.sums["served"][0, queue] - run.sums["lost"][0, queue] <= sizes[-1]


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=70)
@given(data=st.data(), lanes=LANES, steps=st.sampled_from([7, 10**6]), seed=st.integers(0, 99))
def test_every_wait_matches(kind, data, lanes, steps, seed):
    model = data.draw(models(kind))
    run = KernelRun(model, layout_of(model), lanes, 60 * lanes, seed=seed, steps=steps)
    assert_twin_agrees(run, exactly=kind != "smooth")


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=40)
@given(data=st.data(), lanes=LANES)
def test_the_untraced_loops_give_the_same_sums(kind, data, lanes):
    model = data.draw(models(kind) | further_models(kind))
    layout = layout_of(model)
    traced, lean = (KernelRun(model, layout, lanes, 60 * lanes, traced=on) for on in (True, False))
    unneeded = layout.rules["flags"] & LIMITED == 0
    traced.sums["served_pairs"][:, unneeded] = 0
    np.testing.assert_equal(lean.sums, traced.sums)


@settings(max_examples=40)
@given(model=models("slotted") | further_models("slotted"), lanes=LANES)
def test_pausing_pickling_and_rebasing_change_nothing(model, lanes):
    layout = layout_of(model)
    whole = KernelRun(model, layout, lanes, 30 * lanes, traced=False)
    options = {"steps": 5 * lanes, "traced": False, "between_chunks": lambda engine: pickle.loads(pickle.dumps(engine))}
    pieces = KernelRun(model, replace(layout, horizon=3.0), lanes, 30 * lanes, **options)
    np.testing.assert_equal(pieces.sums, whole.sums)


@settings(max_examples=40)
@given(model=models("slotted").filter(lambda model: any(queue.switchover.mean for queue in model.queues)))
def test_cycles_and_time_match(model):
    run = KernelRun(model, layout_of(model), 3, 100)
    for lane in range(3):
        twin = run.twin(lane)
        for _ in range(int(run.sums["cycles"][lane].sum())):
            twin.step()
        assert (twin.now, len(twin.customers)) == (run.sums["time"][lane], run.sums["served"][lane].sum())


def test_scipy_variates_are_used_like_any_others():
    arrivals = ps.Renewal(stats.invgauss(1, scale=13), batch=stats.poisson(1, loc=1))
    queue = ps.Queue(arrivals, stats.triang(0.5, scale=2), stats.Uniform(a=0, b=1), "gated")
    model = ps.Model([queue, queue.replace(policy=ps.Decrementing(2))])
    assert_twin_agrees(KernelRun(model, layout_of(model), 13, 5000), exactly=False)


@pytest.mark.parametrize("policy", ["exhaustive", "gated", ps.Limited(150), ps.Limited(70, gated=True)], ids=str)
@pytest.mark.parametrize("batch", [1, ps.Discrete([2, 64, 65, 200], [0.25] * 4)], ids=["singly", "in batches"])
def test_visits_and_batches_that_take_several_turns(policy, batch):
    queue = ps.Queue(ps.Geom(0.3 / ps.Geom(1, batch).batch.mean, batch), ps.Discrete([1, 2], [0.9, 0.1]), 30, policy)
    model = ps.Model([queue, queue.replace(switchover=40), queue.replace(switchover=0, policy="exhaustive")], "slotted")
    run = KernelRun(model, layout_of(model), 8, 20_000, steps=500)
    assert (run.sums["served_pairs"].sum(axis=0) > 40 * run.sums["served"].sum(axis=0)).all()
    assert_twin_agrees(run, exactly=True)


def test_a_long_queue_outgrows_its_first_storage():
    model = ps.Model([ps.Queue(ps.Geom(0.5), 1, 3000, ps.Decrementing(4000))], "slotted")
    assert_twin_agrees(KernelRun(model, layout_of(model), 3, 20_000), exactly=True)


@pytest.mark.parametrize("lanes", [5, 64])
def test_each_variate_goes_to_exactly_one_lane(lanes):
    queue = ps.Queue(ps.Poisson(0.0625, ps.Geometric(2)), ps.Exponential(1), ps.Uniform(0, 1), ps.Bernoulli(0.7))
    model = ps.Model([queue, queue.replace(policy="decrementing"), queue.replace(policy="gated")])
    layout = layout_of(model)
    run = KernelRun(model, layout, lanes, 20_000, seed=3)
    key = np.random.PCG64(np.random.SeedSequence(3, spawn_key=(0,))).random_raw(4)
    sources = [*(layout.rules[role][0] for role in _core.EVENTS[:4]), layout.stops["switchover"][0]]
    for role, (stream, scale, _) in enumerate(source.item() for source in sources):
        used = run.trace[run.trace[:, 0] == role, 3][3 * lanes if _core.EVENTS[role] == "interarrival" else 0 :]
        drawn = _core.draw(layout.samplers[stream : stream + 1], layout.table, key, stream, len(used), 0)
        assert len(used) > 2000
        np.testing.assert_array_equal(used, scale * drawn)

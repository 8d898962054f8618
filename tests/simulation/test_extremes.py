"""Models at the edge of what is allowed give a sound answer or a clear refusal. Ordinary ones give the answer."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import pollsim as ps
from pollsim import _core
from pollsim.backends.instructions import VARIABLE
from tests.examples import assert_agrees
from tests.simulation.extremes import (
    HUGE,
    SANITIZED,
    SCALES,
    WHOLE,
    answer_or_refusal,
    is_ordinary,
    model_of,
    ordinary_plans,
    plans,
)
from tests.simulation.forced import general_run

OPTIONS = st.sampled_from([{}, {"controls": False}, {"measures": "all", "quantiles": 0.5, "tails": 1}])
WAITING = st.sampled_from([0, 1, 1000])


def examples(quick, sanitized):
    return settings(max_examples=sanitized if SANITIZED else quick)


def capacities(model):
    return np.array([queue.capacity or np.inf for queue in model.queues])


def check_simulation(plan, options, replications):
    with answer_or_refusal(may_refuse=not is_ordinary(plan)):
        model = model_of(plan)
        result = ps.simulate(
            model, customers=50_000, replications=replications, allow_unstable=True, seed=1, n_jobs=1, **options
        )
        wait, counted = result.uncontrolled_wait, result.queue_customers > 0
        assert not np.isnan(wait.mean[counted & (result.loss.mean < 1)]).any()
        assert not np.isfinite(wait.mean[~counted]).any()
        assert not np.any(wait.mean < 0)
        assert not np.any((result.loss.mean < 0) | (result.loss.mean > 1))
        if len(model.queues) <= 3:
            assert str(ps.Result.from_dict(result.to_dict())) == str(result)
        if result.converged and replications > 30 and len(model.queues) <= 3:
            exact = result.theory.wait
            assert np.array_equal(np.isinf(wait.mean), np.isinf(exact)) or np.isnan(exact).any()
            known = np.isfinite(exact)
            # In light slotted traffic, the whole run may not meet anyone who waits.
            unseen = (wait.stderr == 0) * max(queue.service.mean for queue in model.queues) / result.customers
            tolerance = 6 * (wait.stderr + unseen) + 1e-6 * exact
            assert (np.abs(wait.mean[known] - exact[known]) <= tolerance[known]).all()


def check_history(trace):
    served = trace.customers.dropna().sort_values(["start", "end"])
    rounding = 1e-12 * served["end"].to_numpy()
    assert not served["lost"].any()
    assert (served["wait"] >= 0).all()
    assert (np.abs(served["start"] - served["arrival"] - served["wait"]) <= rounding).all()
    assert (served["start"].to_numpy()[1:] >= (served["end"] - rounding).to_numpy()[:-1]).all()
    assert (trace.visits["found"] <= capacities(trace.model)[trace.visits["queue"]]).all()
    assert trace.visits["served"].sum() >= len(served)


@examples(50, 300)
@given(plans(general=False), OPTIONS, st.sampled_from([33, 2, 128]))
def test_classical_models(plan, options, replications):
    check_simulation(plan, options, replications)


@examples(15, 200)
@given(plans(general=True), OPTIONS, st.sampled_from([33, 2]))
def test_general_models(plan, options, replications):
    check_simulation(plan, options, replications)


@examples(25, 100)
@given(ordinary_plans(general=False) | ordinary_plans(general=True), OPTIONS)
def test_ordinary_models_are_answered(plan, options):
    check_simulation(plan, options, 33)


@examples(10, 40)
@given(ordinary_plans(general=True))
def test_ordinary_models_are_traced_replayed_and_followed(plan):
    check_trace(plan, 1)
    check_replay(plan, [0, 1, 1, 3, 1000])
    check_transient(plan, 3, 10)


@examples(1, 40)
@given(plans(general=True), WAITING)
def test_traces(plan, waiting):
    check_trace(plan, waiting)


def check_trace(plan, waiting):
    with answer_or_refusal(may_refuse=not is_ordinary(plan)):
        trace = ps.trace(model_of(plan), 50, waiting={0: waiting}, empty_visits=False, seed=1)
        assert len(trace.customers) == 50
        check_history(trace)


@examples(10, 100)
@given(plans(general=True), st.lists(SCALES | WHOLE | st.just(0), min_size=1, max_size=20))
def test_replays(plan, arrivals):
    check_replay(plan, arrivals)


def check_replay(plan, arrivals):
    with answer_or_refusal(may_refuse=not is_ordinary(plan)):
        model = ps.Model(*plan[:-1])
        trace = ps.replay(
            model, {0: sorted(arrivals), len(model.queues) - 1: sorted(arrivals)}, empty_visits=False, seed=1
        )
        assert set(trace.customers["arrival"]) == set(arrivals)
        left = trace.customers[trace.customers["wait"].isna() & ~trace.customers["lost"]]
        assert all(count < model.queues[queue].threshold for queue, count in left["queue"].value_counts().items())
        assert trace.customers["wait"][trace.customers["lost"]].isna().all()
        check_history(trace)


@examples(1, 60)
@given(plans(general=True), st.sampled_from([0, 3]), SCALES)
def test_transients(plan, customers, time):
    check_transient(plan, customers, time)


def check_transient(plan, customers, time):
    with answer_or_refusal(may_refuse=not is_ordinary(plan)):
        model = model_of(plan)
        found = ps.transient(model, customers=customers, times=[0, time], replications=3, seed=1, n_jobs=1)
        assert not np.any((found.wait.mean < 0) | np.isinf(found.wait.mean))
        assert (found.queue_length.mean >= 0).all()
        assert (found.number_present.mean <= capacities(model)[:, None] * (1 + 1e-12)).all()
        assert ((found.number_present.mean - found.queue_length.mean).sum(axis=0) <= 1 + 1e-6).all()


def single(arrivals, service=1, switchover=1, policy="gated", **options):
    return ps.Model([ps.Queue(arrivals, service, switchover, policy, **options)])


@pytest.mark.parametrize("instructions", _core.INSTRUCTION_SETS)
def test_a_wait_of_more_slots_than_an_integer_holds(instructions, monkeypatch):
    monkeypatch.setenv(VARIABLE, instructions)
    model = single(ps.Poisson(5e-21), 1e20, 1e20).replace(time="slotted")
    assert_agrees(ps.simulate(model, customers=1e5, controls=False, seed=1).wait, 2e20)


# The draws above are often refused. These must be answered.
SOLVED = {
    "times of 1e-9 and 1e9": ps.Model(
        [
            ps.Queue(ps.Poisson(2e-10), ps.Exponential(1e9), 1e-9, "gated"),
            ps.Queue(ps.Poisson(2e-10), 1e-9, ps.Exponential(1e9), "exhaustive"),
        ]
    ),
    "a rate near 0": single(ps.Poisson(1e-9)),
    "a huge limit": single(ps.Poisson(0.5), policy=ps.Limited(HUGE)),
    "a huge decrement": single(ps.Poisson(0.5), policy=ps.Decrementing(HUGE)),
}


@pytest.mark.parametrize("name", SOLVED)
def test_both_kernels_agree_with_theory(name):
    model = SOLVED[name]
    exact = 1.0 if "huge" in name else ps.analyze(model).wait  # that of exhaustive service
    assert_agrees(ps.simulate(model, customers=1e5, controls=False, seed=1).wait, exact)
    assert_agrees(general_run(model, 1e5).wait, exact)


@pytest.mark.filterwarnings("ignore::pollsim.SimulationWarning")
@pytest.mark.parametrize("capacity", [None, HUGE])
def test_ten_thousand_queues_and_a_huge_batch(capacity):
    size, batch = (10_000, 10**6) if SANITIZED else (100, 1000)
    ring = ps.Model([ps.Queue(ps.Poisson(0.5 / size), 1, 1, "gated", capacity=capacity)] * size)
    result = ps.simulate(ring, customers=100 * size, replications=8, controls=False, seed=1)
    assert_agrees(result.overall_wait, size + 1)
    burst = single(ps.Renewal(4 * batch, batch), switchover=0, capacity=capacity)
    assert ps.trace(burst, batch, seed=1).customers["wait"].mean() == pytest.approx((batch - 1) / 2)


BURSTS = ps.Renewal(ps.Discrete([0, 2e12], [1 - 1e-12, 1e-12]))
FLOOD = single(ps.Poisson(1e9), 1e9, 1e-9, capacity=2)
ENDLESS = {
    "one cycle had not ended": lambda: ps.simulate(single(BURSTS), customers=1000, seed=1),
    "during one service": lambda: ps.simulate(FLOOD, customers=1000, seed=1),
    "were lost in one stretch": lambda: ps.transient(FLOOD, customers=3, seed=1),
    "in a row that served nobody": lambda: ps.replay(
        single(ps.Poisson(0.1), 1, 0, ps.Binomial(1e-15)), [1, 2], empty_visits=False, seed=1
    ),
}


@pytest.mark.parametrize("message", ENDLESS)
def test_a_run_that_would_not_end_is_refused(message):
    with answer_or_refusal(), pytest.raises(ps.ModelError) as refusal:
        ENDLESS[message]()
    assert message in str(refusal.value)

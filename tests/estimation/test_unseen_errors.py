"""Errors that all replications share, so that their spread does not show them."""

import numpy as np
import pytest

import pollsim as ps
from tests import chains
from tests.cases import TOLERANCE
from tests.examples import assert_agrees, pair
from tests.simulation.forced import general_run

QUEUE = ps.Queue(ps.Poisson(0.25), 1, 0.1, "exhaustive")
RARE = 1e-7


def in_phase(gaps, service, switchover, time="continuous"):
    return ps.Model(
        [ps.Queue(ps.Renewal(gap, first_arrival=0), service, switchover, "exhaustive") for gap in gaps], time
    )


def assert_covers(estimate, exact):
    assert np.all((estimate.low <= exact) & (exact <= estimate.high))


@pytest.mark.parametrize("order", ["fcfs", "lcfs"])
@pytest.mark.parametrize(
    "model", [in_phase([10, 11], 3, 1, "slotted"), in_phase([30, 31], 6, 1, "slotted"), in_phase([4], 1, 0.97)]
)
def test_fixed_phases_are_followed_through_their_whole_beat(model, order):
    model = ps.Model([queue.replace(order=order) for queue in model.queues], model.time)
    followed = ps.trace(model, 60_000, empty_visits=False).customers.groupby("queue")["wait"].mean().to_numpy()
    wait = ps.simulate(model, precision=0.02, seed=1).wait
    assert_covers(wait, followed)
    assert np.all(wait.half_width > 0)


def test_tails_and_throughputs_allow_for_a_beat():
    model = in_phase([10, 11], 3, 1, "slotted")
    waits = ps.trace(model, 21_000).customers.groupby("queue")["wait"]
    result = ps.simulate(model, precision=0.02, tails=1, seed=1)
    assert_covers(result.tails[1], waits.apply(lambda wait: (wait > 1).mean()).to_numpy())
    assert_covers(result.throughput, np.array([1 / 10, 1 / 11]))


def test_a_beat_too_long_to_follow_is_named():
    with pytest.warns(ps.SimulationWarning) as caught:
        ps.simulate(in_phase([4, np.pi], 1, 0), customers=1e5, seed=1)
    assert any("leave out first_arrival" in str(each.message) for each in caught)


def test_jitter_forgets_the_first_arrival():
    model = in_phase([ps.Uniform(3.99, 4.01)] * 2, 1, 0)
    result = ps.simulate(model, precision=0.05, seed=1)
    assert_agrees(result.wait, 0.125)  # the other is in service a quarter of the time, with half a service left
    assert result.model is model


def test_a_comparison_allows_for_them_too():
    first, second = in_phase([10, 11], 3, 1, "slotted"), in_phase([10, 11], 2, 1, "slotted")
    exact = np.diff([ps.trace(model, 21_000).customers["wait"].mean() for model in (first, second)])
    assert_covers(ps.compare([first, second], precision=0.05, seed=1).difference(1, "overall_wait"), exact)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "model",
    [
        ps.Model([QUEUE.replace(arrivals=ps.Poisson(0.25, ps.Discrete([1, 1000], [1 - 1e-8, 1e-8]))), QUEUE]),
        ps.Model([QUEUE.replace(switchover=ps.Discrete([0.1, 300], [1 - RARE / 10, RARE / 10])), QUEUE]),
        pair(2e-5, switchover=0.01),
        ps.Model([QUEUE.replace(arrivals=ps.Poisson(2e-4, 4))] * 2),
    ],
    ids=["batches", "switchovers", "light traffic", "light batches"],
)
def test_an_interval_allows_for_events_that_the_run_cannot_have_met(model, seed):
    result = ps.simulate(model, precision=0.1, seed=seed)
    assert_covers(result.wait, result.theory.wait)


@pytest.mark.filterwarnings("ignore:The run is too short")
@pytest.mark.parametrize("by_destination", [False, True])
def test_a_rare_move_of_the_route_counts_among_them(by_destination):
    busy, far = ps.Queue(ps.Poisson(0.5), ps.Exponential(1), 0.5, "exhaustive"), ps.Queue(ps.Poisson(0), 1, 0, "gated")
    queues = [busy.replace(switchover_to={1: 1000}), far] if by_destination else [busy, far.replace(switchover=1000)]
    model = ps.Model(queues, routing=ps.MarkovRouting([[1 - RARE, RARE], [1, 0]]))
    result = ps.simulate(model, customers=2e5, controls=False, seed=1)
    assert not result.converged
    assert_covers(result.wait[0], 1.35)  # M/M/1's wait, and the residual of a vacation: (0.25 + 0.1)/(2 * 0.5)


def test_the_allowance_is_0_once_they_are_well_seen():
    assert ps.simulate(ps.Model([QUEUE] * 2), seed=1).overall_variance_reduction == np.inf
    assert not ps.simulate(pair(), seed=1)._paused[0].rare_events.bias(np.full(2, 1e4), 3e4).any()


def test_replications_do_not_all_end_at_one_place_in_a_regular_cycle():
    model = ps.Model([ps.Queue(ps.Poisson(0.1), 1, 2000, "exhaustive"), ps.Queue(ps.Poisson(0.4), 1, 100, "gated")])
    roomy = ps.Model([queue.replace(capacity=10**6) for queue in model.queues])
    waits = [ps.simulate(roomy, controls=False, seed=seed).wait for seed in range(4)]
    errors = np.sum([(wait.mean - ps.analyze(model).wait) / wait.stderr for wait in waits], axis=0) / 2
    assert np.abs(errors).max() < TOLERANCE


@pytest.mark.parametrize("policy", [ps.Limited(1), ps.Decrementing()])
def test_lanes_that_serve_their_batches_in_step_are_allowed_for(policy):
    model = ps.Model([QUEUE.replace(arrivals=ps.Poisson(1e-5, 7), policy=policy)])
    for customers in range(20_000, 20_448, 64):  # each place in a batch
        result = ps.simulate(model, customers=customers, replications=64, controls=False, seed=1)
        assert_covers(result.wait, result.theory.wait)


def test_a_warm_up_spans_many_batches_however_light_the_traffic():
    model = ps.Model([QUEUE.replace(arrivals=ps.Poisson(1e-7, 30), order="lcfs")])
    result = general_run(model, 1e5)
    assert result.warmup >= 300 * result.replications
    assert_agrees(result.wait, result.theory.wait)


def test_a_wait_is_not_exact_because_the_others_happened_not_to_vary():
    fixed = ps.Queue(ps.Poisson(3e-8, 30), 1, 0, "exhaustive")
    result = ps.simulate(ps.Model([fixed, fixed.replace(service=ps.Uniform(1, 2))]), customers=2e5, seed=1)
    assert_covers(result.wait, result.theory.wait)


def holding(rate, capacity):
    return ps.Model(
        [ps.Queue(ps.Poisson(rate), ps.Exponential(1), ps.Exponential(0.5), "exhaustive", capacity=capacity)] * 2
    )


@pytest.mark.parametrize(("rate", "capacity"), [(2, 8), (2, 7), (1.5, 12), (3, 5)])
def test_buffers_that_hold_the_server_are_run_for_many_of_its_visits(rate, capacity):
    model = holding(rate, capacity)
    assert_agrees(ps.simulate(model, precision=0.03, seed=1).wait, chains.solve(model.to_dict())["wait"])


@pytest.mark.parametrize(
    "model",
    [holding(1.5, 50), ps.Model([ps.Queue(ps.Poisson(0.5), 1, 1.2, lambda q, s, c: s < c < 20, capacity=100)])],
    ids=["held", "bistable"],
)
def test_replications_that_stay_apart_are_a_doubt(model, monkeypatch):
    monkeypatch.setattr("pollsim.tuning.ALWAYS_AFFORDABLE", 3e6)
    with pytest.warns(ps.SimulationWarning) as caught:
        result = ps.simulate(model, customers=1e5, seed=1)
    assert any("had not settled" in str(each.message) for each in caught)
    assert np.isinf(result.wait.high).all()


@pytest.mark.parametrize("capacity", [None, 100])
def test_a_wait_that_equals_a_tails_threshold_is_not_beyond_it(capacity):
    def tails(unit):
        model = ps.Model([ps.Queue(ps.Poisson(0.001 / unit, 4), unit, 0, "exhaustive", capacity=capacity)])
        found = ps.simulate(model, tails=[unit, round(3 * unit, 9)], customers=2e5, seed=1).tails
        return [estimate.mean[0] for estimate in found.values()]

    assert tails(0.1) == pytest.approx([0.5, 0], abs=0.006)  # but for the 0.4% of batches that find the server busy


def test_a_tail_that_is_all_but_1_has_a_lower_bound():
    tail = ps.simulate(pair(), tails=1e-6, customers=1e5, seed=1).tails[1e-6]
    assert (tail.stderr.tolist(), tail.high.tolist()) == ([np.inf] * 2, [1, 1])
    assert np.all((tail.low > 0.99) & (tail.low < 1 - 1e-6))


def test_the_variance_of_the_wait_needs_a_longer_run_and_a_sixth_moment():
    model = ps.Model([ps.Queue(ps.Poisson(0.5), ps.Lognormal(1, 1), 0, "exhaustive")])
    plain, detailed = (
        ps.simulate(model, precision=0.1, measures=measures, seed=1) for measures in ((), "wait_variance")
    )
    assert detailed.customers > 5 * plain.customers
    assert_agrees(detailed.measures["wait_variance"], 1 + 0.5 * 8 / (3 * 0.5))  # Takács: W² + λb₃/(3(1 − ρ))
    with pytest.warns(ps.SimulationWarning, match="no run can give an upper end for wait_variance"):
        ps.simulate(pair(0.3, service=ps.Pareto(1, 5)), measures="wait_variance", seed=1)

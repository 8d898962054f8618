"""Run lengths, warm-ups, precisions and budgets."""

import pickle

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import pollsim as ps
from pollsim.planning.planner import make_plan
from pollsim.simulation.options import read_goal, read_settings
from tests.examples import assert_agrees, pair
from tests.simulation.forced import estimates_of


def test_a_fixed_run_counts_to_the_end_of_the_cycle():
    result = ps.simulate(pair(), customers=1e6, warmup=50_000, replications=10, seed=1)
    assert 1e6 <= result.customers < 1e6 + 200
    assert 50_000 <= result.warmup < 50_200
    assert (result.queue_customers.sum(), result.replications, result.converged) == (result.customers, 10, True)


@pytest.mark.filterwarnings("ignore::pollsim.SimulationWarning")
def test_the_warm_up_grows_with_each_cause_of_a_long_memory():
    def warmup(model):
        return ps.simulate(model, customers=1, replications=2, seed=1).warmup

    assert warmup(pair(0.5)) * 10 < warmup(pair(0.9)) < warmup(pair(0.99)) / 50
    assert warmup(pair(service=ps.Hyperexponential(1, 50))) > 5 * warmup(pair())
    assert warmup(pair(switchover=100)) > 10 * warmup(pair())
    near_limit = pair(policy=ps.Limited(1))
    assert warmup(near_limit.with_load(0.98 * ps.analyze(near_limit).critical_load)) > 100 * warmup(pair())


def test_a_late_first_arrival_is_waited_for():
    late = pair().queues[0].replace(arrivals=ps.Renewal(ps.Exponential(3), first_arrival=20_000))
    model = ps.Model([late, pair().queues[1]])
    assert_agrees(ps.simulate(model, customers=1e6, controls=False, seed=1).wait, ps.analyze(model).wait)


def test_a_run_too_short_for_its_load_says_so():
    with pytest.warns(ps.SimulationWarning, match="run is too short for this load.*count at least"):
        result = ps.simulate(pair(0.95), customers=10_000, seed=1)
    assert not result.converged
    assert "Warning: The run is too short" in str(result)


def test_a_warm_up_that_is_too_short_says_so():
    with pytest.warns(ps.SimulationWarning, match="warm-up is too short.* 0 customers were discarded"):
        assert ps.simulate(pair(), customers=1e6, warmup=0, seed=1).warmup == 0


def test_an_astronomical_warm_up_is_cut_short_and_says_so():
    with pytest.warns(ps.SimulationWarning) as caught:
        result = ps.simulate(pair(1 - 1e-6), customers=1000, seed=1)
    assert "warm-up is too short" in str(caught[0].message)
    assert result.warmup < 1e8


@pytest.mark.parametrize("controls", [False, True])
@pytest.mark.parametrize("precision", [None, 0.003])
def test_a_precision_is_reached_at_every_queue(precision, controls):
    result = ps.simulate(pair(), precision=precision, controls=controls, seed=1)
    assert result.converged
    assert result.precision == (precision or 0.01)
    assert result.precision / 3 < np.max(result.wait.half_width / result.wait.mean) <= result.precision


def test_a_coarse_precision_still_runs_long_enough_for_its_load():
    light, heavy = (ps.simulate(pair(load), precision=0.5, seed=1).customers for load in (0.5, 0.96))
    assert heavy > 20 * light > 20 * 10_000


def rarely_used(rate):
    return ps.Model([*pair().queues, pair().queues[0].replace(arrivals=ps.Poisson(rate))])


def test_a_rarely_used_queue_gets_its_precision_too():
    result = ps.simulate(rarely_used(1e-3), precision=0.05, seed=1)
    assert result.wait.half_width[2] <= 0.05 * result.wait.mean[2]
    assert_agrees(result.wait, ps.analyze(result.model).wait)


def test_a_queue_that_saw_next_to_nobody_claims_no_precision():
    with pytest.warns(ps.SimulationWarning, match=r"queues\[2\] had only 0 customers"):
        assert np.isnan(ps.simulate(rarely_used(1e-15), customers=1e5, seed=1).wait.mean[2])
    once = pair().queues[0].replace(arrivals=ps.Renewal(ps.Discrete([1e4, 1e15], [1e-9, 1 - 1e-9]), first_arrival=0))
    with pytest.warns(ps.SimulationWarning, match="warm-up is too short|had only 2 customers"):
        result = ps.simulate(ps.Model([*pair().queues, once]), customers=1e5, replications=2, warmup=0, seed=1)
    wait = estimates_of(result).so_far.named("wait")
    assert wait.half_width[2] > 10 * wait.stderr[2]


def test_a_budget_ends_a_hopeless_run_and_says_what_it_needs():
    with pytest.warns(
        ps.SimulationWarning, match=r"budget ran out.*±0.01%.*needs about \S+ more.*max_customers"
    ) as caught:
        result = ps.simulate(pair(), precision=1e-4, max_customers=1e6, seed=1)
    assert not result.converged
    assert 1e6 <= result.customers + result.warmup < 1.01e6
    needed = result.customers * np.max(result.wait.half_width / result.wait.mean / 1e-4) ** 2
    assert f"about {needed - result.customers:.2g} more" in str(caught[0].message)


def test_a_budget_in_seconds_ends_a_hopeless_run():
    with pytest.warns(ps.SimulationWarning, match="budget ran out.*raise max_seconds|warm-up"):
        assert not ps.simulate(pair(0.9999), precision=1e-4, max_seconds=0.2, seed=1).converged


def test_the_default_budget_is_not_spent_on_a_run_that_will_fall_far_short(monkeypatch):
    monkeypatch.setattr("pollsim.tuning.DEFAULT_BUDGET", 1e8)
    with pytest.warns(ps.SimulationWarning, match="budget ran out"):
        assert ps.simulate(pair(), precision=1e-6, seed=1).customers < 6e7


def test_a_result_can_be_extended_and_stays_as_it_was():
    coarse = ps.simulate(pair(), precision=0.02, tails=3, seed=1)
    before = coarse.to_dict()
    fine = coarse.extend(precision=0.002)
    assert np.max(fine.wait.half_width / fine.wait.mean) <= 0.002
    assert (fine.warmup, fine.replications, fine.seed) == (coarse.warmup, coarse.replications, 1)
    assert np.all(fine.tails[3].stderr < coarse.tails[3].stderr / 2)
    assert coarse.to_dict() == before
    assert coarse.extend(precision=0.002).to_dict() == fine.to_dict()


def test_extending_continues_the_same_replications():
    options = {"replications": 32, "seed": 1}
    whole = ps.simulate(pair(), customers=1e6, **options)
    short = ps.simulate(pair(), customers=2e5, **options)
    for start in (short, pickle.loads(pickle.dumps(short)), ps.Result.from_dict(short.to_dict())):
        extended = start.extend(customers=1e6)
        assert extended.customers == whole.customers
        np.testing.assert_allclose(extended.uncontrolled_wait.mean, whole.uncontrolled_wait.mean, rtol=1e-9)
        np.testing.assert_array_less(abs(extended.wait.mean - whole.wait.mean), whole.wait.stderr)  # fitted apart


def test_a_stored_result_of_fixed_schedules_can_take_more_replications():
    coarse = ps.simulate(ps.Model([ps.Queue(ps.Renewal(4), 1, 0.5, "gated")] * 2), precision=0.2, seed=1)
    fine = ps.Result.from_dict(coarse.to_dict()).extend(precision=0.05, max_customers=1e7)
    assert fine.converged
    assert fine.replications > coarse.replications


def test_interarrival_times_of_infinite_variance_leave_the_wait_finite():
    gaps = ps.Pareto(4, 1.8)

    def transform(rate):
        return quad(lambda share: np.exp(-rate * gaps.scale * share ** (-1 / gaps.shape)), 0, 1)[0]

    busy = brentq(lambda busy: transform(1 - busy) - busy, 0, 0.9)
    model = ps.Model([ps.Queue(ps.Renewal(gaps), ps.Exponential(1), 0, "exhaustive")])
    assert_agrees(ps.simulate(model, customers=3e6, seed=1).overall_wait, busy / (1 - busy))


def test_a_stored_result_is_not_extended_to_less_than_it_had():
    result = ps.simulate(pair(), customers=1e6, seed=1)
    assert ps.Result.from_dict(result.to_dict()).extend(precision=0.1).customers >= 1e6


def test_periodic_arrivals_get_more_replications_with_quantiles_too():
    model = ps.Model([ps.Queue(ps.Renewal(4), 1, 0.5, "gated")] * 2)
    assert ps.simulate(model, precision=0.05, quantiles=0.9, max_customers=1e7, seed=1).replications > 128


@pytest.mark.parametrize(
    ("precision", "options", "is_short"),
    [(0.05, {}, True), (5e-4, {}, False), (0.05, {"tails": 5}, False), ({"wait": 0.05, "sojourn": 0.05}, {}, False)],
)
def test_only_a_run_that_is_sure_to_be_short_keeps_its_lanes_in_one_group(precision, options, is_short):
    goal = read_goal(None, precision, None, None)
    plan = make_plan(pair(0.5, policy=ps.Limited(2)), read_settings(goal, 1, replications=64, **options), goal)
    assert (len(plan.shares) == 1) == is_short

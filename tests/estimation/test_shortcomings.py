"""A run that ends too soon, or cannot reach all states, runs on or widens its intervals. It does not only warn."""

import numpy as np
import pytest

import pollsim as ps
from pollsim.backends.sums import Sums
from pollsim.estimation.estimates import Estimates
from pollsim.planning.scales import Scales
from tests.examples import assert_agrees, pair


def covers(estimate, exact):
    return bool(np.all((estimate.low <= exact) & (exact <= estimate.high)))


def doubted(match, model, **options):
    with pytest.warns(ps.SimulationWarning) as caught:
        result = ps.simulate(model, **{"seed": 1, "n_jobs": 1} | options)
    assert any(match in str(each.message) for each in caught)
    return result


@pytest.mark.parametrize("controls", [False, True])
@pytest.mark.parametrize(
    ("load", "options"), [(0.999, {"max_customers": 1e6}), (0.97, {"customers": 1e6, "warmup": 0})]
)
def test_a_warm_up_that_is_too_short_widens_the_intervals(load, options, controls):
    result = doubted("warm-up is too short", pair(load), controls=controls, measures="queue_length", **options)
    assert covers(result.wait, result.theory.wait)
    assert covers(result.uncontrolled_wait, result.theory.wait)
    assert covers(result.overall_wait, result.theory.overall_wait)
    assert covers(result.law_lhs, result.theory.law.rhs)


def test_a_missing_warm_up_costs_a_long_run_little():
    result = doubted("warm-up is too short", pair(), customers=3e6, warmup=0)
    assert (result.wait.half_width < 0.02 * result.wait.mean).all()


@pytest.mark.parametrize("quiet", [[], [ps.Queue(ps.Poisson(1e-7), 1, 0, "gated")]])
class TestAWarmUpThatTheoryUnderrated:
    @pytest.fixture(autouse=True)
    def _underrated(self, monkeypatch):
        monkeypatch.setattr(Scales, "of", lambda *_: Scales(wait=1, relaxation=1, warmup=30, shortest=1))

    @pytest.mark.filterwarnings("ignore:.*had only:pollsim.SimulationWarning")
    def test_is_made_longer(self, quiet):
        result = ps.simulate(ps.Model([*pair(0.95).queues, *quiet]), customers=8e6, replications=1024, seed=1)
        assert result.warmup > 8e6
        assert_agrees(result.uncontrolled_wait[:2], result.theory.wait[:2])

    def test_leaves_no_upper_end_if_the_user_chose_it(self, quiet):
        model = ps.Model([*pair(0.95).queues, *quiet])
        result = doubted("still rising", model, customers=8e6, replications=1024, warmup=30 * 1024)
        assert np.isinf(result.wait.high[:2]).all()


def test_a_run_that_is_too_short_covers():
    model = pair(service=ps.Hyperexponential(1, 200))
    results = [doubted("too short", model, customers=2e4, controls=False, seed=seed) for seed in range(60)]
    assert sum(covers(result.wait, result.theory.wait) for result in results) >= 55


def test_a_queue_that_is_never_served_gets_no_number(monkeypatch):
    monkeypatch.setattr("pollsim.tuning.ALWAYS_AFFORDABLE", 3e6)
    holding = ps.Queue(ps.Poisson(1.5), ps.Exponential(1), ps.Exponential(0.5), "exhaustive", capacity=30)
    model = ps.Model([holding, holding.replace(arrivals=ps.Poisson(0.1), capacity=3)])
    result = doubted("left some customers waiting", model, customers=1e5)
    assert result.overall_wait.high == np.inf
    assert np.isnan(result.wait.mean[1])  # nobody was served, yet its buffer keeps the true wait finite


def test_waiting_that_has_not_ended_opens_the_interval_of_its_queue():
    model = pair(policy=lambda q, s, c: s < c)
    plan, groups = ps.simulate(model, seed=1)._paused
    sums = Sums.of(groups, plan.backend.layout)
    sums.rows[:, sums.layout.place_of("ageing")] = sums["wait"] * [0.1, 0.3]
    wait = Estimates(plan, sums).named("wait")
    assert wait.high[0] == pytest.approx(1.1 * wait.mean[0], rel=0.02)
    assert wait.high[1] == np.inf


def vacations(policy, **keys):
    """Serving one customer in a visit is too little here, and serving all those found is plenty."""
    return ps.Model([ps.Queue(ps.Poisson(0.5), 1, 1.2, policy, **keys)])


@pytest.mark.parametrize("threshold", [60, 5000, 50_000])
def test_a_function_that_fails_for_long_queues_is_unstable(threshold, monkeypatch):
    monkeypatch.setattr("pollsim.tuning.LEAST_CEILING", 2**13)
    with pytest.raises(ps.UnstableError, match="as sooner or later they will"):
        ps.simulate(vacations(lambda q, s, c: s < c < threshold), seed=1)


@pytest.mark.parametrize(
    "model",
    [vacations(lambda q, s, c: s < c < 60 or q > 400), vacations(lambda q, s, c: s < c < 600, capacity=1000)],
    ids=["it hovers", "a large buffer"],
)
def test_a_second_steady_state_leaves_no_upper_end(model, monkeypatch):
    monkeypatch.setattr("pollsim.tuning.TO_JUDGE_STABILITY", 3e7)
    result = doubted("second steady state", model)
    assert result.wait.high[0] == np.inf
    assert "or more" in str(result)


def test_kept_setups_that_long_queues_cannot_afford_are_unstable():
    # Short queues seldom change over. Long ones do so after every 20 services, and then need 1.04 of the server.
    queues = [ps.Queue(ps.Poisson(0.26), 1, 0, ps.Limited(20), setup=20)] * 2
    with pytest.raises(ps.UnstableError):
        ps.simulate(ps.Model(queues, keep_setup=True), seed=1)


def test_a_function_need_not_be_defined_for_queues_that_never_form():
    table = [1.0] * 100
    result = ps.simulate(vacations(lambda q, s, c: table[q]), seed=1)
    assert covers(result.wait, ps.analyze(vacations("exhaustive")).wait)


def test_the_ends_of_tails_fall_with_the_time():
    result = ps.simulate(pair(), tails=np.arange(0, 200, 4), sojourn_tails=np.arange(0, 200, 4), customers=2e5, seed=1)
    for tails in (result.tails, result.overall_tails, result.sojourn_tails):
        assert (np.diff([[tail.low, tail.high] for tail in tails.values()], axis=0) <= 0).all()
    exact = result.theory.wait_distribution(0).tail(list(result.tails))
    assert all(
        tail.high[0] >= chance for tail, chance in zip(result.tails.values(), exact, strict=True) if chance < 1e-5
    )

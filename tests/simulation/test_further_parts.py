"""The parts that only the general kernel has, through every call."""

import itertools

import numpy as np
import pytest

import pollsim as ps
from tests.cases import FURTHER, TOLERANCE, further_model

STOP = ps.Queue(ps.Poisson(0.2), ps.Exponential(1), 0.5, ps.Limited(3))


def follower(**fields):
    return ps.Queue(ps.Poisson(0.15), ps.Uniform(0, 2), **fields)


def fuller_one(here, lengths):
    return here if lengths[here] >= max(lengths) - 1 and lengths[here] else lengths.index(max(lengths))


MODELS = {
    "priorities": ps.Model([STOP, follower(behind=0), STOP]),
    "lanes": ps.Model([STOP, follower(beside=0), STOP]),
    "shortest first": ps.Model([STOP.replace(order="sjf"), STOP]),
    "longest": ps.Model([STOP] * 3, routing="longest"),
    "controller": ps.Model([STOP] * 2, routing=fuller_one),
    "drawn window": ps.Model([STOP.replace(policy=ps.Window(ps.Exponential(2))), follower(beside=0), STOP]),
    "patience": ps.Model([STOP.replace(patience=ps.Exponential(4)), STOP]),
    "moves": ps.Model([STOP.replace(then={0: 0.1, 1: 0.5}), ps.Queue(service=1, switchover=0.5, policy="gated")]),
    "schedule": ps.Model([STOP.replace(arrivals=ps.Schedule([0.1, 0.5, 0], 20)), STOP]),
}
TURNS = itertools.cycle([0, 1])
EACH = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


def assert_near(one, other, other_stderr=0):
    np.testing.assert_array_less(abs(one.mean - other), TOLERANCE * np.hypot(one.stderr, other_stderr) + 1e-9)


@pytest.mark.parametrize("options", [{"customers": 1e6, "controls": False}, {"precision": 0.01}], ids=str)
@pytest.mark.parametrize("case", FURTHER, ids=lambda case: case["name"])
def test_the_reference_answers(case, options):
    result = ps.simulate(further_model(case), seed=1, **options)
    assert result.converged
    assert_near(result.wait, case["wait"], case["stderr"])
    assert_near(result.abandonment, case.get("abandonment", 0), case.get("abandonment_stderr", 0))
    if "profile" in case:
        profile, has_arrivals = np.array(case["profile"]), np.array(case["profile_stderr"]) > 0
        assert_near(result.profile[has_arrivals], profile[has_arrivals], np.array(case["profile_stderr"])[has_arrivals])
        assert np.isnan(result.profile.mean[~has_arrivals]).all()


def test_an_exponential_window_is_a_server_that_comes_and_goes():
    """Short services make the queue a fluid, which is empty while the server is there and grows in its absence."""
    model = ps.Model([ps.Queue(ps.Poisson(1), 1e-6, ps.Exponential(3), ps.Window(ps.Exponential(2)))])
    assert_near(ps.simulate(model, precision=0.005, seed=1).wait, 3 * 3 / (3 + 2))


def test_an_exponential_limit_is_bernoulli_service():
    """After each constant service it has not yet run out with the same chance."""
    queue = STOP.replace(service=1, policy=ps.TimeLimited(ps.Exponential(2)))
    exact = ps.analyze(ps.Model([queue.replace(policy=ps.Bernoulli(np.exp(-1 / 2)))] * 2)).wait
    assert_near(ps.simulate(ps.Model([queue] * 2), precision=0.005, seed=1).wait, exact)


def test_lanes_can_carry_more_than_one_server():
    lane = ps.Queue(ps.Poisson(0.7), ps.Exponential(1), 0, "exhaustive")
    result = ps.simulate(ps.Model([lane, lane.replace(policy=None, switchover=None, beside=0)]), seed=1)
    assert_near(result.wait, 0.7 / 0.3)


@pytest.mark.parametrize("name", ["priorities", "lanes", "drawn window"])
def test_the_queues_of_a_stop_share_its_visits(name):
    measures = ps.simulate(MODELS[name], customers=2e5, measures="all", controls=False, seed=1).measures
    for key in ("cycle", "visit", "visit_variance", "intervisit"):
        assert measures[key].mean[0] == pytest.approx(measures[key].mean[1], rel=2e-3)
    assert measures["cycle"].mean[0] == pytest.approx(measures["visit"].mean[[0, 2]].sum() + 1, rel=2e-3)
    assert_near(measures["served"], np.array([0.2, 0.15, 0.2]) * measures["cycle"].mean)
    assert np.isnan(measures["switchover_workload"].mean)


@EACH
def test_one_seed_gives_one_result_that_can_be_stored(model):
    result, again = (ps.simulate(model, customers=5e4, quantiles=0.9, seed=1, n_jobs=jobs) for jobs in (1, 2))
    assert result.wait == again.wait == ps.Result.from_dict(result.to_dict()).wait
    assert "mean wait" in str(result)


@EACH
def test_studies_take_it(model):
    frame = ps.sweep(model, {"switchover": [0.1, 0.5], "load": [0.3, 0.5]}, precision=0.05, seed=1, n_jobs=1)
    assert set(frame["status"]) == {"ok"}
    assert frame.groupby(["switchover", "load"])["wait"].mean().unstack().diff().iloc[1].gt(0).all()
    comparison = ps.compare(model, {"switchover": [0.5, 0.6]}, precision=0.03, seed=1, n_jobs=1)
    assert (comparison.difference("switchover=0.6").low > 0).all()
    best = ps.optimize(model, {"switchover": [0.9, 0.1, 0.5]}, loss_cost=1, precision=0.05, seed=1, n_jobs=1)
    assert best.model.queues[0].switchover.mean == 0.1


@EACH
def test_a_replay_repeats_a_trace_and_a_transient_settles(model):
    first = ps.trace(model, customers=300, seed=1).customers
    outside = first[first["came_from"] < 0] if "came_from" in first else first
    again = ps.replay(model, outside[["queue", "arrival", "service"]], seed=1).customers
    np.testing.assert_allclose(again["wait"][:250], first["wait"][:250], atol=1e-9)
    assert len(again) >= len(first)
    steady = ps.simulate(model, precision=0.02, measures="queue_length", seed=1).measures["queue_length"]
    late = ps.transient(model, times=np.arange(300.5, 360), replications=1500, seed=1, n_jobs=1).queue_length
    errors = np.hypot(late.stderr.mean(axis=1), steady.stderr)
    np.testing.assert_array_less(abs(late.mean.mean(axis=1) - steady.mean), TOLERANCE * errors)


@EACH
def test_the_timeline_shows_a_queue_as_served_only_while_it_is(model):
    colours = pytest.importorskip("matplotlib.colors")
    history = ps.trace(model, customers=30, seed=1)
    ax = ps.plots.timeline(history)
    served = history.customers.dropna(subset="start")
    blue = [each for each in ax.collections if np.array_equal(each.get_facecolor(), [colours.to_rgba("C0")])]
    assert sum(np.ptp(path.vertices[:, 0]) for each in blue for path in each.get_paths()) == pytest.approx(
        served["service"].sum()
    )


@pytest.mark.parametrize("name", ["priorities", "lanes", "shortest first", "longest"])
def test_a_fit_keeps_what_its_model_says_of_the_server(name):
    log = ps.trace(MODELS[name], customers=3000, seed=1).customers[["queue", "arrival", "service"]]
    fitted = ps.fit(log, model=MODELS[name], switchover=0.5, seed=1).model
    pairs = zip(fitted.queues, MODELS[name].queues, strict=True)
    queues = [found.replace(arrivals=true.arrivals, service=true.service) for found, true in pairs]
    assert fitted.replace(queues=queues) == MODELS[name]


@pytest.mark.parametrize(
    ("function", "error", "message"),
    [
        (lambda here, lengths: None, ps.ModelError, r"routing: .*here=0, lengths=\(0, 0\) returned None.*from 0 to 1"),
        (lambda here, lengths: 2, ps.ModelError, "returned 2; it must return the index"),
        (lambda here, lengths: lengths[0] > 0, ps.ModelError, "returned False"),
        (lambda here, lengths: 1 // lengths[0], ps.ModelError, "raised ZeroDivisionError"),
        (lambda here, lengths: next(TURNS), ps.ModelError, "must depend on these alone"),
        (lambda here, lengths: here, ps.UnstableError, "routing: .* never moves to queue 1, where .* wait"),
    ],
)
def test_a_faulty_controller_is_named(function, error, message):
    with pytest.raises(error, match=message):
        ps.simulate(ps.Model([STOP] * 2, routing=function), seed=1)


def test_a_controller_that_goes_round_is_the_cyclic_route():
    for switchover in (0.5, 0):
        queues = [STOP.replace(policy="gated", switchover=switchover), STOP.replace(policy="exhaustive", switchover=0)]
        result = ps.simulate(ps.Model(queues, routing=lambda here, _: 1 - here), precision=0.01, seed=1)
        assert_near(result.wait, ps.analyze(ps.Model(queues)).wait)


@pytest.mark.parametrize("name", ["priorities", "longest"])
def test_an_overload_that_theory_cannot_place_is_found(name):
    model = MODELS[name].replace(
        queues=[each.replace(switchover=3) if each.policy else each for each in MODELS[name].queues]
    )
    with pytest.raises(ps.UnstableError, match=r"as far as a run can tell.*allow_unstable does not cover"):
        ps.simulate(model, seed=1, allow_unstable=True)


@pytest.mark.parametrize("order", ["fcfs", "lcfs", "random"])
def test_an_exponential_patience_makes_a_birth_and_death_chain(order):
    """With equal means of service and patience, the number present is Poisson under any blind order."""
    queue = ps.Queue(ps.Poisson(2), ps.Exponential(1), 0, "exhaustive", order=order, patience=ps.Exponential(1))
    result = ps.simulate(ps.Model([queue]), precision={"abandonment": 0.003}, measures="number_present", seed=1)
    assert result.theory.stable
    assert_near(result.abandonment, 1 - (1 - np.exp(-2)) / 2)
    assert_near(result.measures["number_present"], 2)
    assert (result.loss.high, result.queue_customers.sum()) == (0, result.customers)


def test_no_patience_is_no_room():
    queue = ps.Queue(ps.Poisson(0.5), 1, 0, "exhaustive", patience=0)
    assert_near(ps.simulate(ps.Model([queue]), customers=2e5, seed=1).abandonment, 0.5 / 1.5)


def test_a_service_may_start_at_the_deadline():
    queue = ps.Queue(ps.Poisson(0.01, batch=5), 0.1, 0, "exhaustive", patience=0.3)
    first = ps.trace(ps.Model([queue]), customers=500, seed=1).customers.groupby("arrival")["wait"]
    assert set(first.count()[first.min() == 0]) == {4}


def test_a_race_counts_those_who_give_up_as_lost():
    model, grid = MODELS["patience"], {"queues[0].patience": [0.5, 50]}
    with pytest.raises(ps.ModelError, match=r"loss_cost: is needed, .* queue 0 loses"):
        ps.optimize(model, grid, precision=0.05, seed=1, n_jobs=1)
    for options, patience in [({"loss_cost": 0}, 0.5), ({"loss_cost": 99}, 50), ({"constraints": {"loss": 0.01}}, 50)]:
        best = ps.optimize(model, grid, precision=0.05, seed=1, n_jobs=1, **options)
        assert best.model.queues[0].patience.mean == patience


def test_a_sweep_and_a_comparison_show_who_gives_up():
    grid = {"queues[0].patience": [None, 2]}
    frame = ps.sweep(MODELS["patience"], grid, precision=0.05, seed=1, n_jobs=1)
    assert (frame["abandonment"] > 0).tolist() == [False, False, True, False]
    assert "abandonment" in str(ps.compare(MODELS["patience"], grid, precision=0.05, seed=1, n_jobs=1))


def test_rework_at_one_queue_is_a_longer_service():
    """A geometric number of exponential services is exponential, so the time in the system is that of M/M/1."""
    model = ps.Model([ps.Queue(ps.Poisson(0.3), ps.Exponential(1), 0, "exhaustive", then={0: 0.5})])
    assert (model.load, model.with_load(0.3).queues[0].arrivals.rate) == pytest.approx((0.6, 0.15))
    result = ps.simulate(model, precision={"time_in_system": 0.01}, seed=1)
    assert_near(result.time_in_system, 2 / (1 - 0.6))
    assert_near(result.throughput, 0.6)
    assert ps.Result.from_dict(result.to_dict()).time_in_system == result.time_in_system
    with pytest.raises(ps.UnstableError, match=r"got 1\.2"):
        ps.simulate(model.with_load(1.2))


def test_a_replay_follows_each_customer_to_its_last_stay():
    steps = [ps.Queue(ps.Poisson(0.1), 1, 1, "gated", then={1: 1}), ps.Queue(service=2, switchover=1, policy="gated")]
    stays = ps.replay(ps.Model(steps), arrivals=[[0, 20], []], seed=1).customers
    assert stays[["queue", "came_from", "arrival", "start"]].to_numpy().tolist() == [
        [0, -1, 0, 0],
        [1, 0, 1, 2],
        [0, -1, 20, 21],
        [1, 0, 22, 23],
    ]


def test_a_flat_schedule_is_a_poisson_process():
    queue = STOP.replace(policy="gated")
    result = ps.simulate(ps.Model([queue.replace(arrivals=ps.Schedule([0.2] * 3, 5)), queue]), seed=1)
    exact = ps.analyze(ps.Model([queue] * 2)).wait
    assert_near(result.wait, exact)
    assert_near(result.profile, exact[:, np.newaxis])
    assert ps.Result.from_dict(result.to_dict()).profile == result.profile


def test_a_schedule_is_measured_over_whole_periods_however_few_customers_are_asked_for():
    """The rush overloads the server threefold. As a fluid, its customers wait 1,000 on average."""
    model = ps.Model([ps.Queue(ps.Schedule([0, 3, 0, 0, 0], 1000), 1, 0, "exhaustive")])
    with pytest.warns(ps.SimulationWarning, match="too short"):
        result = ps.simulate(model, customers=1000, seed=1)
    assert_near(result.wait, 1000)
    assert_near(result.throughput, 0.6)


def test_all_give_up_where_a_threshold_is_never_met():
    model = ps.Model([ps.Queue(ps.Renewal(2), 1, 0, "exhaustive", threshold=2, patience=1)])
    customers = ps.trace(model, customers=20, seed=1).customers
    np.testing.assert_allclose(customers["gave_up"] - customers["arrival"], 1)

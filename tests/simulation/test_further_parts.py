"""Priorities, lanes, shortest job first, routes that look at the queues and drawn limits, through every call."""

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
    best = ps.optimize(model, {"switchover": [0.9, 0.1, 0.5]}, precision=0.05, seed=1, n_jobs=1)
    assert best.model.queues[0].switchover.mean == 0.1


@EACH
def test_a_replay_repeats_a_trace_and_a_transient_settles(model):
    if not isinstance(model.queues[0].policy, ps.Window):
        first = ps.trace(model, customers=300, seed=1).customers
        again = ps.replay(model, first[["queue", "arrival", "service"]], seed=2).customers
        np.testing.assert_allclose(again["wait"][:250], first["wait"][:250], atol=1e-9)
    steady = ps.simulate(model, precision=0.02, measures="queue_length", seed=1).measures["queue_length"]
    late = ps.transient(model, times=[300], replications=1500, seed=1, n_jobs=1).queue_length
    assert_near(late[:, 0], steady.mean, steady.stderr)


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

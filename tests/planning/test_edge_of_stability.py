"""Models whose stability the classical conditions get wrong: they assume Poisson arrivals, and some randomness."""

import numpy as np
import pytest

import pollsim as ps
from tests import chains
from tests.examples import assert_agrees


def decrementing(gaps, switchover):
    return ps.Model([ps.Queue(ps.Renewal(gaps), ps.Exponential(1), switchover, ps.Decrementing(1))])


BURSTY, REGULAR = decrementing(ps.Hyperexponential(1 / 0.55, 4), ps.Exponential(2)), decrementing(ps.Erlang(4, 2), 2)


@pytest.mark.parametrize("model", [BURSTY, REGULAR.with_load(0.485)])
def test_theory_says_that_it_does_not_know(model):
    theory = ps.analyze(model)
    assert (theory.stable, theory.queue_stable.tolist()) == (None, [None])
    assert np.isnan([theory.critical_load, theory.margin[0], theory.wait[0], theory.cycle]).all()
    assert "decrementing service and renewal arrivals" in theory.reasons["stable"]


def test_theory_knows_the_bounds():
    assert [ps.analyze(REGULAR.with_load(load)).stable for load in (0.33, 0.34, 0.99, 1)] == [True, None, None, False]
    resting = ps.analyze(decrementing(ps.Erlang(4, 2), 0))
    assert (resting.stable, resting.critical_load, resting.margin[0]) == (True, 1, 0.5)
    assert ps.analyze(decrementing(ps.Exponential(2), 2)).critical_load == pytest.approx(0.5)  # Poisson, in disguise


def test_a_model_that_is_surely_stable_gets_its_wait():
    model = decrementing(ps.Erlang(2, 1 / 0.33), ps.Exponential(2))
    assert ps.analyze(model).stable
    assert_agrees(ps.simulate(model, controls=False, seed=1).wait, chains.solve(model.to_dict())["wait"])


def test_allow_unstable_does_not_make_a_stable_queue_infinite():
    assert_agrees(ps.simulate(BURSTY, precision=0.08, allow_unstable=True, seed=1).wait, 58.657)


def test_the_pilot_sees_the_queue_grow():
    with pytest.raises(ps.UnstableError, match="as far as a run can tell"):
        ps.simulate(REGULAR.with_load(0.485), seed=1)


def test_an_overloaded_decrementing_queue_can_be_allowed():
    flooded = ps.Queue(ps.Renewal(ps.Erlang(3, 1 / 0.7)), ps.Exponential(1), ps.Exponential(2), ps.Decrementing(2))
    model = ps.Model([flooded, ps.Queue(ps.Poisson(0.15), ps.Exponential(1), ps.Exponential(1), "gated")])
    result = ps.simulate(model, precision=0.02, allow_unstable=True, seed=1)
    # From a long queue, a trace shows what an endless one is served.
    visits = ps.trace(model, 200_000, waiting={0: 100_000}, seed=2).visits
    blocks = np.array_split(visits[visits["queue"] == 0][["start", "served"]].to_numpy()[:20_000], 20)
    rates = [block[:-1, 1].sum() / (block[-1, 0] - block[0, 0]) for block in blocks]
    assert np.isinf(result.wait.mean).tolist() == [True, False]
    assert_agrees(result.throughput[0], np.mean(rates), np.std(rates, ddof=1) / np.sqrt(20))


def test_a_heavy_traffic_study_claims_no_limit_for_it():
    with pytest.raises(ps.ModelError, match="theory gives none"):
        ps.heavy_traffic(REGULAR)
    with pytest.warns(ps.SimulationWarning):
        study = ps.heavy_traffic(REGULAR, [0.5, 0.6], critical_load=0.472, precision=0.1, seed=1)
    assert np.isnan(study.limit_exact).all()


def clockwork(period, service, switchover, policy, first_arrival=None):
    return ps.Queue(ps.Renewal(period, first_arrival=first_arrival), service, switchover, policy)


@pytest.mark.parametrize("allow_unstable", [False, True])
@pytest.mark.parametrize(
    ("model", "waits"),
    [
        (ps.Model([clockwork(1, 1, 0, "exhaustive")]), [0]),
        (ps.Model([clockwork(0.1 * 3, 0.3, 0, "gated")]), [0]),
        (ps.Model([ps.Queue(ps.Geom(1), 1, 0, ps.Limited(1))], "slotted"), [0]),
        (ps.Model([clockwork(4, 1, 1, ps.Limited(1), 0)] * 2), [0, 2]),
        (ps.Model([clockwork(1, 1, 1, "exhaustive", 0.25)]), [0.75]),
    ],
)
def test_clockwork_at_its_critical_load_has_bounded_waits(model, waits, allow_unstable):
    theory = ps.analyze(model)
    assert theory.stable is None
    assert "like clockwork" in theory.reasons["stable"]
    assert ps.simulate(model, allow_unstable=allow_unstable, seed=1).wait.mean == pytest.approx(waits, abs=1e-9)


def test_two_full_streams_wait_less_than_a_service():
    def streams(*first):
        return ps.Model(
            [clockwork(100, 80, 0, ps.Limited(12), *first[:1]), clockwork(400, 80, 0, ps.Limited(8), *first[1:])]
        )

    # The second stream's phase is uniform, and matters only within a period of the first.
    traces = [ps.trace(streams(0, phase), 200).customers[100:] for phase in np.arange(0.5, 100)]
    exact = np.mean([rows.groupby("queue")["wait"].mean() for rows in traces], axis=0)
    assert_agrees(ps.simulate(streams(), precision=0.03, allow_unstable=True, seed=1).wait, exact)
    assert exact.max() < 80


def test_clockwork_can_get_exactly_its_share_beside_an_overloaded_queue():
    model = ps.Model([clockwork(2, 1, 0, ps.Limited(1)), clockwork(1.25, 1, 0, ps.Limited(1))])
    assert ps.analyze(model).queue_stable.tolist() == [None, False]
    wait = ps.simulate(model, precision=0.05, allow_unstable=True, seed=1).wait
    assert wait.mean[1] == np.inf
    assert_agrees(wait[0], 0.5)  # for the rest of the other's service


@pytest.mark.parametrize(
    "queues",
    [
        [clockwork(1, 1, 1, "gated")],
        [clockwork(2, 1, 0.5, "exhaustive")] * 2,
        [clockwork(2, 1, ps.Exponential(1), ps.Limited(1))],
        [clockwork(2, 1, 0, "gated"), ps.Queue(ps.Poisson(0.5), 1, 0, "gated")],
        [clockwork(1, 1.001, 0, "gated")],
    ],
)
def test_chance_or_lost_time_at_the_critical_load_is_unstable(queues):
    assert ps.analyze(ps.Model(queues)).stable is False

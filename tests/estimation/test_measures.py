"""The further measures, from uncontrolled runs, against theory."""

from functools import cache

import numpy as np
import pytest

import pollsim as ps
from pollsim.backends.bins import RESOLUTION
from pollsim.estimation.measures import MEASURES, read_measures
from pollsim.theory.traffic import Traffic
from tests.cases import TOLERANCE
from tests.examples import assert_agrees, pair
from tests.simulation.forced import estimates_of

MODELS = {
    "continuous": pair(),
    "batches": pair(arrivals=ps.Poisson(0.1, ps.Geometric(2))),
    "slotted": ps.Model(
        [ps.Queue(ps.Geom(0.05, 2), 3, 1, "gated"), ps.Queue(ps.Poisson(0.15), ps.Geometric(2), 2, "exhaustive")],
        "slotted",
    ),
}
LEVELS, TIMES = (0.1, 0.5, 0.99), (0.5, 4, 12)
each_model = pytest.mark.parametrize("name", MODELS)


@cache
def measured(name):
    options = {"measures": "all", "quantiles": LEVELS, "tails": TIMES}
    return ps.simulate(MODELS[name], customers=3e6, controls=False, seed=1, **options)


@each_model
def test_littles_law_holds(name):
    result, traffic = measured(name), Traffic.of(MODELS[name])
    wait, measures = result.theory.wait, result.measures
    assert_agrees(result.throughput, traffic.rate)
    assert_agrees(measures["utilisation"], traffic.queue_load)
    assert_agrees(measures["sojourn"], wait + traffic.service_mean)
    assert_agrees(measures["queue_length"], traffic.rate * wait)
    assert_agrees(measures["number_present"], traffic.rate * wait + traffic.queue_load)


@each_model
def test_the_visits_have_their_exact_means_and_variances(name):
    result, rate = measured(name), Traffic.of(MODELS[name]).rate
    theory, measures = result.theory, result.measures
    for key in ("cycle", "visit", "intervisit", "served"):
        assert_agrees(measures[key], np.broadcast_to(getattr(theory, key), 2))
    for key in ("cycle", "visit", "intervisit", "found"):
        assert_agrees(measures[f"{key}_variance"], getattr(theory.variances, key))
    assert_agrees(measures["served_factorial_moment"], theory.variances.served + theory.served**2 - theory.served)
    assert_agrees(measures["found"], rate * [theory.cycle, theory.intervisit[1]])
    assert_agrees(measures["left_behind"], rate * [theory.visit[0], 0])


@each_model
def test_the_work_decomposes(name):
    result, traffic = measured(name), Traffic.of(MODELS[name])
    in_service = traffic.rate @ traffic.service_second_moment / 2
    workload = traffic.queue_load @ result.theory.wait + in_service
    terms = result.theory.law.terms
    assert_agrees(result.measures["workload"], workload)
    assert_agrees(
        result.measures["switchover_workload"], workload - (terms["service"] + terms["arrivals"] + in_service)
    )


@pytest.mark.parametrize("queue", [0, 1])
def test_the_wait_has_its_inverted_distribution(queue):
    result = measured("continuous")
    exact = result.theory.wait_distribution(queue)
    for level in LEVELS:
        assert_agrees(result.quantiles[level][queue], exact.quantile(level))
    for time in TIMES[: 3 - queue]:
        assert_agrees(result.tails[time][queue], 1 - exact.cdf(time))


def test_the_single_server_queue_has_its_known_distribution():
    model = ps.Model([ps.Queue(ps.Poisson(0.5), ps.Exponential(1), 0, "exhaustive")])
    options = {"measures": "all", "quantiles": [0.3, 0.9], "tails": [0, 2]}
    result = ps.simulate(model, customers=2e6, controls=False, seed=1, **options)
    assert_agrees(result.measures["wait_variance"], [3])
    assert_agrees(result.tails[0], [0.5])
    assert_agrees(result.tails[2], [0.5 / np.e])
    assert_agrees(result.quantiles[0.9], [2 * np.log(5)])
    assert result.quantiles[0.3].high.tolist() == [0]
    undefined = [name for name, estimate in result.measures.items() if np.isnan(estimate.mean).all()]
    assert undefined == [name for name, measure in MEASURES.items() if measure.needs_cycles]


@pytest.mark.parametrize(("time", "unit"), [("slotted", 1), ("continuous", 0.1)])
def test_a_wait_with_atoms_has_its_quantiles_inside_the_interval(time, unit):
    # The four customers of a batch wait 0, 3, 6 and 9 units.
    model = ps.Model([ps.Queue(ps.Renewal(20 * unit, 4), 3 * unit, 0, "exhaustive")], time)
    result = ps.simulate(model, customers=1e5, quantiles=[0.3, 0.6], tails=[3 * unit, 2.5 * unit], seed=1)
    for level, wait in {0.3: 3 * unit, 0.6: 6 * unit}.items():
        estimate = result.quantiles[level][0]
        assert estimate.low <= wait <= estimate.high <= estimate.low * (1 + RESOLUTION * (time != "slotted")) + 1e-12
    assert [estimate.mean[0] for estimate in result.tails.values()] == [0.75, 0.5]


def test_small_slotted_quantiles_stay_exact_beside_huge_times():
    often, seldom = ps.Queue(ps.Renewal(20, 4), 3, 0, "exhaustive"), ps.Queue(ps.Geom(1e-15), 10**7, 0, "gated")
    with pytest.warns(ps.SimulationWarning):
        result = ps.simulate(ps.Model([often, seldom], "slotted"), customers=1e5, warmup=0, quantiles=0.6, seed=1)
    assert estimates_of(result).so_far.named("quantile_0.6")[0] == ps.Estimate(6, 0, 6, 6)


def test_what_lies_beyond_the_data_gets_a_bound_or_a_warning():
    with pytest.warns(ps.SimulationWarning, match=r"quantile_0.999999999 to have an interval at queues\[0\]"):
        result = ps.simulate(pair(), customers=1e5, quantiles=1 - 1e-9, tails=1000, seed=1)
    assert (result.quantiles[1 - 1e-9].high.tolist(), result.converged) == ([np.inf] * 2, False)
    assert (result.tails[1000].mean.tolist(), result.tails[1000].low.tolist()) == ([0, 0], [0, 0])
    assert np.all((3 / result.queue_customers < result.tails[1000].high) & (result.tails[1000].high < 0.01))


@pytest.mark.parametrize("name", read_measures("all"))
def test_each_measure_can_be_asked_for_alone(name):
    alone = ps.simulate(pair(), customers=3e5, measures=name, controls=False, seed=2).measures
    among_all = measured("continuous").measures[name]
    assert list(alone) == [name]
    assert np.all(
        np.abs(alone[name].mean - among_all.mean) <= TOLERANCE * np.hypot(alone[name].stderr, among_all.stderr)
    )


def test_measures_of_customers_leave_the_waits_as_they_are():
    plain = ps.simulate(pair(), customers=3e5, seed=1)
    assert (plain.measures, plain.quantiles, plain.tails, plain._paused[0].backend.layout.observes) == ({}, {}, {}, 0)
    assert ps.simulate(pair(), customers=3e5, seed=1, measures=["sojourn"]).wait == plain.wait
    assert ps.simulate(pair(), customers=3e5, seed=1, quantiles=0.5).uncontrolled_wait == plain.uncontrolled_wait

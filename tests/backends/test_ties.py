"""Times that differ only by rounding tie, whatever the unit."""

import numpy as np
import pytest
from scipy import stats

import pollsim as ps

FRAME = 12000 / 2.48832e9
UNITS = [FRAME, np.pi, 1 / 3, 0.1, np.sqrt(2) * 1e9]


def served_from_a_long_queue(service, limit):
    model = ps.Model([ps.Queue(ps.Poisson(0), service, 1, ps.TimeLimited(limit))])
    return ps.trace(model, 30_000, waiting=30_000, seed=1).visits["served"][:-1]


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize("count", [3, 7, 49, 10_000])
def test_a_time_limit_of_whole_services_serves_as_many_in_the_kernel_and_in_theory(unit, count):
    assert set(served_from_a_long_queue(unit, count * unit)) == {count}
    flooded = ps.Model([ps.Queue(ps.Poisson(2 / unit), unit, unit, ps.TimeLimited(count * unit))])
    assert ps.analyze(flooded).served[0] == pytest.approx(count)
    assert set(served_from_a_long_queue(unit, count * unit * (1 + 1e-9))) == {count + 1}


def test_a_limit_ties_with_a_sum_of_unrelated_services():
    def served(short, long, limit):
        return served_from_a_long_queue(ps.Discrete([short, long], [0.5, 0.5]), limit).tolist()

    assert served(np.e, np.pi, 5 * np.e + 2 * np.pi) == served(2718, 3142, 5 * 2718 + 2 * 3142)


@pytest.mark.parametrize("service", [ps.Geometric(2), ps.Discrete([1, 3], [0.5, 0.5])], ids=str)
def test_theory_takes_a_rounded_limit_for_the_whole_number(service):
    loads = [
        ps.analyze(ps.Model([ps.Queue(ps.Poisson(0.1), service, 1, ps.TimeLimited(limit))])).critical_load
        for limit in (3, 0.1 * 3 * 10)
    ]
    assert loads[0] == loads[1]


def frames(slot, guard, order="fcfs"):
    """Each customer comes just as the server does. If rounding makes it late, it waits for a whole frame."""
    streams = [ps.Renewal(3 * (slot + guard), first_arrival=place * (slot + guard)) for place in range(3)]
    return ps.Model([ps.Queue(stream, slot, guard, "gated", order=order) for stream in streams])


@pytest.mark.parametrize("order", ["fcfs", "lcfs"], ids=["lockstep", "general"])
@pytest.mark.parametrize(("slot", "guard"), [(FRAME, 2 * FRAME), (FRAME, 1e-6), (np.pi, np.pi / 7), (np.pi, np.e)])
def test_arrivals_tie_with_polls(slot, guard, order):
    assert ps.simulate(frames(slot, guard, order), seed=1).wait.mean.tolist() == [0] * 3


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize("capacity", [None, 2])
def test_the_unit_of_time_changes_no_wait(unit, capacity):
    def waits(unit):
        gaps, services = (ps.Discrete(np.multiply(values, unit), [0.5, 0.5]) for values in ([3, 9], [1, 2]))
        queue = ps.Queue(ps.Renewal(gaps, first_arrival=0), services, unit, "gated", capacity=capacity)
        return ps.simulate(ps.Model([queue] * 2), customers=1e5, warmup=2e4, replications=16, seed=1).wait.mean / unit

    assert waits(unit) == pytest.approx(waits(1), rel=1e-9)


@pytest.mark.parametrize("unit", UNITS)
def test_replayed_times_tie(unit):
    model = ps.Model([ps.Queue(ps.Poisson(0), unit, 2 * unit, "gated")])
    assert ps.replay(model, 3 * unit * np.arange(1000)).customers["wait"].max() == 0


def test_times_that_scipy_draws_on_a_lattice_tie():
    gaps = {"type": "scipy", "name": "poisson", "parameters": {"mu": 5, "loc": 1}, "multiplier": 0.1}
    tenths = ps.Model([ps.Queue(ps.Renewal(gaps, first_arrival=0), 0.1, 0.2, "gated")])
    whole = ps.Model([ps.Queue(ps.Renewal(stats.poisson(5, loc=1), first_arrival=0), 1, 2, "gated")])
    small, large = (ps.trace(model, 2000, seed=1).customers["wait"].to_numpy() for model in (tenths, whole))
    assert 10 * small == pytest.approx(large)


def unrelated(count):
    return np.random.default_rng(count).uniform(0.2, 3, count).tolist()


def lone_stream(gap, service, switchovers, **keys):
    first = ps.Queue(ps.Renewal(gap, first_arrival=0), service, switchovers[0], "gated", **keys)
    return ps.Model([first, *(ps.Queue(ps.Poisson(0), service, time, "gated") for time in switchovers[1:])])


@pytest.mark.parametrize("unit", [1, FRAME])
@pytest.mark.parametrize("times", [[2**0.5, 3**0.5, np.e], [0.1, np.pi, 2**0.5], *map(unrelated, [4, 7, 15, 200])])
def test_a_gap_that_is_a_sum_of_unrelated_times_ties_with_the_round(times, unit):
    service, *switchovers = times = [time * unit for time in times]
    model = lone_stream(sum(times), service, switchovers)
    assert ps.simulate(model, seed=1).wait.mean[0] == 0
    history = ps.trace(model, 300, seed=1).customers
    assert history["wait"].max() == 0
    assert history["start"].to_numpy() == pytest.approx(sum(times) * np.arange(300), rel=1e-11)


def test_a_gap_ties_with_several_rounds_and_a_setup():
    service, setup, *switchovers = unrelated(5)
    model = lone_stream(service + setup + 7 * sum(switchovers), service, switchovers, setup=setup)
    assert ps.simulate(model, seed=1).wait.mean[0] == pytest.approx(setup, rel=1e-11)


def test_a_gap_that_misses_the_sum_by_more_than_rounding_does_not_tie():
    service, *switchovers = times = unrelated(3)
    waits = ps.trace(lone_stream(sum(times) * (1 + 1e-10), service, switchovers), 2, seed=1).customers["wait"]
    assert waits[1] == pytest.approx(sum(switchovers))


@pytest.mark.parametrize("count", [2, 3, 8, 60])
def test_frames_of_unrelated_slots_tie(count):
    slots, guards = np.reshape(unrelated(2 * count), (2, -1))
    starts = np.cumsum([0, *(slots + guards)])
    streams = [ps.Renewal(starts[-1], first_arrival=start) for start in starts[:-1]]
    model = ps.Model([ps.Queue(*parts, "gated") for parts in zip(streams, slots, guards, strict=True)])
    assert ps.simulate(model, seed=1).wait.mean.tolist() == [0] * count


def test_replayed_sums_of_unrelated_times_tie():
    service, *switchovers = unrelated(4)
    rounds = np.random.default_rng(1).integers(1, 4, 1000)
    arrivals = np.cumsum([0, *(service + rounds * sum(switchovers))])
    assert ps.replay(lone_stream(1, service, switchovers), {0: arrivals}).customers["wait"].max() == 0


def test_a_service_frees_its_place_for_an_arrival_at_a_sum_of_unrelated_times():
    setup, service = np.e, np.pi
    queue = ps.Queue(ps.Renewal(setup + service), service, policy=ps.Limited(1), setup=setup, capacity=1)
    assert ps.trace(ps.Model([queue]), 1000, seed=1).customers["lost"].sum() == 0

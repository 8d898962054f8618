"""`with_load` scales every arrival rate by one factor, and nothing else."""

import math

import pytest
from scipy import stats

import pollsim as ps
from tests.model.examples import NAMED, OBJECTS, OWN, queue


def slotted(arrivals, service=1):
    return ps.Model([queue(arrivals=arrivals, service=service)], "slotted")


@pytest.mark.parametrize("interarrival", OWN + NAMED + OBJECTS)
def test_rates_keep_their_ratio_and_intervals_their_shape(interarrival):
    model = ps.Model([queue(arrivals=ps.Renewal(interarrival, 2, 3)), queue(), queue(arrivals=ps.Poisson(0))])
    scaled, factor = model.with_load(0.35), 0.35 / model.load
    assert scaled.load == pytest.approx(0.35, rel=1e-12)
    for old, new in zip(model.queues, scaled.queues, strict=True):
        assert new.arrivals.batch_rate == pytest.approx(factor * old.arrivals.batch_rate)
        assert (new.replace(arrivals=old.arrivals), new.arrivals.batch) == (old, old.arrivals.batch)
    old, new = model.queues[0].arrivals, scaled.queues[0].arrivals
    assert new.first_arrival == pytest.approx(3 / factor)
    is_geometric = isinstance(interarrival, ps.Geometric)
    assert new.interarrival.scv == pytest.approx(1 - new.batch_rate if is_geometric else old.interarrival.scv)


@pytest.mark.parametrize(
    ("arrivals", "load", "expected"),
    [
        (ps.Poisson(0.125, 2), 0.5, ps.Poisson(0.25, 2)),
        (ps.Poisson(0.125), 0, ps.Poisson(0)),
        (ps.Geom(0.125, 2), 0.5, ps.Geom(0.25, 2)),
        (ps.Renewal(ps.Geometric(10)), 0.4, ps.Renewal(ps.Geometric(2.5))),
        (ps.Renewal(ps.Empirical([10, 30])), 0.5, ps.Renewal(ps.Empirical([1, 3]))),
        (ps.Renewal(ps.Discrete([10, 30], [0.3, 0.7])), 1 / 2.4, ps.Renewal(ps.Discrete([1, 3], [0.3, 0.7]))),
    ],
)
def test_slotted_arrivals(arrivals, load, expected):
    assert slotted(arrivals).with_load(load) == slotted(expected)


@pytest.mark.parametrize("slots", range(2, 30))
def test_rounding_never_makes_a_fraction_of_a_slot(slots):
    periodic = slotted(ps.Renewal(7 * slots, first_arrival=21), 3).with_load(3 / slots)
    assert periodic == slotted(ps.Renewal(slots, first_arrival=3), 3)
    assert slotted(ps.Geom(1 / slots), 3).with_load(3) == slotted(ps.Geom(1), 3)
    stretched = slotted(ps.Renewal(stats.poisson(slots)), 3).with_load(3 / slots / 7)
    assert stretched.queues[0].arrivals.interarrival.multiplier == 7


@pytest.mark.parametrize(
    ("arrivals", "load", "message"),
    [
        (ps.Poisson(0), 0.5, "no arrivals to scale"),
        (ps.Poisson(1), -1, "must not be negative, got -1"),
        (ps.Poisson(1), math.nan, "must be a finite number, got nan"),
        (ps.Poisson(1), True, "must be a number, got True"),
        (ps.Geom(0.5), 2, r"queues\[0\].arrivals.p: must be between 0 and 1, got 2"),
        (ps.Renewal(10), 0.4, r"interarrival: must be a whole number of slots, got 2.5"),
        (ps.Renewal(10, first_arrival=3), 0.2, r"first_arrival: must be a whole number of slots, got 1.5"),
        (ps.Renewal(10), 0, "cannot have rate 0"),
    ],
)
def test_a_load_out_of_reach_is_refused(arrivals, load, message):
    with pytest.raises(ps.ModelError, match=f"^load: .*{message}"):
        slotted(arrivals).with_load(load)

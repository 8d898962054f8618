"""What theory claims, and what it refuses to claim, with set-ups, thresholds, report gates, windows and bursts."""

import math

import numpy as np
import pytest

import pollsim as ps
from tests.cases import APPLIED
from tests.examples import assert_agrees

STATION = ps.Queue(ps.Poisson(0.3), ps.Exponential(1), 0.5, "exhaustive")
MACHINE = STATION.replace(switchover=0, setup=ps.Erlang(2, 2))
SLOT = ps.Queue(ps.Poisson(0.1), 1, 2, ps.Window(1, overrun=False))
REPORTING = STATION.replace(policy=ps.Gated("report"))


@pytest.mark.parametrize("case", [case for case in APPLIED if "exact" in case], ids=lambda case: case["name"])
def test_the_reference_values(case):
    is_modulated = case["name"] in ("on-off", "MMPP")
    wait = ps.analyze(ps.Model.from_dict(case["model"])).wait
    assert wait == pytest.approx([math.nan] if is_modulated else case["exact"], nan_ok=True)


SOLVED = {
    "a set-up, with batches": ps.Model([MACHINE.replace(arrivals=ps.Poisson(0.1, ps.Geometric(3)))]),
    "a set-up, with vacations": ps.Model([MACHINE.replace(arrivals=ps.Poisson(0.2, 2), switchover=ps.Uniform(0, 3))]),
    "a set-up that is kept": ps.Model([MACHINE.replace(threshold=4)], keep_setup=True),
    "a threshold beside an idle queue": ps.Model(
        [MACHINE.replace(threshold=3), MACHINE.replace(arrivals=ps.Poisson(0))]
    ),
    "report gates, with batches": ps.Model([REPORTING.replace(arrivals=ps.Poisson(0.1, 2))] * 3),
    "report gates, in slots": ps.Model(
        [REPORTING.replace(arrivals=ps.Geom(0.15), service=2, switchover=1)] * 2, "slotted"
    ),
    "a report gate without switchovers": ps.Model([REPORTING.replace(switchover=0)] * 2),
    "a frame, with batches and a set-up": ps.Model([SLOT.replace(arrivals=ps.Poisson(0.03, 3), setup=1), SLOT]),
    "a frame of slots": ps.Model([SLOT.replace(arrivals=ps.Geom(0.1), policy=ps.Window(1)), SLOT], "slotted"),
}


@pytest.mark.parametrize("name", SOLVED)
def test_exact_waits_agree_with_simulation(name):
    result, used = (
        ps.simulate(SOLVED[name], customers=2e6, controls=False, seed=1),
        [each.load > 0 for each in SOLVED[name].queues],
    )
    assert_agrees(result.wait[used], result.theory.wait[used])


def test_the_law_holds_for_a_report_gate_among_other_policies():
    others = [
        STATION.replace(policy=ps.Limited(1), arrivals=ps.Poisson(0.1)),
        STATION.replace(arrivals=ps.Poisson(0.1, 2)),
    ]
    result = ps.simulate(ps.Model([REPORTING, *others]), customers=2e6, controls=False, seed=1)
    assert_agrees(result.law_lhs, result.theory.law.rhs)
    assert np.isnan(result.theory.wait).all()


UNSOLVED = {
    "set-up": {"setup": 1},
    "threshold": {"threshold": 2},
    "window": {"policy": ps.Window(9)},
    "limited, report gate": {"policy": ps.Limited(3, True, "report")},
    "binomial, report gate": {"policy": ps.Binomial(0.5, gate="report")},
    "no overrun": {"policy": ps.TimeLimited(4, overrun=False), "service": ps.Uniform(0, 2)},
    "mmpp": {"arrivals": ps.MMPP([0.1, 0.5], [[-1, 1], [1, -1]])},
    "map": {"arrivals": ps.MAP([[-0.6, 0.6], [0, -0.6]], [[0, 0], [0.6, 0]])},
    "on-off": {"arrivals": ps.OnOff(0.6, 1, 1)},
}


@pytest.mark.parametrize("name", UNSOLVED)
@pytest.mark.parametrize("count", [1, 2])
def test_no_earlier_formula_answers_for_them(name, count):
    found = ps.analyze(ps.Model([STATION.replace(**UNSOLVED[name])] * count))
    assert found.stable
    assert np.isnan([*found.heavy_traffic, *found.wait[(name, count) == ("set-up", 1) :]]).all()
    assert [found.law, found.variances, found.light_traffic, found.weighted_sum] == [None] * 4
    assert (found.approximations, found.model.is_classical) == ({}, False)
    with pytest.raises(ps.NotApplicableError):
        found.wait_distribution(0)


@pytest.mark.parametrize("name", ["set-up", "threshold", "window", "no overrun", "mmpp"])
def test_nor_do_those_that_need_a_server_without_switchovers(name):
    alone = STATION.replace(switchover=0, **UNSOLVED[name])
    buffered = ps.analyze(ps.Model([alone.replace(capacity=4)]))
    assert np.isnan([*buffered.wait, *buffered.loss]).all()
    assert ps.analyze(ps.Model([alone, STATION.replace(switchover=0)])).law is None


def test_a_report_gate_has_only_its_law_and_what_follows_from_that():
    found = ps.analyze(ps.Model([REPORTING, REPORTING.replace(arrivals=ps.Poisson(0.1))]))
    assert found.law is not None
    assert np.isnan([*found.wait, *found.heavy_traffic]).all()
    assert (found.variances, found.approximations) == (None, {})
    assert ps.analyze(ps.Model([REPORTING] * 2, routing=ps.RandomRouting([0.5, 0.5]))).law is None


ONE_BY_ONE = MACHINE.replace(policy=ps.Limited(1))


@pytest.mark.parametrize(
    ("queues", "critical"),
    [
        ([MACHINE] * 3, 1),
        ([MACHINE.replace(policy=ps.Limited(4), switchover=1)], 4 / 7),
        ([ONE_BY_ONE, ONE_BY_ONE.replace(arrivals=ps.Poisson(0.1), setup=6)], 0.4 / (0.3 * 3 + 0.1 * 7)),
        ([SLOT.replace(policy=ps.Window(3.5, overrun=False))], 3 / 5.5),
        ([SLOT.replace(policy=ps.Window(3.5))], 4 / 6),
        ([STATION.replace(policy=ps.Window(3))], 4 / 4.5),
        ([SLOT, STATION.replace(arrivals=ps.Poisson(0.1))], 2 / 4.5),
    ],
)
def test_critical_loads_that_are_proved(queues, critical):
    model = ps.Model(queues)
    assert ps.analyze(model).critical_load == pytest.approx(critical)
    assert [ps.analyze(model.with_load(share * critical)).stable for share in (0.999, 1.001)] == [True, False]
    with pytest.raises(ps.UnstableError, match=f"stable at a total load below {critical:.6g}"):
        ps.simulate(model.with_load(1.01 * critical))


def test_between_the_bounds_the_pilot_decides():
    # The exhaustive queue's set-up is paid in some of the cycles only.
    model = ps.Model([MACHINE.replace(policy=ps.Limited(2), setup=1), MACHINE.replace(arrivals=ps.Poisson(0.1))])
    verdicts = [ps.analyze(model.with_load(load)).stable for load in (0.5, 0.57, 0.7, 0.75)]
    assert verdicts == [True, None, None, False]
    assert "has a set-up" in ps.analyze(model.with_load(0.7)).reasons["stable"]
    assert ps.simulate(model.with_load(0.55), precision=0.2, seed=1).converged
    with pytest.raises(ps.UnstableError, match="as far as a run can tell"):
        ps.simulate(model.with_load(0.7), seed=1)


def test_a_kept_set_up_is_not_sure_to_be_paid():
    model = ps.Model([ONE_BY_ONE] * 2, keep_setup=True)
    assert [ps.analyze(model.with_load(load)).stable for load in (0.3, 0.9, 1)] == [True, None, False]


def test_the_cycle_is_known_where_the_windows_are_fixed():
    model = ps.Model([SLOT.replace(policy=ps.Window(3, overrun=False), setup=1), STATION])
    result = ps.simulate(model, measures=["cycle", "visit", "intervisit", "served"], customers=5e5, seed=1)
    assert result.theory.cycle == pytest.approx(6.5 / 0.7)
    for name, estimate in result.measures.items():
        assert_agrees(estimate, getattr(result.theory, name))
    assert math.isnan(ps.analyze(ps.Model([STATION.replace(setup=1), STATION])).cycle)

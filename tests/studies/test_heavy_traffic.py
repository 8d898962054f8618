"""Extrapolation to the critical load. validation/heavy_traffic.py checks the intervals on simulated steps."""

import json

import numpy as np
import pytest

import pollsim as ps
from pollsim.studies.heavy_traffic import SHARES, known
from pollsim.studies.heavy_traffic.extrapolation import extrapolate
from pollsim.studies.heavy_traffic.limits import limits_of
from pollsim.studies.runs import Outcome, Runner
from pollsim.theory.heavy_traffic import bottleneck_limit
from pollsim.theory.traffic import Traffic
from tests import levels
from tests.examples import assert_agrees, pair

GAPS = 1 - np.array(SHARES)
ONE_EACH, TWO_EACH = (ps.Limited(1),) * 2, (ps.Limited(2),) * 2
EASY = {"shares": [0.8, 0.9, 0.95], "precision": 0.05, "seed": 1, "n_jobs": 1}


def two(rates, switchover, policies=TWO_EACH, services=(1, 1), **options):
    """Two queues with exponential times, whose rates are in the ratio given."""
    queues = [
        ps.Queue(ps.Poisson(rate), ps.Exponential(service), switchover and ps.Exponential(switchover), policy)
        for rate, policy, service in zip(rates, policies, services, strict=True)
    ]
    return ps.Model(queues, **options).with_load(0.3)


def saturation(model):
    return known.Saturation(model, ps.analyze(model).critical_load)


def holds(limit, exact):
    return bool(np.all((limit.low <= exact) & (exact <= limit.high)))


def noisy(values, stderr, generator):
    mean = values + stderr * generator.standard_normal(len(values))
    return ps.Estimate.of(mean, stderr, mean - 1.96 * stderr, mean + 1.96 * stderr)


@pytest.mark.parametrize(
    ("curve", "crossover", "noise"),
    [
        (lambda gap: 2 - 3 * gap, 1, 0.01),
        (lambda gap: 2 * np.exp(-5 * gap), 1, 1e-9),
        (lambda gap: 2 + gap / (gap + 0.003), 0.003, 0.003),
        (lambda gap: 2 + gap / (gap + 0.03), 0.02, 0.001),
    ],
    ids=["straight", "curved and exact", "late bend", "bend misplaced"],
)
def test_the_interval_covers_the_limit_of_a_known_curve(curve, crossover, noise):
    generator = np.random.default_rng(1)
    limits = [
        extrapolate(GAPS, noisy(curve(GAPS), np.full(len(GAPS), noise), generator), crossover) for _ in range(200)
    ]
    assert np.mean([limit.low <= 2 <= limit.high for limit in limits]) >= 0.95 - 3 * np.sqrt(0.95 * 0.05 / 200)
    # Nor may it be wider than the way from the last step, which would make it no better than that step.
    assert np.median([limit.half_width for limit in limits]) < abs(curve(GAPS[-1]) - 2) + 4 * noise


def test_a_study_finds_the_limit_of_the_theory():
    study = ps.heavy_traffic(pair(), **EASY)
    exact = [gap * ps.analyze(pair(1 - gap)).wait for gap in (0.2, 0.1, 0.05)]
    assert_agrees(study.scaled_wait, np.array(exact))
    assert_agrees(study.limit, ps.analyze(pair()).heavy_traffic)
    np.testing.assert_array_equal(study.limit_exact, ps.analyze(pair()).heavy_traffic)
    frame = study.to_frame()
    assert frame["scaled_wait"].tolist() == study.scaled_wait.mean.ravel().tolist()
    assert frame["limit_high"].tolist() == study.limit.high.tolist() * 3
    assert json.loads(json.dumps(study.to_dict(), allow_nan=False))["limit"]["low"] == study.limit.low.tolist()
    assert study.converged
    assert "by theory" in repr(study)


def test_limits_that_follow_from_exact_waits_and_from_the_work():
    queue = ps.Queue(ps.Poisson(0.1), 1, 1, ps.Limited(1))
    # Two equal 1-limited queues: W = (2λ + 2(1 + λ))/(2(1 − 4λ)), which fails at λ = 1/4.
    assert saturation(ps.Model([queue] * 2)).exact_limit == pytest.approx([1.5, 1.5], rel=1e-6)
    # Without switchovers the work is that of M/M/1, and it all lies at the queues that saturate.
    assert saturation(two((499, 501), 0)).exact_limit == pytest.approx([0, 1 / 0.501])
    assert saturation(two((1, 1), 0)).exact_limit == pytest.approx([1, 1])


BOTTLENECKS = {
    "tiny switchover": two((1, 4), 0.001),
    "unequal services": two((1, 4), 0.5, ONE_EACH, (3, 0.5)),
    "the lighter queue": two((3, 2), 0.3, (ps.Limited(4), ps.Limited(1))),
    "beside exhaustive": two((1, 1), 0.2, ("exhaustive", ps.Limited(2, gated=True))),
    "Bernoulli": two((1, 8), 1, (ps.Limited(1), ps.Bernoulli(0.5))),
    "table": two((1, 1), 0.4, ONE_EACH, routing=ps.TableRouting([0, 0, 0, 1])),
    "random": two((1, 1), 0.5, ONE_EACH, routing=ps.RandomRouting([0.8, 0.2])),
    "Markov": two((1, 2), 0.5, ONE_EACH, routing=ps.MarkovRouting([[0.6, 0.4], [0.9, 0.1]])),
}


@pytest.mark.parametrize("name", BOTTLENECKS)
def test_the_limit_of_a_lone_bottleneck_is_that_of_its_markov_chain(name):
    model = BOTTLENECKS[name]
    critical = ps.analyze(model).critical_load
    far, near = (
        gap * levels.waits(model.with_load(critical * (1 - gap)).to_dict(), 1, 28, boundary=4) for gap in (0.002, 0.001)
    )
    assert saturation(model).exact_limit == pytest.approx(2 * near - far, rel=1e-3, abs=1e-3)


def test_the_limit_of_a_decrementing_bottleneck():
    alone = ps.Model([ps.Queue(ps.Poisson(0.1, batch=2), ps.Erlang(2, 1), ps.Exponential(3), ps.Decrementing())])
    critical = alone.with_load(ps.analyze(alone).critical_load)
    assert bottleneck_limit(critical, Traffic.of(critical), 0) == pytest.approx(saturation(alone).exact_limit[0], 1e-6)
    alone = ps.Model([ps.Queue(ps.Poisson(0.3), 0.7, 0.2, ps.Decrementing(2))])  # it lasts until the load is 1
    assert holds(ps.heavy_traffic(alone, **EASY).limit, 0.7 / 2)
    model = two((1, 1), 1, ("gated", ps.Decrementing(2)))
    study = ps.heavy_traffic(model, [0.9, 0.95, 0.98], precision=0.005, seed=1, n_jobs=1)
    assert_agrees(study.limit[1], study.limit_exact[1])


@pytest.mark.parametrize(
    ("model", "stable"),
    [
        (two((499, 501), 0), [True, False]),
        (two((0.3, 0.1 * 3), 0), [False, False]),
        (two((3, 1), 1e-9, (ps.Limited(3), ps.Limited(1))), [False, False]),
        (two((2, 1), 0, (ps.Bernoulli(0.5), ps.Limited(1))), [False, False]),
        (two((9, 1), 0, ("exhaustive", ps.Limited(50))), [True, False]),
        (two((3, 1), 0, (ps.Decrementing(), ps.Limited(1))), [True, False]),  # it needs 0.75 * 0.25 visits, not 0.75
        (two((3, 2), 0, ONE_EACH, routing=ps.TableRouting([0, 1, 0])), [True, False]),
        (two((1, 1), 0, (ps.TimeLimited(1), ps.TimeLimited(3))), [False, True]),
        (two((1, 9), 0, ("exhaustive", "gated")), [False, False]),
    ],
)
def test_the_queues_that_need_the_most_cycles_saturate_first(model, stable):
    assert saturation(model).stable.tolist() == stable
    assert (saturation(model).exact_limit == 0).tolist() == stable


@pytest.mark.parametrize(
    ("model", "shares", "exact"),
    [(two((225, 275), 0.01), [0.9, 0.95, 0.98], 1.8102), (two((1, 4), 0.001), [0.8, 0.9, 0.95], 1.2498)],
    ids=["near", "far"],
)
def test_a_second_queue_that_stays_stable_has_the_limit_0(model, shares, exact):
    study = ps.heavy_traffic(model, shares, seed=1, n_jobs=1)
    assert study.converged
    assert study.limit_exact == pytest.approx([0, exact], abs=1e-4)
    assert holds(study.limit, [0, exact])
    assert study.limit.half_width.max() < 0.06 * exact
    assert "stays stable" in str(study)


SLOW_PHASES = ps.MMPP(rates=[0.495, 0.505], generator=[[-1e-5, 1e-5], [1e-5, -1e-5]])


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (two((499, 501), 0), "queue 0 stays stable, but is close to saturating too.* add shares up to 0.9994. Theory"),
        (two((99, 1), 0.1, ("exhaustive", "gated")), "queue 0 all but fills the server"),
        (two((1, 2), 0, ("gated", ps.Limited(200))), "a cycle of full visits is long"),
        (ps.Model([ps.Queue(SLOW_PHASES, 1, 1, "gated")]), "change their phase slowly"),
        (ps.Model([ps.Queue(ps.Renewal(ps.Erlang(50, 2)), 1, 0, "exhaustive")]), "arrives so evenly"),
        (ps.Model([ps.Queue(ps.Poisson(0.5), 1, 0.99, ps.Decrementing())]), "two critical loads"),
        (pair(threshold=500), "takes long to fill"),
    ],
)
@pytest.mark.filterwarnings("ignore:The step at")
def test_there_is_no_limit_if_the_steps_may_still_change_course(model, cause):
    with pytest.warns(ps.SimulationWarning, match=f"no extrapolated limit: .*{cause}"):
        study = ps.heavy_traffic(model, **EASY | {"max_customers": 3e6})
    assert np.isnan([study.limit.mean, study.limit.low, study.limit.high]).all()
    assert study.to_frame()["limit"].isna().all()


def test_the_default_steps_go_as_close_as_the_limit_needs_if_the_budget_allows(monkeypatch):
    monkeypatch.setattr(Runner, "run", lambda *_: Outcome("unconverged"))

    def nearest(model, **options):
        with pytest.warns(ps.SimulationWarning):
            return ps.heavy_traffic(model, n_jobs=1, **options).shares[-1]

    assert [nearest(two((1000, rate), 0)) for rate in (2000, 1004, 1000.01)] == [0.999, 0.9995, 0.999]
    assert [nearest(two((1000, 1001), 0), max_customers=most) for most in (1e9, 1e12)] == [0.999, 0.9999]


def test_where_theory_cannot_tell_which_queues_saturate_the_steps_must():
    def two_at_most(waiting, served, cycle):
        return served < 2

    options = EASY | {"shares": [0.8, 0.9, 0.95], "critical_load": 1}
    assert holds(ps.heavy_traffic(two((1, 4), 0, [two_at_most] * 2), **options).limit, [0, 1.25])
    with pytest.warns(ps.SimulationWarning, match="cannot tell which queues saturate first"):
        assert np.isnan(ps.heavy_traffic(two((499, 501), 0, [two_at_most] * 2), **options).limit.mean).all()
    with pytest.warns(ps.SimulationWarning, match="far from settled.* check any critical_load"):
        ps.heavy_traffic(two((1, 1), 0, [two_at_most] * 2), **options | {"critical_load": 0.7})


def test_steps_without_an_upper_end_or_against_theory_give_no_limit():
    found, steps = saturation(pair()), np.ones((len(GAPS), 1)) * ps.analyze(pair()).heavy_traffic
    assert holds(limits_of(found, GAPS, ps.Estimate.of(steps, 0.005 * steps, 0.99 * steps, 1.01 * steps))[0], steps[0])
    for scale, high, reason in [(1, np.inf, "have an upper end"), (2, 2.01, "but theory says")]:
        limits = limits_of(
            found, GAPS, ps.Estimate.of(scale * steps, 0.005 * steps, (scale - 0.01) * steps, high * steps)
        )
        assert np.isnan(limits.estimate.mean).all()
        assert reason in limits.reason


def test_steps_that_the_law_makes_exact_cover_the_limit():
    study = ps.heavy_traffic(ps.Model([ps.Queue(ps.Poisson(0.1), 1, 1, ps.Limited(1))] * 2), [0.6, 0.9, 0.96], seed=1)
    assert np.all((study.limit.low <= study.limit_exact) & (study.limit_exact <= study.limit.high))
    assert study.limit.mean == pytest.approx([1.5, 1.5])


def test_a_step_that_did_not_converge_is_named_and_left_out():
    options = EASY | {"max_customers": 3e6}
    with pytest.warns(ps.SimulationWarning, match="step at 0.999 of the critical load is left out"):
        study = ps.heavy_traffic(pair(), **options | {"shares": [0.8, 0.9, 0.95, 0.999]})
    assert (study.converged, study.step_converged.tolist()) == (False, [True, True, True, False])
    assert study.limit == ps.heavy_traffic(pair(), **options).limit


@pytest.mark.parametrize(
    ("shares", "reason"), [([0.9, 0.95], "fewer than three steps"), ([0.5, 0.7, 0.8], "too far.* up to 0.95")]
)
def test_steps_that_are_too_few_or_stop_short_give_no_limit(shares, reason):
    with pytest.warns(ps.SimulationWarning, match=reason):
        assert np.isnan(ps.heavy_traffic(pair(), **EASY | {"shares": shares}).limit.mean).all()


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (pair(), {"shares": [0.9, 1]}, r"shares\[1\]: must be between"),
        (pair(), {"shares": []}, "shares: is empty"),
        (pair(), {"critical_load": 0.9}, "is 1 by theory"),
        (pair(0), {}, "no arrivals"),
        (pair(service=ps.Pareto(1, 1.5)), {}, "infinite variance.* no finite limit"),
        (ps.Model([ps.Queue(ps.Renewal(4), 1, 1, "gated")], "slotted"), {}, "no step.*whole number of slots"),
    ],
)
def test_bad_input(model, options, message):
    with pytest.raises(ps.ModelError, match=message):
        ps.heavy_traffic(model, **options)

"""Variants on common random numbers."""

import numpy as np
import pytest

import pollsim as ps
from pollsim.studies.comparison.variants import counterparts
from tests.studies.common import QUICK, assert_same

POLICIES = {"policy": ["exhaustive", "gated"]}


def queue(rate, **changes):
    return ps.Queue(ps.Poisson(rate), ps.Exponential(1), 0.25, "exhaustive").replace(**changes)


MODEL = ps.Model([queue(0.3, name="busy"), queue(0.1, name="quiet")])


def agrees(estimate, truth):
    return np.all(np.abs(estimate.mean - truth) <= 4 * estimate.stderr) and np.all(np.isfinite(estimate.stderr))


@pytest.mark.parametrize("controls", [True, False])
def test_gated_against_exhaustive_agrees_with_theory(controls):
    study = ps.compare(MODEL, POLICIES, controls=controls, measures="sojourn", **QUICK | {"customers": 2e5})
    base, own = map(ps.analyze, study.models.values())
    assert agrees(study.difference("policy=gated"), own.wait - base.wait)
    assert agrees(study.difference(1, "sojourn"), own.wait - base.wait)
    assert agrees(study.difference(1, "overall_wait"), own.overall_wait - base.overall_wait)
    assert agrees(study.relative_difference(1), own.wait / base.wait - 1)
    assert np.all(study.difference(1).half_width < 0.5 * np.abs(own.wait - base.wait))
    assert controls or study.variance_reduction(1, "overall_wait") > 20
    assert study.to_frame()["difference_exact"][2:4].tolist() == pytest.approx(own.wait - base.wait)


def test_the_laws_make_a_difference_exact():
    study = ps.compare(ps.Model([queue(0.1)] * 4), POLICIES, **QUICK)
    # Gating adds ρ·r/(N(1 − ρ)) to a wait of (λ·E[B²] + r(1 − ρ/N))/(2(1 − ρ)).
    assert study.difference(1, "overall_wait").mean == pytest.approx(0.1 / 0.6, rel=1e-8)
    assert study.relative_difference(1, "overall_wait").mean == pytest.approx(0.2 / 1.7, rel=1e-8)
    assert study.difference(1, "overall_wait").half_width < 1e-8
    assert study.variance_reduction(1, "overall_wait") == 1  # separate runs would be exact too
    assert "fix the overall difference" in str(study)


def test_arrivals_and_services_are_common():
    # Without switchovers, the work present is the same at every instant under all policies, if the input is.
    model = ps.Model([queue(0.3, switchover=0), queue(0.2, switchover=0, service=ps.Erlang(2, 0.5))])
    options = QUICK | {"customers": 2e5, "controls": False, "measures": ["workload", "utilisation"]}
    study = ps.compare(model, {"policy": ["exhaustive", ps.Limited(1)]}, **options)
    assert study.variance_reduction(1, "workload") > 200
    assert study.variance_reduction(1, "utilisation").min() > 100
    assert study.difference(1).low[0] > 0


def test_losses_tails_and_quantiles_of_one_queue():
    alone = ps.Model([queue(0.5, switchover=0)])
    options = QUICK | {"customers": 2e5, "tails": [2, 500], "quantiles": 0.9}
    study = ps.compare(alone, [{"capacity": None}, {"capacity": 3}], **options)
    assert agrees(study.difference(1, "loss"), 1 / 15)
    assert np.isnan(study.relative_difference(1, "loss").mean).all()
    assert study.difference(1, "tail_500").stderr == np.inf
    study = ps.compare(alone, {"load": [0.5, 0.52]}, **options)
    loads = np.array([0.5, 0.52])  # P(wait > t) = ρ·exp(−(1 − ρ)t)
    assert agrees(study.difference(1, "tail_2"), np.diff(loads * np.exp(-2 * (1 - loads))))
    assert agrees(study.difference(1, "quantile_0.9"), np.diff(np.log(10 * loads) / (1 - loads)))
    assert min(study.variance_reduction(1, name) for name in ("tail_2", "quantile_0.9")) > 10


def test_precision_is_a_share_of_the_waits_so_a_difference_of_0_reaches_it():
    study = ps.compare(MODEL, {"order": ["fcfs", "lcfs"]}, precision=0.005, seed=1, n_jobs=1)
    assert study.converged
    assert agrees(study.difference(1), 0)
    assert np.all(study.difference(1).half_width <= 0.005 * study.results[study.baseline].wait.high)
    with pytest.warns(ps.SimulationWarning, match="budget ran out.*'policy=gated'"):
        assert not ps.compare(MODEL, POLICIES, precision=1e-4, max_customers=1e5, seed=1).converged


def test_only_equal_models_differ_by_exactly_0():
    roomy = MODEL.replace(queues=[each.replace(policy=ps.Limited(1000)) for each in MODEL.queues])
    study = ps.compare([MODEL, MODEL.replace(), roomy], **QUICK)
    assert study.difference(1).high.tolist() == study.difference(1).low.tolist() == [0, 0]
    separate = np.hypot(*(study.results[name].wait.stderr for name in "02"))
    assert study.difference(2).stderr == pytest.approx(separate)
    assert "unpaired" in str(study)


def test_a_capacity_that_is_never_reached_is_no_difference_to_pair():
    roomy = MODEL.replace(queues=[queue.replace(capacity=1000) for queue in MODEL.queues])
    assert "unpaired" in str(ps.compare([MODEL, roomy], **QUICK))


def test_an_unstable_variant_is_a_finding_but_no_baseline():
    grid = {"load": [0.4, 1.2]}
    with pytest.warns(ps.SimulationWarning, match="'load=1.2' has no steady state"):
        study = ps.compare(MODEL, grid, **QUICK)
    assert study.to_frame().groupby("variant")["status"].agg(set).tolist() == [{"ok"}, {"unstable"}]
    assert "unstable" in str(study)
    with pytest.raises(ps.UnstableError):
        study.difference(1)
    with pytest.raises(ps.UnstableError, match="another baseline"):
        ps.compare(MODEL, grid, baseline=1, **QUICK)


def test_an_overloaded_queue_differs_by_infinity():
    slow = ps.Model([queue(0.3, switchover=3), queue(0.02)])
    options = QUICK | {"customers": 2e5, "allow_unstable": True}
    study = ps.compare(slow, {"policy": ["gated", ps.Limited(1)]}, **options)
    assert np.isposinf(study.difference(1).mean).tolist() == [True, False]
    assert study.difference(1, "throughput").high[0] < 0


def test_queues_are_matched_by_name_and_else_by_position():
    busy, quiet = MODEL.queues
    assert counterparts(ps.Model([quiet, queue(0.1), busy]), MODEL).tolist() == [1, -1, 0]
    models = {2: MODEL, 3: ps.Model([queue(0.3), queue(0.1), queue(0.05)]), 1: ps.Model([quiet])}
    study = ps.compare(models, **QUICK | {"customers": 1e5})
    two, three, one = (ps.analyze(model).wait for model in models.values())
    assert agrees(study.difference(3)[:2], three[:2] - two)
    assert np.isnan(study.difference(3).mean[2])
    assert agrees(study.difference(1), one - two[1])


def test_workers_do_not_change_the_numbers_and_policies_may_be_functions():
    def halves(q, s, c):
        return 0.5

    grid = {"policy": [ps.Bernoulli(0.5), halves]}
    one, two = (ps.compare(MODEL, grid, **QUICK | {"customers": 1e5, "n_jobs": n_jobs}) for n_jobs in (1, 2))
    assert_same(one.to_frame(), two.to_frame())
    assert agrees(one.difference("policy=halves"), 0)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ([MODEL], {}, "grid: must say what to vary"),
        ([[MODEL]], {}, "variants: must be at least two"),
        ([{"a": MODEL, "b": 1}], {}, r"variants\.b: must be a Model"),
        ([MODEL, {"policy": ["gated", "gated"]}], {}, "2 are called 'policy=gated'"),
        ([MODEL, {"service.mean": [1, -1]}], {}, r"variants\.service\.mean=-1\.queues\[0\]"),
        ([MODEL, POLICIES], {"baseline": "gated"}, "baseline: .*policy=gated"),
        ([MODEL, POLICIES], {"precison": 0.1}, "precision"),
    ],
)
def test_bad_input(arguments, options, message):
    with pytest.raises(ps.ModelError, match=message):
        ps.compare(*arguments, **options)


@pytest.mark.filterwarnings("ignore::pollsim.SimulationWarning")
@pytest.mark.parametrize(("service", "rates"), [(ps.Pareto(1, 2.3), (0.4, 0.2)), (ps.Exponential(1), (0.6, 0.38))])
def test_differences_allow_for_heavy_tails_and_short_runs(service, rates):
    model = ps.Model([queue(rate, service=service) for rate in rates])
    for seed in range(5):
        study = ps.compare(model, POLICIES, customers=5000, seed=seed, n_jobs=1)
        exhaustive, gated = (ps.analyze(each).wait for each in study.models.values())
        difference = study.difference(1)
        assert ((difference.low < gated - exhaustive) & (gated - exhaustive < difference.high)).all()
        assert not (study.variance_reduction(1) > 5).any()  # pairing saves nothing of what both runs have missed


def test_a_variant_that_breaks_the_baselines_symmetry_stays_paired():
    equal = queue(0.3, policy=ps.Limited(2))
    models = [ps.Model([equal.replace(switchover=time), equal]) for time in (0.25, 0.2525)]
    study = ps.compare(models, **QUICK | {"customers": 4e5})
    assert agrees(study.difference(1), study.difference(1, "overall_wait").mean)  # within 4% of each other
    variant = list(study.results.values())[1]  # unpaired, the difference would be no more precise than its wait
    assert (study.difference(1).stderr < variant.wait.stderr / 1.5).all()


@pytest.mark.parametrize("change", [1e-8, 1e-7])
def test_a_change_by_a_hair_gives_no_false_slope(change):
    """Until somebody misses a visit, the waits drift apart hundreds of times as fast as their means do."""
    models = [ps.Model([queue(0.3, switchover=time), queue(0.2)]) for time in (0.25, 0.25 + change)]
    study = ps.compare(models, **QUICK)
    assert agrees(study.difference(1), ps.analyze(models[1]).wait - ps.analyze(models[0]).wait)
    assert "unpaired" in str(study)

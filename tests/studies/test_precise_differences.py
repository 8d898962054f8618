"""Differences to a share of themselves. validation/comparison.py measures their coverage at length."""

import pickle

import numpy as np
import pytest

import pollsim as ps
from pollsim import tuning
from tests import chains
from tests.studies.common import QUICK, assert_same


def limited(switchover=0.25, **changes):
    first = ps.Queue(ps.Poisson(0.3), ps.Exponential(1), ps.Exponential(switchover), ps.Limited(2))
    second = first.replace(switchover=ps.Exponential(0.25), policy=ps.Limited(1))
    return ps.Model([queue.replace(**changes) for queue in (first, second)])


def unequal(policy, **changes):
    return ps.Model([ps.Queue(ps.Poisson(rate), ps.Exponential(1), 0.25, policy, **changes) for rate in (0.3, 0.1)])


def compare(variants, precision, **options):
    table = precision if isinstance(precision, dict) else {"difference": precision}
    return ps.compare(variants, precision=table, **{"seed": 1, "n_jobs": 1} | options)


def reaches(estimate, share):
    return np.all(estimate.half_width <= share * np.abs(estimate.mean))


def customers(study):
    return study.results[study.baseline].customers


@pytest.fixture(scope="module")
def by_chains():
    """What a tenth more switchover adds to the waits."""
    base, own = (chains.solve(limited(time).to_dict(), tolerance=1e-4)["wait"] for time in (0.25, 0.275))
    return np.subtract(own, base)


@pytest.fixture
def small_budget(monkeypatch):
    """Make the default budget small, and return it in customers of `limited`, about."""
    monkeypatch.setattr(tuning, "DEFAULT_BUDGET", 1e8)
    return 1e7


def test_a_small_change_is_resolved(by_chains):
    study = compare([limited(), limited(0.275)], 0.1)
    found = study.difference(1)
    assert study.converged
    assert reaches(found, 0.1)
    assert not reaches(found, 0.04)  # nor does it run far longer than that takes
    assert np.all(np.abs(found.mean - by_chains) <= 4 * found.stderr)
    assert study.to_dict()["precision"] == study.precision == {"difference": 0.1}
    assert "known to ±10% of itself" in str(study)
    assert "unresolved" not in str(study)


def test_stopping_at_a_coarse_precision_keeps_the_coverage(by_chains):
    found = [compare([limited(), limited(0.275)], 0.9, seed=seed).difference(1) for seed in range(40)]
    errors = np.array([(each.mean - by_chains) / each.stderr for each in found])
    assert np.mean([(each.low <= by_chains) & (by_chains <= each.high) for each in found]) > 0.85
    assert np.abs(errors.mean(axis=0)).max() < 4.5 / np.sqrt(len(found))
    assert all((each.mean >= 4 * each.stderr).all() for each in found)


def test_the_report_says_what_is_unresolved_and_how_to_resolve_it():
    printed = " ".join(str(ps.compare([limited(), limited(0.25001)], **QUICK)).split())
    assert " unresolved " in printed
    assert 'give precision={"difference": 0.2}, or --precision difference=0.2' in printed


def test_it_combines_with_other_precisions_and_applies_to_other_measures():
    variants = [limited(capacity=4), limited(capacity=5)]
    table = {"Difference": 0.2, "wait": 0.01, "loss difference": 0.1, "tail_3_difference": 0.2}
    study = compare(variants, table)
    assert study.converged
    assert list(study.precision) == ["difference", "wait", "loss_difference", "tail_3_difference"]
    for measure, share in {"wait": 0.2, "loss": 0.1, "tail_3": 0.2}.items():
        assert reaches(study.difference(1, measure), share)
    assert np.all(study.difference(1).half_width <= 0.01 * study.results["1"].wait.high)


def test_exact_differences_need_no_precision():
    ring = ps.Model([unequal("gated").queues[1]] * 3)
    variants = [ring, ring.replace(), ring.replace(queues=[queue.replace(order="lcfs") for queue in ring.queues])]
    study = compare(variants, {"difference": 1e-3, "overall_wait_difference": 1e-3})
    assert study.converged
    assert not study.difference(1).mean.any()
    assert not study.difference(2).mean.any()
    assert "unresolved" not in str(study)
    assert customers(study) < 1e6
    assert compare(variants[:2], 1e-3).converged


def test_what_has_no_finite_difference_needs_no_precision():
    base = unequal("gated")
    longer = base.replace(queues=[*base.queues, base.queues[1], base.queues[1].replace(arrivals=ps.Poisson(0))])
    with pytest.warns(ps.SimulationWarning, match="no steady state"):
        study = compare([base, longer, base.with_load(1.2)], 0.1)
    assert study.converged
    assert reaches(study.difference(1)[:2], 0.1)


def test_no_run_is_spent_on_a_difference_that_theory_knows_to_be_0():
    with pytest.warns(ps.SimulationWarning, match=r"of '1' .* at queues\[\d\].*theory says that it is 0"):
        study = compare([unequal("gated"), unequal("gated", order="lcfs")], 0.05, controls=False)
    assert not study.converged
    assert customers(study) < 1e6


@pytest.mark.parametrize("share", [1e-4, 0.05, 0.9])
@pytest.mark.parametrize(
    ("variant", "words"), [(limited(order="lcfs"), ": it"), (limited(capacity=1000), "hardly differed, and it")]
)
def test_a_difference_that_may_be_0_gets_little_of_the_default_budget(small_budget, variant, words, share):
    message = rf"of 'other' .* at queues\[\d\].*{words} cannot be told from 0.*plain number.*raise max_customers"
    with pytest.warns(ps.SimulationWarning, match=message):
        study = compare({"now": limited(), "other": variant}, share)
    assert (study.converged, len(study.warnings)) == (False, 1)
    assert customers(study) < small_budget / 8


def test_it_does_not_keep_the_others_from_their_precision(small_budget):
    with pytest.warns(ps.SimulationWarning):
        study = compare({"now": limited(), "same": limited(order="lcfs"), "slower": limited(0.275)}, 0.1)
    assert reaches(study.difference("slower"), 0.1)
    assert ["'same'" in warning for warning in study.warnings] == [True]


def test_the_default_budget_is_stretched_only_for_what_it_can_then_reach(small_budget):
    variants = [limited(), limited(0.275)]
    assert compare(variants, 0.03).converged
    with pytest.warns(ps.SimulationWarning, match="needs about .* raise max_customers, .* ask for less, such as"):
        assert customers(compare(variants, 0.002)) < small_budget / 8


def test_a_budget_that_was_chosen_is_used_and_kept():
    with pytest.warns(ps.SimulationWarning, match="cannot be told from 0"):
        study = compare([limited(), limited(order="lcfs")], 0.05, max_customers=5e5)
    assert 4e5 < customers(study) < 5.1e5


def test_a_missed_precision_of_the_waits_has_its_own_warning():
    with pytest.warns(ps.SimulationWarning):
        study = compare([limited(), limited(0.275)], {"difference": 0.01, "wait": 1e-4}, max_customers=3e5)
    assert [warning.split()[1] for warning in study.warnings] == ["difference", "budget"]


def test_a_quantiles_difference_is_no_finer_than_the_bins():
    with pytest.warns(ps.SimulationWarning, match="quantile_0.9 .* bins are too wide"):
        compare([limited(), limited(0.3)], {"quantile_0.9_difference": 0.01}, max_customers=1e6)


def test_a_variants_result_is_stored_and_extended_as_any_other(tmp_path):
    study = compare([limited(), limited(0.3)], 0.3)
    assert_same(pickle.loads(pickle.dumps(study)).to_frame(), study.to_frame())
    result = study.results["1"]
    result.save(tmp_path / "result.json")
    stored = ps.Result.load(tmp_path / "result.json")
    assert (stored.to_dict(), stored.precision) == (result.to_dict(), None)
    for each in (result, stored):
        assert reaches(each.extend(n_jobs=1).wait, 0.01)


OTHERS = {
    "simulate": lambda **options: ps.simulate(limited(), **options),
    "extend": lambda **options: ps.simulate(unequal("gated"), **QUICK).extend(**options),
    "sweep": lambda **options: ps.sweep(limited(), {"load": [0.2]}, **options),
    "accuracy": lambda **options: ps.accuracy([unequal("gated")], **options),
    "heavy_traffic": lambda **options: ps.heavy_traffic(limited(), **options),
}


@pytest.mark.parametrize("call", OTHERS.values(), ids=OTHERS)
def test_other_calls_refuse_it(call):
    with pytest.raises(ps.ModelError, match=r"precision: 'difference' is only for a comparison.*use compare, or name"):
        call(precision={"difference": 0.05})


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ({"difference": 5}, {}, r"precision\.difference: .*0\.01 asks"),
        ({"diference": 0.1}, {}, "did you mean 'difference'"),
        ({"difference_loss": 0.1}, {}, "did you mean '(loss_)?difference'"),
        ({"los_difference": 0.1}, {}, "did you mean 'loss'"),
        ({"difference": 0.1, "wait_difference": 0.2}, {}, "names 'difference' twice"),
        ({"difference": 0.1}, {"customers": 1e5}, "cannot be given together with customers, got .*difference"),
    ],
)
def test_bad_input(table, options, message):
    with pytest.raises(ps.ModelError, match=message):
        compare([limited(), limited(0.3)], table, **options)

"""Extrapolation to the critical load. validation/heavy_traffic.py checks the intervals on simulated steps."""

import json

import numpy as np
import pytest

import pollsim as ps
from pollsim.studies.heavy_traffic import SHARES, known
from pollsim.studies.heavy_traffic.extrapolation import extrapolate
from tests.examples import assert_agrees, pair

GAPS = 1 - np.array(SHARES)
EASY = {"shares": [0.8, 0.9, 0.95], "precision": 0.05, "seed": 1, "n_jobs": 1}


def noisy(values, stderr, generator):
    mean = values + stderr * generator.standard_normal(len(values))
    return ps.Estimate.of(mean, stderr, mean - 1.96 * stderr, mean + 1.96 * stderr)


@pytest.mark.parametrize(
    ("curve", "crossover", "noise"),
    [
        (lambda gap: 2 - 3 * gap, 1, 0.01),
        (lambda gap: 2 * np.exp(-5 * gap), 1, 1e-9),
        (lambda gap: 2 + gap / (gap + 0.002), 0.002, 0.003),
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


def test_limits_that_follow_from_stability_and_from_exact_waits():
    queue = ps.Queue(ps.Poisson(0.1), 1, 1, ps.Limited(1))
    # Two equal 1-limited queues: W = (2λ + 2(1 + λ))/(2(1 − 4λ)), which fails at λ = 1/4.
    assert known.exact_limit(ps.Model([queue] * 2), 0.5) == pytest.approx([1.5, 1.5], rel=1e-6)
    unequal = ps.Model([queue, queue.replace(policy=ps.Limited(2))])
    np.testing.assert_array_equal(known.exact_limit(unequal, 0.5), [np.nan, 0])
    assert known.crossover(unequal, 0.5) == pytest.approx((2 / 3) / 0.5 - 1)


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


def test_steps_that_stop_short_are_doubted():
    with pytest.warns(ps.SimulationWarning) as warned:
        study = ps.heavy_traffic(pair(policy=ps.Limited(200)), **EASY | {"shares": [0.5]})
    assert np.isnan(study.limit.mean).all()
    assert "there is no limit" in str(warned[0].message)
    assert "another critical load lies only" in str(warned[1].message)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (pair(), {"shares": [0.9, 1]}, r"shares\[1\]: must be between"),
        (pair(), {"shares": []}, "shares: is empty"),
        (pair(), {"critical_load": 0.9}, "is 1 by theory"),
        (pair(0), {}, "no arrivals"),
        (ps.Model([ps.Queue(ps.Renewal(4), 1, 1, "gated")], "slotted"), {}, "no step.*whole number of slots"),
    ],
)
def test_bad_input(model, options, message):
    with pytest.raises(ps.ModelError, match=message):
        ps.heavy_traffic(model, **options)

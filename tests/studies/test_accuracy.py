"""Scores of approximations."""

import json

import numpy as np
import pytest

import pollsim as ps
from tests.examples import pair
from tests.studies.common import QUICK

STATION = ps.Queue(ps.Poisson(0.1), ps.Exponential(1), 0.25, ps.Limited(2))
RING = ps.Model([STATION] * 2)


def exact(model):
    return ps.analyze(model).wait


def test_the_summary_of_known_errors_needs_no_simulation(simulated):
    def off(model):  # too high by as many percent as the load has hundredths, but too low at one load
        if model.load > 0.405:
            raise ps.NotApplicableError("does not apply")
        return exact(model) * (0.5 if np.isclose(model.load, 0.4) else 1 + model.load)

    grid = {"load": [*np.arange(1, 51) / 100, 2]}
    study = ps.accuracy(pair(), grid, methods=[off, exact], bounds={"off": "upper", "exact": "lower"})
    errors = np.array([*np.arange(1, 40) / 100, -0.5])
    expected = [40, 0.8, np.abs(errors).mean(), 0.38, 0.5, errors.mean(), 0, 1]
    assert study.summary.loc["off"].tolist() == pytest.approx(expected)
    assert study.summary.loc["exact"].tolist() == [50, 1, 0, 0, 0, 0, 0, 0]
    assert study.violations[["load", "queue", "method"]].values.tolist() == [[0.4, 0, "off"], [0.4, 1, "off"]]
    assert "Violated bounds" in repr(study)
    assert json.loads(json.dumps(study.to_dict(), allow_nan=False))["summary"]["off"]["worst"] == 0.5
    assert not simulated


def test_every_model_has_the_same_weight():
    models = {count: ps.Model([STATION.replace(policy="gated")] * count) for count in (1, 9)}
    study = ps.accuracy(models, methods={"mine": lambda model: exact(model) * (2 if len(model.queues) == 1 else 1)})
    assert study.summary["mean"].tolist() == pytest.approx([0.5])


def test_a_sweeps_store_is_the_reference_where_theory_has_none(tmp_path, simulated):
    grid, options = {"policy.k": [1, 2]}, QUICK | {"store": tmp_path / "study.db"}
    swept = ps.sweep(RING, grid, **options)
    frame = ps.accuracy(RING, grid, **options).to_frame()
    assert len(simulated) == 2
    assert set(frame["method"]) == {"baba", "fuhrmann-wang", "interpolation", "groenendijk", "boxma-meister"}
    baba = frame[frame["method"] == "baba"]
    assert baba["reference"].tolist() == ["exact"] * 2 + ["simulation"] * 2
    # Baba's bound is attained at k = 1.
    np.testing.assert_allclose(baba["error"][:2], 0, atol=1e-12)
    expected = ps.approximate(RING, "baba")[:, None] / swept[["high", "wait", "low"]][2:] - 1
    np.testing.assert_allclose(baba[["error_low", "error", "error_high"]][2:], expected)
    assert not frame["violated"].any()


def test_noise_does_not_convict_a_tight_bound_but_a_real_gap_does():
    # Theory has no waits for this, but a limit that is never reached is exhaustive service.
    def make(trial):
        return pair(0.2, policy=ps.Limited(1000))

    truth = exact(pair(0.2, policy="exhaustive"))
    methods = {"tight": lambda model: truth, "low": lambda model: 0.8 * truth}
    study = ps.accuracy(make, {"trial": range(30)}, methods=methods, bounds=dict.fromkeys(methods, "upper"), **QUICK)
    assert study.summary["violations"].tolist() == [0, 30]


def test_a_method_that_fails_is_reported_and_the_others_are_scored():
    with pytest.warns(ps.SimulationWarning, match="ZeroDivisionError"):
        study = ps.accuracy([pair()], methods={"<b>": lambda model: 1 / 0, "exact": exact})
    assert study.summary["models"].tolist() == [0, 1]
    assert "&lt;b&gt;" in study._repr_html_()


def test_models_that_no_method_covers():
    study = ps.accuracy(ps.Model([ps.Queue(ps.Geom(0.1), 1, 1, ps.Limited(2))], "slotted"))
    assert study.to_frame().empty
    assert "apply to none of the models: baba" in repr(study)


@pytest.mark.parametrize(
    ("models", "options", "message"),
    [
        ([RING], {"methods": "babe"}, "methods: unknown method 'babe'; did you mean 'baba'"),
        ([RING], {"methods": [lambda model: 1, lambda model: 2]}, "two are called '<lambda>'"),
        ([RING], {"bounds": {"mine": "upper"}}, "bounds: unknown method 'mine'"),
        ([RING], {"bounds": {"baba": "above"}}, "bounds.baba: unknown side"),
        ([RING, 3], {}, r"models\[1\]: must be a Model"),
        ([RING], {"grid": {"load": [0.1]}}, "with a grid, must be one Model"),
        ([pair(2)], {}, "nothing to score.*unstable"),
    ],
)
def test_bad_input(models, options, message):
    with pytest.raises(ps.ModelError, match=message):
        ps.accuracy(models, **options)


def test_a_reference_that_is_far_from_converged_is_not_scored():
    ring = ps.Model([ps.Queue(ps.Poisson(0.1), ps.Exponential(1), 0.01, ps.Limited(3))] * 4)
    models = {"light": ring, "all but unstable": ring.with_load(0.99)}
    with pytest.warns(ps.SimulationWarning):
        study = ps.accuracy(models, methods=["baba"], max_customers=3e5, seed=1)
    assert set(study.to_frame()["model"]) == {"light"}

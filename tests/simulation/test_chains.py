"""Small models that no formula solves, against their Markov chains."""

import zlib

import numpy as np
import pytest

import pollsim as ps
from tests import chains
from tests.cases import CHAINS, TOLERANCE
from tests.examples import assert_agrees

BY_NAME = {case["name"]: case for case in CHAINS}


@pytest.mark.parametrize("name", BY_NAME)
def test_waits_and_losses_are_within_sampling_error(name):
    case = BY_NAME[name]
    # Two cases would take seconds to be as precise as the others.
    precision = {"wait": 0.05 if "decrementing, b" in name else 0.005, "loss": 0.15 if name == "small loss" else 0.05}
    result = ps.simulate(ps.Model.from_dict(case["model"]), precision=precision, seed=zlib.crc32(name.encode()))
    assert result.converged
    assert_agrees(result.wait, case["wait"])
    assert_agrees(result.uncontrolled_wait, case["wait"])
    assert np.all(np.abs(result.loss.mean - case["loss"]) <= TOLERANCE * result.loss.stderr)
    assert np.all(result.loss.stderr <= 0.1 * np.array(case["loss"]))


@pytest.mark.parametrize("name", ["decrementing", "small loss", "buffers in overload"])
def test_the_solver_gives_the_stored_answers(name):
    solved = chains.solve(BY_NAME[name]["model"])
    assert solved["wait"] + solved["loss"] == pytest.approx(BY_NAME[name]["wait"] + BY_NAME[name]["loss"], rel=1e-5)


@pytest.mark.parametrize("goal", [{"precision": 0.003}, {"customers": 3e4}, {"customers": 1e5}], ids=str)
def test_a_small_loss_has_a_useful_bound(goal):
    case = BY_NAME["small loss"]
    result = ps.simulate(ps.Model.from_dict(case["model"]), seed=1, **goal)
    assert np.all((result.loss.low <= case["loss"]) & (case["loss"] <= result.loss.high))
    assert np.all(result.loss.high < (0.01 if "customers" in goal else 3 * np.array(case["loss"])))


def test_a_loss_that_was_never_seen_has_a_bound_that_falls_with_the_run():
    model = ps.Model([ps.Queue(ps.Poisson(0.5), ps.Exponential(1), 0, "exhaustive", capacity=40)])
    short, long = (ps.simulate(model, customers=customers, seed=1).loss[0] for customers in (1e5, 2e6))
    assert (long.mean, long.low) == (0, 0)
    assert ps.analyze(model).loss[0] < long.high < short.high / 10 < 1e-3


def test_the_bound_allows_for_a_long_service_that_would_lose_many_at_once():
    service = ps.Discrete([1, 300], [1 - 1e-6, 1e-6])
    model = ps.Model([ps.Queue(ps.Poisson(0.5), service, 0, "exhaustive", capacity=30)])
    with pytest.warns(ps.SimulationWarning, match="too short"):
        loss = ps.simulate(model, customers=1e5, seed=1).loss[0]
    assert loss.mean == 0
    assert loss.high > ps.analyze(model).loss[0] > 1e-4

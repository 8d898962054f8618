"""Phase-type times: their checks, and their theory against that of the families which they can equal."""

import re

import numpy as np
import pytest

import pollsim as ps
from tests.examples import assert_agrees, pair

(RARE, LONG), (COMMON, SHORT) = ps.Hyperexponential(1, 4).phases
EQUALS = {
    "Erlang": (ps.PhaseType([1, 0, 0], [[-3, 3, 0], [0, -3, 3], [0, 0, -3]]), ps.Erlang(3, 1)),
    "hyperexponential": (ps.PhaseType([RARE, COMMON], np.diag([-1 / LONG, -1 / SHORT])), ps.Hyperexponential(1, 4)),
    "exponential, by a loop": (ps.PhaseType([0.2, 0.8], [[-3, 2], [5, -6]]), ps.Exponential(1)),
}
CYCLIC = ps.PhaseType([0.7, 0.3, 0], [[-3, 2.5, 0], [0, -2, 2], [1.5, 0, -4]])


def alone(service, **changes):
    return ps.Model([ps.Queue(ps.Poisson(0.7), service, 0, "exhaustive").replace(**changes)])


@pytest.mark.parametrize("name", EQUALS)
def test_theory_is_that_of_an_equal_family(name):
    def answers(service):
        buffer, timed = ps.analyze(alone(service, capacity=6)), alone(service, switchover=1, policy=ps.TimeLimited(2.5))
        gated = ps.analyze(pair(service=service))
        return [*buffer.loss, *buffer.wait, ps.analyze(timed).critical_load, *gated.wait, *gated.variances.cycle]

    phases, family = EQUALS[name]
    assert answers(phases) == pytest.approx(answers(family), rel=1e-9)
    mine, theirs = (ps.analyze(pair(service=each)).wait_distribution(0).tail([1, 5, 20]) for each in EQUALS[name])
    assert mine == pytest.approx(theirs, rel=1e-6)


@pytest.mark.parametrize("changes", [{}, {"order": "lcfs"}], ids=["lockstep", "general"])
def test_the_kernels_agree_with_theory(changes):
    model = pair(service=CYCLIC, switchover=CYCLIC.with_mean(0.2), **changes)
    result = ps.simulate(model, customers=1e6, controls=False, tails=3, seed=1)
    assert_agrees(result.wait, result.theory.wait)
    if not changes:
        assert_agrees(result.tails[3][0], result.theory.wait_distribution(0).tail(3))


def test_a_buffer_loses_what_theory_says():
    result = ps.simulate(alone(CYCLIC, capacity=4), customers=5e5, controls=False, seed=1)
    assert_agrees(result.loss, result.theory.loss)


def test_gaps_are_scaled_with_the_load():
    model = alone(1, arrivals=ps.Renewal(CYCLIC)).with_load(0.25)
    assert model.load == pytest.approx(0.25)
    assert model.queues[0].arrivals.interarrival.scv == pytest.approx(CYCLIC.scv)


@pytest.mark.parametrize(
    ("initial", "generator", "message"),
    [
        ([0.5, 0.4], [[-1, 0], [0, -1]], "initial: must sum to 1"),
        ([1], [[-1, 0], [0, -1]], "initial: must have one entry for each of the 2 phases"),
        ([1, 0], [[-1, 0], [-1]], "generator[1]: must have 2 entries"),
        ([1, 0], [[1, 0], [0, -1]], "generator[0][0]: must be negative, got 1"),
        ([1, 0], [[-1, -1], [0, -1]], "generator[0][1]: must not be negative"),
        ([1, 0], [[-1, 2], [0, -1]], "generator[0]: must sum to 0 or less, got a sum of 1; make its diagonal entry"),
        ([1, 0], [[-1, 1], [2, -2]], "generator: never ends once it is in phase 0"),
        ([1, 0], [[-1, 0.999], [2, -2]], "at most 200 phases on average, got 2e+03"),
        ([1], [[float("nan")]], "generator[0][0]: must be a finite number"),
    ],
)
def test_bad_input(initial, generator, message):
    with pytest.raises(ps.ModelError, match=re.escape(message)):
        ps.PhaseType(initial, generator)


def test_it_gives_no_slots():
    with pytest.raises(ps.ModelError, match=r"queues\[0\].service"):
        ps.Model([ps.Queue(ps.Geom(0.1), CYCLIC, 1, "gated")], "slotted")

"""The kernels pass over the empty cycles of a server whose switchovers are random, and no wait shows it."""

import pytest

import pollsim as ps
from tests.examples import assert_agrees
from tests.simulation.forced import general_run


def ring(load, switchover, policy):
    return ps.Model([ps.Queue(ps.Poisson(load / 3), ps.Exponential(1), switchover, policy)] * 3)


@pytest.mark.parametrize(
    "model",
    [
        ring(0.3, ps.Exponential(1e-4), ps.Limited(1)),
        ring(0.3, ps.Exponential(1e-9), "gated"),
        # Here the wait is nearly all the server's way to the queue, so it shows where a skip leaves the server.
        ring(1e-4, ps.Exponential(1), "exhaustive"),
        ring(1e-4, ps.Hyperexponential(1, 5), "gated"),
        ring(1e-4, ps.Uniform(0.5, 1.5), ps.Limited(1)),
    ],
    ids=lambda model: str(model.queues[0].switchover),
)
def test_waits_are_exact_in_both_kernels(model):
    assert_agrees(ps.simulate(model, customers=2e5, controls=False, seed=1).wait, ps.analyze(model).wait)
    assert_agrees(general_run(model, 1e5).wait, ps.analyze(model).wait)


def test_tiny_switchovers_converge_and_add_half_their_variance_over_their_mean():
    tiny, constant = (ps.simulate(ring(0.3, time, ps.Limited(2)), seed=1) for time in (ps.Exponential(1e-4), 1e-4))
    assert tiny.converged
    assert_agrees(tiny.wait, constant.wait.mean + 1e-4 / 2, constant.wait.stderr)

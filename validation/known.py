"""Models whose mean waits are known exactly."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

import pollsim as ps


@dataclass(frozen=True)
class Case:
    name: str
    model: ps.Model
    wait: np.ndarray
    runs: int


def alternating(shares, load, service=None, switchover=0.1, arrivals=ps.Poisson, time="continuous"):
    """Queues with these shares of the load, exhaustive and gated in turn. `arrivals` takes a rate of customers."""
    service = service or ps.Exponential(1)
    policies = ["exhaustive", "gated"] * len(shares)
    queues = [
        ps.Queue(arrivals(share / 100), service, switchover, policy)
        for share, policy in zip(shares, policies, strict=False)
    ]
    return ps.Model(queues, time).with_load(load)


def _solved(name, model, runs=2000):
    return Case(name, model, ps.analyze(model).wait, runs)


def _symmetric(count, load, policy, switchover):
    return ps.Model([ps.Queue(ps.Poisson(load / count), ps.Exponential(1), switchover, policy)] * count)


def _erlang_arrivals(load):
    """The E2/M/1 queue. An arrival finds it busy with the probability that solves σ = A*(1 − σ)."""
    model = ps.Model([ps.Queue(ps.Renewal(ps.Erlang(2, 1 / load)), ps.Exponential(1), 0, "exhaustive")])
    busy = brentq(lambda busy: (2 * load / (2 * load + 1 - busy)) ** 2 - busy, 0, 1 - 1e-9)
    return Case("Erlang arrivals, one queue", model, np.array([busy / (1 - busy)]), 2000)


def cases():
    """Return the models, from light to heavy."""
    two, four = (0.7, 0.3), (0.4, 0.3, 0.2, 0.1)
    return [
        _solved("Four queues", alternating(four, 0.3)),
        _solved("No switchovers", alternating(two, 0.5, switchover=0)),
        _solved("A queue with 0.2% of the customers", alternating((0.6, 0.398, 0.002), 0.6), 1000),
        _solved("Lognormal service, scv 4", alternating(two, 0.6, ps.Lognormal(1, 4)), 1000),
        _solved("Hyperexponential service, scv 20", alternating(two, 0.7, ps.Hyperexponential(1, 20)), 1000),
        _solved(
            "Geometric batches of mean 5",
            alternating(two, 0.7, arrivals=lambda rate: ps.Poisson(rate, ps.Geometric(5))),
        ),
        _solved("1-limited, symmetric", _symmetric(3, 0.7, ps.Limited(1), 0.1)),
        _solved("Decrementing, symmetric", _symmetric(2, 0.7, ps.Decrementing(), ps.Exponential(0.3)), 1000),
        _solved("Slotted, batches of 2", alternating(two, 0.8, ps.Geometric(3), 1, lambda p: ps.Geom(p, 2), "slotted")),
        _solved("Switchovers of 100 services", alternating(two, 0.8, switchover=ps.Erlang(4, 100)), 1000),
        _erlang_arrivals(0.9),
        _solved("Four queues", alternating(four, 0.95), 1000),
        _solved("Slotted, no switchovers", alternating(two, 0.99, 1, 0, ps.Geom, "slotted"), 1000),
    ]

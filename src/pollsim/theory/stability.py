"""When every queue stays finite.

The conditions are ρ < 1 and, with c = s/(1 − ρ) the mean cycle, λc < k at a limited queue, λc(1 − p) < 1 at a
Bernoulli queue and λc(1 − r) < k at a decrementing one (Boxma and Groenendijk 1987, Tedijanto 1990).
"""

from functools import lru_cache

import numpy as np

from pollsim.errors import UnstableError
from pollsim.model.policies import Bernoulli, Decrementing
from pollsim.model.system import Model
from pollsim.theory.traffic import Array, Traffic

# Loads of 0.7, 0.2 and 0.1 sum to just under 1 in floating point, yet they mean a load of 1.
ROUNDING = 1e-12


def switchover_share(traffic: Traffic) -> Array:
    """Return the share of time that switching must take if each queue is to be visited often enough.

    Every condition above says that ρ plus this share is below 1.
    """
    visits = traffic.rate * (1 / traffic.limit + (1 - traffic.queue_load) / traffic.decrement)
    return np.maximum(visits, 0) * traffic.total_switchover


@lru_cache(maxsize=1)  # every result asks, several times over
def critical_loads(traffic: Traffic) -> Array:
    """Return the total load at which each queue's condition fails, when all arrival rates are scaled together."""
    if traffic.load == 0:
        return np.ones_like(traffic.rate)
    # The least root of 1 − (1 + a + d)·ρ + d·(r/ρ)·ρ², in the form that does not cancel.
    visits = traffic.rate / traffic.load * traffic.total_switchover
    limited, decrementing = visits / traffic.limit, visits / traffic.decrement
    linear, quadratic = 1 + limited + decrementing, decrementing * traffic.queue_load / traffic.load
    roots: Array = 2 / linear / (1 + np.sqrt(np.maximum(1 - 4 * quadratic / linear / linear, 0)))
    return np.minimum(roots, 1)


def is_stable(traffic: Traffic) -> bool:
    """Tell whether every queue stays finite."""
    return bool(traffic.load < critical_loads(traffic).min() * (1 - ROUNDING))


def require_stable(model: Model, traffic: Traffic) -> None:
    """Raise UnstableError, naming the bottleneck queue, its condition and the load at which that would hold."""
    if is_stable(traffic):
        return
    critical = critical_loads(traffic)
    bottleneck, load = int(np.argmin(critical)), traffic.load
    cure = f"stable at a total load below {critical[bottleneck]:.6g}"
    if load >= 1 - ROUNDING:
        heaviest = int(np.argmax(traffic.queue_load))
        share = f"{_label(model, heaviest)} brings the most, {traffic.queue_load[heaviest]:.6g}"
        limited_by = f" (the limit set by {_label(model, bottleneck)})" if critical[bottleneck] < 1 - ROUNDING else ""
        problem = f"unstable: the total load must be below 1, got {load:.6g} ({share})"
        raise UnstableError(f"{problem}; the model is {cure}{limited_by}: lower the arrival rates", ["queues"])
    name = model.queues[bottleneck].name
    problem = f"{'' if name is None else f'{name!r} is '}unstable: {_failed_condition(model, traffic, bottleneck)}"
    raise UnstableError(f"{problem}; the model is {cure}, and has {load:.6g}", ["queues", bottleneck])


def _label(model: Model, index: int) -> str:
    name = model.queues[index].name
    return f"queues[{index}]" + ("" if name is None else f" {name!r}")


def _failed_condition(model: Model, traffic: Traffic, index: int) -> str:
    policy = model.queues[index].policy
    arrivals = traffic.rate[index] * traffic.total_switchover / (1 - traffic.load)
    if isinstance(policy, Decrementing):
        between_visits = arrivals * (1 - traffic.queue_load[index])
        condition = f"fewer than k = {policy.k} arrivals between visits, got {between_visits:.6g}"
        return f"decrementing service needs {condition}; raise k or lower the load"
    if isinstance(policy, Bernoulli):
        condition = f"fewer than 1/(1 - p) = {traffic.limit[index]:.6g} arrivals a cycle, got {arrivals:.6g}"
        return f"Bernoulli service needs {condition}; raise p or lower the load"
    condition = f"fewer than k = {traffic.limit[index]:.0f} arrivals a cycle, got {arrivals:.6g}"
    return f"limited service needs {condition}; raise k or lower the load"

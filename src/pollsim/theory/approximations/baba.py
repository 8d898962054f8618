"""Baba's weighted sum of the waits under exhaustive, gated and limited service, with GI^X arrivals."""

from dataclasses import dataclass

import numpy as np

from pollsim.arrays import Array
from pollsim.model import Model
from pollsim.theory import assumptions
from pollsim.theory.approximations.method import Method
from pollsim.theory.law import policy_free_terms, work_left_behind
from pollsim.theory.traffic import Traffic


@dataclass(frozen=True, eq=False)
class WeightedSum:
    """``weights · wait`` is about `value`: Baba (1991), (35) to (37). With Poisson batches it is at most that."""

    weights: Array
    value: float
    is_upper_bound: bool


def weighted_sum(traffic: Traffic) -> WeightedSum:
    """Compute the sum, or raise NotApplicableError."""
    assumptions.require_classical(traffic)
    assumptions.require_continuous(traffic)
    assumptions.require_each(traffic, np.isinf(traffic.decrement), "has decrementing service")
    assumptions.require_each(traffic, ~traffic.geometric_limit, "has Bernoulli service")
    assumptions.require_finite_variances(traffic)
    assumptions.require_steady_state(traffic)
    load, terms, left = traffic.load, policy_free_terms(traffic), work_left_behind(traffic)
    # The diffusion formula (34) stands in for the work of the same system without switchovers.
    work = traffic.queue_load * traffic.service_mean @ traffic.companions
    work += load * traffic.work_variance.sum() / (2 * (1 - load))
    served = traffic.rate * traffic.total_switchover / (1 - load)
    least_pairs = np.maximum(served * (served - 1), 0)  # (33)
    left_behind = left.constant.sum() + left.per_factorial_moment @ least_pairs
    value = float(work + terms["switchover"] + terms["cycle"] + left_behind)
    return WeightedSum(traffic.queue_load - left.per_wait, value, _is_upper_bound(traffic))


def _waits(model: Model, traffic: Traffic) -> Array:
    total = weighted_sum(traffic)
    reason = "the queues are not all alike; only the weighted sum of the waits is known (weighted_sum)"
    assumptions.require(assumptions.is_symmetric(model, traffic), reason)
    return np.full_like(traffic.rate, total.value / total.weights.sum())


def _is_upper_bound(traffic: Traffic) -> bool:
    return bool(traffic.memoryless[traffic.used].all())


BABA = Method("baba", "Baba (1991), (31), (32), (35) to (37)", _waits, lambda _, traffic: _is_upper_bound(traffic))

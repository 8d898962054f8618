"""Exact mean waits: from the law where it settles them, and else from the covariance of the queues' ages."""

import math

import numpy as np

from pollsim.arrays import Array, Mask, all_of, any_of
from pollsim.caching import at_any_load
from pollsim.errors import NotApplicableError
from pollsim.model import Model
from pollsim.theory import assumptions
from pollsim.theory.ages import Ages
from pollsim.theory.cycle import Cycle, without_overloaded
from pollsim.theory.finite_buffer import FiniteBuffer
from pollsim.theory.global_gate import globally_gated_waits
from pollsim.theory.law import Law, require_law
from pollsim.theory.overheads import waits_with_overheads
from pollsim.theory.priorities import merged_model, reordered_waits
from pollsim.theory.resting import resting_shares
from pollsim.theory.scope import Scope
from pollsim.theory.stability import has_exact_conditions, verdict
from pollsim.theory.traffic import Traffic


def exact_waits(model: Model, traffic: Traffic) -> Array:
    """Return each queue's mean wait: NaN if none is known or nobody arrives, and infinity if it is infinite."""
    return explain_waits(model, traffic)[0]


def explain_waits(model: Model, traffic: Traffic) -> tuple[Array, str]:
    """Return the exact waits, and the reason why any are missing or infinite."""
    waits = traffic.rate * np.nan
    try:
        if traffic.unknown and traffic.scope == Scope.CONDITIONS and verdict(traffic):
            merged = merged_model(model, traffic)
            return reordered_waits(model, *explain_waits(merged, Traffic.of(merged)))
        _require_parts(traffic)
        if _has_overhead_or_threshold(traffic) and verdict(traffic):
            waits = waits_with_overheads(model, traffic)
            is_partial = np.isnan(waits[traffic.used]).any()
            return waits, "known only where a window holds one constant service" if is_partial else ""
        if any_of(traffic.buffered) and verdict(traffic) is not False:
            waits[traffic.used] = FiniteBuffer.of(model, traffic).wait
            return waits, ""
        if verdict(traffic) is not False:
            assumptions.require_steady_state(traffic)
            symmetric, reason = assumptions.is_symmetric(model, traffic), ""
        else:
            overloaded = ~Cycle.of(traffic).stable
            waits[overloaded] = np.inf
            is_fixed = np.isfinite(traffic.limit) & traffic.has_policy(["limited", "bernoulli"])
            is_solvable = traffic.cyclic and has_exact_conditions(traffic) and all_of(is_fixed[overloaded])
            assumptions.require(is_solvable, "the model is unstable")
            traffic = without_overloaded(traffic, overloaded)
            assumptions.require(any_of(traffic.used), "the model is unstable")
            symmetric, reason = traffic.used.sum() == 1, "infinite at the overloaded queues"
        if not traffic.finite_variances:
            waits[_infinite(traffic)] = np.inf
        waits[traffic.used] = _solve(model, traffic, symmetric)[traffic.used]
    except NotApplicableError as error:
        return waits, str(error)
    return waits, reason


def exact_losses(model: Model, traffic: Traffic) -> Array:
    """Return the share of each queue's customers who are lost, or raise NotApplicableError."""
    assumptions.require_known_parts(traffic)
    assumptions.require_blind_orders(traffic)
    loss = FiniteBuffer.of(model, traffic).loss if any_of(traffic.buffered) else 0.0
    return np.where(traffic.used, loss, np.nan)


def overall_wait(traffic: Traffic, waits: Array, law: Law | None) -> float:
    """Return the mean wait over all customers, which the law can settle even where it settles no single wait."""
    if not any_of(traffic.used):
        return math.nan
    rate, waits = traffic.rate[traffic.used], waits[traffic.used]
    if any_of(np.isinf(waits)):
        return math.inf
    if any_of(np.isnan(waits)) and law is not None and law.fixes_overall_wait:
        return law.rhs / float(law.weights.sum())
    return float(rate @ waits / rate.sum())


@at_any_load
def _require_parts(traffic: Traffic) -> None:
    assumptions.require_customers(traffic)
    assumptions.require_known_parts(traffic)
    assumptions.require_blind_orders(traffic)


@at_any_load
def _has_overhead_or_threshold(traffic: Traffic) -> bool:
    return any_of(traffic.has_overhead | (traffic.used & (traffic.threshold > 1)))


@at_any_load
def _require_parts_for_ages(traffic: Traffic) -> None:
    assumptions.require_policies(traffic, assumptions.LINEAR_LEFTOVERS)
    assumptions.require(traffic.cyclic, "routing is not cyclic, and the queues are not all alike in it")
    assumptions.require_memoryless(traffic)


def _solve(model: Model, traffic: Traffic, symmetric: bool) -> Array:
    if traffic.globally_gated:
        require_law(traffic)
        return np.maximum(globally_gated_waits(traffic), 0)
    if not symmetric:
        _require_parts_for_ages(traffic)
        assumptions.require_finite_variances(traffic)
        assumptions.require_each(
            traffic, traffic.unlimited, "is neither exhaustive nor gated, and the queues are not all alike"
        )
    law = require_law(traffic)
    if symmetric:
        assumptions.require(
            not any_of(law.uses_visits), "the law has a second unknown, E[Z(Z-1)] of the number served in a visit"
        )
        return np.full_like(traffic.rate, max(law.rhs / law.weights.sum(), 0))
    resting = resting_shares(model, traffic) if traffic.slotted and traffic.total_switchover == 0 else None
    return np.maximum(Ages(traffic, resting).waits(), 0)


def _infinite(traffic: Traffic) -> Mask:
    """Find the queues whose customers can land in a stretch of infinite mean residual length."""
    long_batch = np.isinf(traffic.batch_scv)
    long_absence = np.isinf(traffic.service_scv + traffic.switchover_variance) | (long_batch & traffic.unlimited)
    return traffic.used & (long_batch | (traffic.memoryless & any_of(long_absence)))

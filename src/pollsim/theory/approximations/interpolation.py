"""Tedijanto's interpolations: between light and heavy traffic for one queue, and between vacation models for more."""

import numpy as np

from pollsim import tuning
from pollsim.arrays import Array
from pollsim.checks import checked, whole
from pollsim.model import Model
from pollsim.theory import assumptions
from pollsim.theory.approximations.method import Method
from pollsim.theory.heavy_traffic import vacation_limit
from pollsim.theory.traffic import Traffic


def _waits(model: Model, traffic: Traffic, degree: int = 2) -> Array:
    degree = checked(whole(1), degree, "degree")
    assumptions.require_classical(traffic)
    assumptions.require_single_poisson(traffic)
    assumptions.require_exhaustive_kind(traffic)
    assumptions.require_finite_variances(traffic)
    used: list[int] = np.flatnonzero(traffic.used).tolist()
    if len(used) > 1:
        limited = np.isfinite(traffic.limit) & ~traffic.geometric_limit
        assumptions.require_each(traffic, limited, "does not have limited service, and is not the only queue")
        assumptions.require_switchovers(traffic)
        most = tuning.theory.INTERPOLATED_QUEUES
        reason = f"its work doubles with each queue; at most {most} may have arrivals, got {len(used):,}"
        assumptions.require(len(used) <= most, reason)
    waits = np.full_like(traffic.rate, np.nan)
    for position, index in enumerate(used):
        others = (used[position + 1 :] + used[:position])[::-1]
        scale, vacation, variance, weight = _vacation_models(traffic, others)
        waits[index] = np.dot(weight, _vacation_waits(traffic, index, scale, vacation, variance, degree))
    return waits


def _vacation_models(traffic: Traffic, others: list[int]) -> tuple[Array, Array, Array, Array]:
    """Replace each other queue by an empty and an overloaded one (section 7.4.2), the one visited last going first.

    Returns, for each vacation model, the factor on the arrival rate, its vacation's mean and variance, and its weight.
    """
    scale, weight = np.ones(1), np.ones(1)
    vacation, variance = np.array([traffic.total_switchover]), np.array([traffic.switchover_variance.sum()])
    spare = np.array([1 - traffic.load])
    for index in others:
        service, limit = traffic.service_mean[index], traffic.limit[index]
        load, visit = scale * traffic.queue_load[index], limit * service
        divisor = visit * spare + vacation * (1 - load)
        # The removed queue's rate, as a share of its rate on its stability plane.
        share = load * divisor / (visit * spare)
        scale = np.concatenate([scale / (1 - load), scale * vacation / divisor])
        spare = np.concatenate([spare / (1 - load), spare * (vacation + visit) / divisor])
        weight = np.concatenate([weight * (1 - share), weight * share])
        vacation = np.concatenate([vacation, vacation + visit])
        variance = np.concatenate([variance, variance + visit * service * traffic.service_scv[index]])
    return scale, vacation, variance, weight


def _vacation_waits(traffic: Traffic, index: int, scale: Array, vacation: Array, variance: Array, degree: int) -> Array:
    """Add to the light-traffic series the one term that gives the heavy-traffic limit: (3.59) to (3.61)."""
    limit, rate, service = traffic.limit[index], scale * traffic.rate[index], traffic.service_mean[index]
    # The first k terms are those of exhaustive service (3.36). Under Bernoulli service, degree 1 is exact already.
    degree = 1 if traffic.bernoulli[index] or np.isinf(limit) else int(min(degree, limit))
    load, critical_share = rate * service, rate * (service + vacation / limit)
    residual = (vacation + variance / vacation) / 2 if traffic.total_switchover else 0
    series = rate * traffic.service_second_moment[index] / 2 * (1 - load ** (degree - 1)) / (1 - load)
    heavy = vacation_limit(traffic, index, vacation, variance)
    waits: Array = residual + series + heavy * critical_share**degree / (1 - critical_share)
    return waits


INTERPOLATION = Method("interpolation", "Tedijanto (1990), (3.61) and section 7.4", _waits, options=("degree",))

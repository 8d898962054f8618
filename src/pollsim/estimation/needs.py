"""How many customers a run must count, in all, as far as its estimates tell."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pollsim import tuning
from pollsim.arrays import Array
from pollsim.estimation.estimates import Estimates
from pollsim.estimation.names import LOSS, WAIT
from pollsim.estimation.statistics import Estimate
from pollsim.planning.plan import Plan


class Need(NamedTuple):
    """What the estimate that is furthest from its precision needs.

    Attributes:
        customers: The number to count in all. Infinite if nothing has been seen from which to tell.
        name: The estimate's name.
        queue: Its queue; None if it is the whole system's.
        reached: Its relative half-width so far.
    """

    customers: float
    name: str
    queue: int | None
    reached: float


def greatest_need(estimates: Estimates, targets: dict[str, float], named: Callable[[str], Estimate[Any]]) -> Need:
    """Return the need of the estimates that the targets name. `named` gives each, or what stands in for it."""
    needs = []
    for name, precision in targets.items():
        estimate = named(name)
        reached = _relative_half_width(estimate)
        each = _customers_needed(estimates, name, estimate, reached, precision)
        index = int(each.argmax())
        needs.append(Need(float(each.flat[index]), name, index if each.ndim else None, float(reached.flat[index])))
    return max(needs, key=lambda need: need.customers)


def customers_for_batches(plan: Plan, batches: float) -> Array:
    """Return the customers, over all queues, among whom each pool of stable queues has so many batches."""
    traffic = plan.overload.remaining
    rate = np.where(traffic.used, traffic.batch_rate * plan.pool_sizes, np.inf)
    return batches * plan.overload.throughput / rate


def _relative_half_width(estimate: Estimate[Any]) -> Array:
    """It is 0 where there is nothing to estimate, and infinite where an event was never seen."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(estimate.half_width > 0, np.divide(estimate.half_width, np.abs(estimate.mean)), 0)


def _customers_needed(
    estimates: Estimates, name: str, estimate: Estimate[Any], reached: Array, precision: float
) -> Array:
    plan, counted = estimates.plan, estimates.sums.counted
    is_unbounded = np.isinf(estimate.half_width)
    factor = np.where(is_unbounded, 10, (reached / precision) ** 2)
    if not factor.ndim:
        return factor * counted
    if (for_gaps := estimates.bias.for_gaps * (reached > precision)).any():
        factor = np.maximum(factor, plan.long_gaps.length_factor(for_gaps, precision))
    is_measured = plan.traffic.buffered if name == LOSS else True
    needed: Array = np.maximum(factor * counted, customers_for_batches(plan, tuning.SHORTEST_BATCHES) * is_measured)
    if name == WAIT:
        needed[estimates.unseen] = 0  # that is a doubt of its own
        if (overloaded := plan.overload.queues).any():  # all that they have to estimate is their throughput
            needed[overloaded] = (_relative_half_width(estimates.throughput[overloaded]) / precision) ** 2 * counted
    return needed

"""How many customers a run must count, in all, as far as its estimates tell."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pollsim import tuning
from pollsim._estimators import relative_half_widths
from pollsim.arrays import Array, all_of, any_of
from pollsim.estimation.estimates import Estimates
from pollsim.estimation.measures import where_possible
from pollsim.estimation.names import SHARES, THROUGHPUT, WAIT, levels_of
from pollsim.estimation.statistics import Estimate
from pollsim.planning.plan import Plan

MOST_GAIN, MOST_EXPONENT = 1e12, 20  # far beyond any run, and short of overflow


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
        reached = relative_half_widths(estimate)
        each = _customers_needed(estimates, name, estimate, reached, precision)
        index = int(each.argmax())
        needs.append(Need(each.item(index), name, index if each.ndim else None, reached.item(index)))
    return max(needs, key=lambda need: need.customers)


def customers_for_levels(estimates: Estimates, targets: dict[str, float]) -> float:
    """If a heavy tail makes mean waits infinite, return what the quantiles and tails need for their precision."""
    plan = estimates.plan
    if not (WAIT in targets and plan.settings.has_levels and plan.heavy_tails.infinite_waits().any()):
        return 0
    levels = dict.fromkeys(levels_of(plan.settings), targets[WAIT])
    return greatest_need(estimates, levels, estimates.so_far.named).customers


def customers_for_batches(plan: Plan, batches: float) -> Array:
    """Return the customers, over all queues, among whom each pool of stable queues has so many batches."""
    traffic = plan.overload.remaining
    rate = np.where(traffic.used, traffic.batch_rate * plan.pool_sizes, np.inf)
    return batches * plan.overload.throughput / rate


def _customers_needed(
    estimates: Estimates, name: str, estimate: Estimate[Any], reached: Array, precision: float
) -> Array:
    plan, counted, tails = estimates.plan, estimates.sums.counted, estimates.heavy_tails
    factor: Array = np.minimum(reached / precision, MOST_GAIN) ** min(tails.exponent(name), MOST_EXPONENT)
    if not all_of(np.isfinite(reached)):
        factor = np.where(np.isinf(estimate.half_width), 10, np.where(np.isinf(reached), np.inf, factor))
    if plan.heavy_tails:
        factor = np.where(tails.is_open(name, estimate), 0, factor)  # a separate warning covers these
    if not factor.ndim:
        return factor * counted
    if any_of(estimates.bias.for_gaps > 0):
        for_gaps = np.where(reached > precision, estimates.bias.for_gaps, 0)
        factor = np.maximum(factor, plan.long_gaps.length_factor(for_gaps, precision))
    least = customers_for_batches(plan, tuning.SHORTEST_BATCHES)
    if name in SHARES:
        least = np.where(where_possible(name, plan.traffic), least, 0)
    needed: Array = np.maximum(factor * counted, least)
    if name == WAIT:
        needed[estimates.unseen] = 0  # a separate warning covers these
        if any_of(overloaded := plan.overload.queues):  # all that they have to estimate is their throughput
            throughput = estimates.so_far.named(THROUGHPUT)[overloaded]
            needed[overloaded] = (relative_half_widths(throughput) / precision) ** 2 * counted
    return needed

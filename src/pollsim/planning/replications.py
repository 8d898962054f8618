"""How many replications a plan has, and how they are grouped. Neither depends on the workers."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, count, pairwise

from pollsim import tuning
from pollsim.backends.group import Share
from pollsim.backends.lockstep.backend import Lockstep
from pollsim.caching import replaced
from pollsim.checks import limits
from pollsim.errors import ModelError
from pollsim.planning.plan import Plan
from pollsim.planning.request import Goal

_LANES = Lockstep.group_size


def with_replications(plan: Plan, goal: Goal) -> Plan:
    """Give a plan the replications and the warm-up that suit its goal, unless its settings fix them."""
    budget, settings = plan.budget(goal), plan.settings
    if goal.max_seconds:
        budget = min(budget, math.ceil(goal.max_seconds * plan.measure_speed()))
    if fixed := plan.backend.replications:
        return grouped(plan, fixed, fixed * plan.scales.warmup, 1)
    customers = min(plan.expected(goal), budget)
    replications = settings.replications or max(_choose(plan, goal, customers, budget), for_cores(plan, customers))
    # A run too short for a second core is faster with all its lanes in one group.
    likely = customers if plan.can_guess(goal) else math.inf
    is_short = (likely + replications * plan.scales.warmup) * plan.cost < tuning.WORTH_SPREADING
    if is_short and not settings.replications:
        replications = plan.backend.in_short_run(replications)
    # Near the critical load the proper warm-up is astronomical; then the result says that it was cut short.
    affordable = _affordable_warmup(plan, goal, budget)
    warmup = min(replications * plan.scales.warmup, affordable) if settings.warmup is None else settings.warmup
    return grouped(plan, replications, warmup, 1 if is_short else _least_groups(plan, replications, customers + warmup))


def with_longer_warmup(plan: Plan, goal: Goal, counted: int) -> Plan:
    """Return a plan whose warm-up also covers what it has `counted`; or itself, if that is not ours to choose."""
    factor = max(math.ceil(1 + counted / max(plan.warmup, 1)), tuning.WARMUP_GROWTH)
    most = _affordable_warmup(plan, goal, plan.budget(goal)) // max(plan.warmup, 1)
    if plan.settings.warmup is not None or (factor := min(factor, most)) < 2:
        return plan
    shares = tuple(share._replace(warmup=factor * share.warmup) for share in plan.shares)
    return replace(plan, shares=shares, scales=plan.scales.at_least(factor * plan.scales.warmup, 0))


def _affordable_warmup(plan: Plan, goal: Goal, budget: int) -> int:
    return max(budget, int(tuning.ALWAYS_AFFORDABLE / plan.cost)) if goal.customers else budget // 2


def for_cores(plan: Plan, customers: float) -> int:
    """Return the replications that fill as many groups as a run of this length is worth, if their warm-up is cheap."""
    if plan.backend.replications:
        return plan.backend.replications
    most = customers / tuning.COUNTED_PER_DISCARDED_FOR_CORES / plan.scales.warmup
    most = min(most, _most_for_cores(plan, customers))
    return _power_of_two(min(_groups_worth(plan, customers) * plan.backend.group_size, most))


def grouped(plan: Plan, replications: int, warmup: int, least_groups: int) -> Plan:
    """Return the plan with so many replications and so much warm-up in all."""
    sizes = split(replications, [1] * max(least_groups, math.ceil(replications / plan.backend.group_size)))
    if (counts := _histogram_counts(plan, len(sizes))) > (most := limits.HISTOGRAM_COUNTS):
        problem = f"the histograms would take {8 * counts / 2**30:.1f} GB, and the limit is {8 * most >> 30} GB"
        option = "sojourn_quantiles" if plan.settings.sojourn_quantiles else "quantiles"
        raise ModelError(f"{problem}; ask for a few tails instead, or use fewer queues or replications", [option])
    parts = zip(count(), accumulate(sizes, initial=0), sizes, split(warmup, sizes), strict=False)
    return replaced(plan, least_groups=least_groups, shares=tuple(Share(*part, replications) for part in parts))


def paired(plans: Sequence[Plan]) -> list[Plan]:
    """Give all plans the replications and the warm-up of the one that needs the longest."""
    slowest = max(plans, key=lambda plan: plan.scales.warmup)
    replications = slowest.settings.replications or min(slowest.replications, *map(_most_unasked, plans))
    warmup = replications * math.ceil(slowest.warmup / slowest.replications)
    return [grouped(plan, replications, warmup, slowest.least_groups) for plan in plans]


def widened(plans: Sequence[Plan], factor: float, size: int) -> list[Plan]:
    """Add groups of this size to plans that are grouped alike, for `factor` times the replications if memory allows."""
    start, first = plans[0].replications, plans[0].shares[0]
    most = min(limits.REPLICATIONS, *map(_most_unasked, plans))
    groups = min(math.ceil((factor - 1) * start / size), (most - start) // size)
    while groups > 0 and any(
        _histogram_counts(plan, len(plan.shares) + groups) > tuning.UNASKED_COUNTS for plan in plans
    ):
        groups //= 2
    warmup, end = first.warmup * size // first.size, start + groups * size
    places = enumerate(range(start, end, size), len(plans[0].shares))
    added = tuple(Share(*place, size, warmup, end) for place in places)
    return [replace(plan, shares=plan.shares + added) for plan in plans]


def most_allowed(plan: Plan) -> int:
    """Return the most replications that may be asked for."""
    most = min(limits.REPLICATIONS, limits.REPLICATED_QUEUES // len(plan.model.queues))
    while _histogram_counts(plan, math.ceil(most / plan.backend.group_size)) > limits.HISTOGRAM_COUNTS:
        most = most * 9 // 10
    return most


def split(total: int, weights: list[int]) -> list[int]:
    """Divide a whole number into whole parts, in proportion to the weights."""
    whole = sum(weights)
    ends = [total * reached // whole for reached in accumulate(weights, initial=0)]
    return [end - start for start, end in pairwise(ends)]


def _choose(plan: Plan, goal: Goal, customers: float, budget: int) -> int:
    """Return a power of two. More replications fill the kernel's lanes and more cores, but each needs a warm-up."""
    scales, most = plan.scales, _most_unasked(plan)
    replications = tuning.LEAST_REPLICATIONS
    # Stopping once the interval looks narrow favours a variance that came out low; replications curb that.
    if goal.targets and 2 * _LANES * scales.warmup <= budget and most >= _LANES:
        # The warm-up of all lanes can be most of a run in heavy traffic, where half of them are just as fast.
        is_dear = _LANES * scales.warmup > max(customers, tuning.WORTH_SPREADING / plan.cost)
        replications = _LANES // 2 if is_dear else _LANES
    while replications < 2 * _LANES:
        if 2 * replications * tuning.COUNTED_PER_DISCARDED * scales.warmup > customers or 2 * replications > most:
            return replications
        replications *= 2
    # Further ones bring in more cores, and show a precision's need more exactly. They must cost next to nothing.
    most = 0 if plan.backend.layout.observes else 2**16 // max(len(plan.model.queues), 32)
    while 2 * replications <= most:
        is_sharpening = goal.targets and replications < 4 * _LANES
        if 2 * replications * (10 * scales.warmup if is_sharpening else max(100 * scales.warmup, 2**17)) > customers:
            break
        replications *= 2
    return replications


def _least_groups(plan: Plan, replications: int, customers: float) -> int:
    """Split the replications further if their warm-up, and not their memory, keeps them few."""
    if 2 * replications > _most_for_cores(plan, customers) or _groups_worth(plan, customers) <= 2:
        return 2
    size = plan.backend.least_group(plan.traffic)
    is_slower = size >= _LANES // 2  # by up to a fifth, which only a much longer run should pay for more cores
    return max(_power_of_two(min(_groups_worth(plan, customers / (4 if is_slower else 1)), replications // size)), 2)


def _most_for_cores(plan: Plan, customers: float) -> float:
    """Memory stays flat up to a billion customers. Beyond that, up to four times as much is worth the cores."""
    return 2**16 / len(plan.model.queues) * min(max(customers / 1e9, 1), 4)


def _groups_worth(plan: Plan, customers: float) -> int:
    groups = _power_of_two(min(customers * plan.cost / tuning.GROUP_WORK, tuning.MOST_GROUPS))
    while groups > 1 and _histogram_counts(plan, groups) > tuning.UNASKED_COUNTS / 2:
        groups //= 2
    return groups


def _power_of_two(most: float) -> int:
    return 1 << (max(int(most), 1).bit_length() - 1)


def _most_unasked(plan: Plan) -> int:
    return tuning.UNASKED_QUEUES // len(plan.model.queues)


def _histogram_counts(plan: Plan, groups: int) -> int:
    return len(plan.model.queues) * plan.backend.layout.bin_count * plan.backend.sections(groups)

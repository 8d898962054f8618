"""Reasons to doubt a result."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pollsim import tuning
from pollsim.arrays import any_of
from pollsim.estimation import advice
from pollsim.estimation.estimates import Estimates
from pollsim.estimation.names import OVERALL, WAIT, levels_of
from pollsim.estimation.needs import Need, customers_for_batches
from pollsim.planning.request import Goal
from pollsim.tables import rounded_up


class Doubt(NamedTuple):
    """A doubt that more customers can remove, and about how many the run must count for that, in all."""

    text: str
    customers: float


def doubts(estimates: Estimates, goal: Goal, missed: str | None = None) -> list[str]:
    """Return a sentence for each way in which the result falls short. `missed` is that about the precision."""
    plan = estimates.plan
    return [
        *_about_heavy_tails(estimates),
        *plan.doubts,
        *_about_warmup(estimates, goal),
        *(doubt.text for doubt in _about_what_was_seen(estimates, goal)),
        *([missed] if missed else [doubt.text for doubt in _about_length(estimates, goal)][:1]),
    ]


def customers_to_remove_doubts(estimates: Estimates, goal: Goal) -> float:
    """Return the customers to count, in all, before no doubt is left that a longer run would remove."""
    found = *_about_what_was_seen(estimates, goal), *_about_length(estimates, goal)
    return max((doubt.customers for doubt in found), default=0)


def shortfall(estimates: Estimates, goal: Goal, need: Need, shortest: int, whose: str) -> str | None:
    """Return a sentence if a run has less than its precision needs, or than the shortest that can be trusted."""
    plan, sums = estimates.plan, estimates.sums
    if (needed := max(need.customers, shortest)) <= sums.counted:
        return None
    if estimates.shortcomings.is_cold or estimates.shortcomings.shortness > 1:  # its intervals are wider than that
        need = need._replace(reached=math.inf)
    precision, place = goal.targets[need.name], "the system" if need.queue is None else f"queues[{need.queue}]"
    if need.customers <= sums.counted:
        state = "seems to be there, but the run is too short for this load to trust that"
    elif precision < need.reached < math.inf:
        state = f"is at ±{100 * need.reached:.2g}%"
        if need.queue is not None and 2 * estimates.bias.for_gaps[need.queue] > need.reached:
            state += ", mostly because another queue's gaps have so heavy a tail that a run misses the longest"
        elif estimates.heavy_tails.exponent(need.name) > 2 and plan.heavy_tails.cause:
            state += f", and narrows slowly because {plan.heavy_tails.cause} has a heavy tail"
    else:
        state = "has had too few customers to tell" if math.isfinite(needed) else "has not seen it happen once"
    length = (
        f"It needs about {needed - sums.counted:.2g} more customers, {needed / sums.counted:.3g} times as many in all"
    )
    return (
        f"The budget ran out before the precision of ±{100 * precision:.2g}% was reached"
        f"{'' if need.name == WAIT else f' for {need.name}'}: {place}{whose} {state}. "
        + (
            f"{length}; {advice.to_reach_precision(plan, goal, need, needed, sums.counted)}."
            if math.isfinite(needed)
            else f"Its upper bound may do; else {advice.to_count_more(goal)}."
        )
    )


def _about_heavy_tails(estimates: Estimates) -> Iterator[str]:
    tails, names = estimates.plan.heavy_tails, (WAIT, *estimates.plan.settings.measures)
    if names := tuple(
        name for name in names if tails and estimates.heavy_tails.is_open(name, estimates.named(name)).any()
    ):
        yield (
            f"{tails.cause} has so heavy a tail, of index {tails.index:.3g}, that no run can give an upper end for "
            f"{', '.join(names)}. Quantiles and tails have one."
        )


def _about_warmup(estimates: Estimates, goal: Goal) -> Iterator[str]:
    plan, sums, shortcomings = estimates.plan, estimates.sums, estimates.shortcomings
    cure = advice.to_count_more(goal) if plan.settings.warmup is None else "raise warmup, or leave it out"
    if shortcomings.is_cold:
        proper = shortcomings.proper_warmup
        yield (
            f"The warm-up is too short for this load, so the intervals are widened: {sums.discarded:,} customers were "
            f"discarded, and {plan.replications} replications need about {proper:.2g} in all; "
            f"{cure if advice.is_allowed(proper) else 'lower the load'}."
        )
    elif shortcomings.rise:
        yield (
            f"The waits were still rising after the warm-up of {sums.discarded:,} customers (by "
            f"{shortcomings.rise:.0f} standard errors), so the intervals have no upper end; {cure}."
        )


def _about_what_was_seen(estimates: Estimates, goal: Goal) -> Iterator[Doubt]:
    plan, sums, more = estimates.plan, estimates.sums, advice.to_count_more(goal)
    if estimates.shortcomings.has_unfinished:
        yield from _about_those_still_waiting(estimates, more)
    if (share := estimates.bias.beat_share) > tuning.LONG_BEAT:
        needed = sums.counted * share / tuning.LONG_BEAT
        run_longer = f"{more}, or " if advice.is_allowed(needed) else ""
        yield Doubt(
            f"The periodic arrivals repeat their pattern only after {plan.fixed_phases.beat:.3g} units of time, and a "
            f"replication is not ten times as long; {run_longer}leave out "
            "first_arrival to average over all phases.",
            needed,
        )
    elif any_of(estimates.unseen):
        yield Doubt(
            f"Hardly anybody was seen to wait at queues[{estimates.unseen.argmax()}] among {sums.counted:,} customers, "
            "so its mean wait has no interval. It may be 0, or too small for a run of this length to find.",
            math.inf,
        )
    elif plan.settings.measures or plan.settings.has_levels:
        yield from _about_missing_intervals(estimates, more)


def _about_missing_intervals(estimates: Estimates, more: str) -> Iterator[Doubt]:
    plan, sums = estimates.plan, estimates.sums
    is_busy = estimates.shortcomings.scarcity == 1  # else the queue has its own doubt
    for name in (*plan.settings.measures, *levels_of(plan.settings)):
        if name.startswith(OVERALL):  # it comes unasked, and has seen all that the queues have
            continue
        estimate = estimates.so_far.named(name)
        is_missing = np.isinf(estimate.high) & ~estimates.heavy_tails.is_open(name, estimate)
        if name in plan.settings.measures:  # a heavy tail can make a mean infinite
            is_missing &= np.isfinite(estimate.mean)
        is_missing &= is_busy & ~plan.overload.queues if np.ndim(is_missing) else not plan.overload.queues.any()
        if is_missing.any():
            place = f" at queues[{is_missing.argmax()}]" if np.ndim(is_missing) else ""
            if np.isinf(np.asarray(estimate.mean)[is_missing]).any():
                yield Doubt(f"{name}{place} lies beyond the range of the histogram; ask for tails instead.", 0)
            else:
                text = f"Too few of the longest waits were seen for {name} to have an interval{place}; {more}."
                yield Doubt(text, 3 * sums.counted)
            return


def _about_those_still_waiting(estimates: Estimates, more: str) -> Iterator[Doubt]:
    """Out of order, mean waits allow for those who are still waiting. All else is about those who were served."""
    starved, passed_over = estimates.shortcomings.starved, estimates.shortcomings.passed_over
    settings = estimates.plan.settings

    def needed(share: float, most: float) -> float:  # the waiting that has ended grows with the run
        return estimates.sums.counted * max(share / most * (1 - most) / max(1 - share, 1e-9), 2)

    if starved.max() > tuning.STARVED:
        yield Doubt(
            f"At queues[{starved.argmax()}], the server left some customers waiting for most of the run, so its "
            f"intervals have no upper end; {more}, or limit the visits that hold the server.",
            needed(starved.max(), tuning.STARVED),
        )
    elif passed_over.max() >= tuning.UNFINISHED and (settings.has_levels or "wait_variance" in settings.measures):
        yield Doubt(
            f"At queues[{passed_over.argmax()}], the order of service left some customers waiting for most of the run "
            f"({passed_over.max():.0%} of all waiting), so the variance, quantiles and tails have no upper end; "
            f"{more}.",
            needed(passed_over.max(), tuning.UNFINISHED),
        )


def _about_length(estimates: Estimates, goal: Goal) -> Iterator[Doubt]:
    if not (estimates.shortcomings.shortness > 1 or estimates.shortcomings.is_scarce):
        return
    plan, sums = estimates.plan, estimates.sums
    more, shortest = advice.to_count_more(goal), plan.scales.shortest
    or_precision = ", or ask for a precision" if goal.precision is None else ""
    if estimates.shortcomings.shortness > 1:
        cure = f"count at least {rounded_up(shortest):.2g}{or_precision}" if goal.precision is None else more
        yield Doubt(
            f"The run is too short for this load, so the intervals are widened: {sums.counted:,} customers were "
            f"counted; {cure if advice.is_allowed(shortest) else 'no run can be long enough, so change the model'}.",
            0,  # a run to a precision has its own rule for this
        )
    if (rare := estimates.shortcomings.scarcity > 1).any():
        index, others = int(rare.argmax()), int(rare.sum()) - 1
        needed = max(customers_for_batches(plan, tuning.FEW_BATCHES).max(), 2 * sums.counted)
        yield Doubt(
            f"queues[{index}] had only {estimates.served[index]:,.0f} customers, too few for a narrow interval"
            f"{f' (so had {others:,} more queues)' if others else ''}; "
            f"{more + or_precision if advice.is_allowed(needed) else 'raise its rate, or set that to 0'}.",
            needed,
        )

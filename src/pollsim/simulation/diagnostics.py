"""Reasons to doubt a result."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pollsim.simulation import advice
from pollsim.simulation.estimates import Estimates
from pollsim.simulation.estimation.names import WAIT
from pollsim.simulation.estimation.statistics import student_quantile
from pollsim.simulation.needs import Need, customers_for_batches, greatest_need
from pollsim.simulation.options import Goal
from pollsim.simulation.planning import feasibility
from pollsim.simulation.run import Run
from pollsim.tables import rounded_up

_FEW_BATCHES = 100
_UNFINISHED, _STARVED = 0.02, 0.2  # shares of all waiting
_LONG_BEAT = 0.1  # as a share of a replication
_CERTAIN = 1 - 1e-7  # the means of short stretches are skewed, so a lower level gives false alarms


class Doubt(NamedTuple):
    """A doubt that more customers can remove, and about how many the run must count for that, in all."""

    text: str
    customers: float


def doubts(run: Run, goal: Goal, estimates: Estimates, missed: str | None = None) -> list[str]:
    """Return a sentence for each way in which the result falls short. `missed` is that about the precision."""
    return [
        *feasibility.heavy_tail_warnings(run.model, "wait_variance" in run.settings.measures),
        *run.doubts,
        *_about_warmup(run, goal, estimates),
        *(doubt.text for doubt in _about_what_was_seen(run, goal, estimates)),
        *([missed] if missed else [doubt.text for doubt in _about_length(run, goal, estimates)][:1]),
    ]


def customers_to_remove_doubts(run: Run, goal: Goal, estimates: Estimates) -> float:
    """Return the customers to count, in all, before no doubt is left that a longer run would remove."""
    found = *_about_what_was_seen(run, goal, estimates), *_about_length(run, goal, estimates)
    return max((doubt.customers for doubt in found), default=0)


def shortfall(run: Run, goal: Goal, estimates: Estimates) -> str | None:
    """Return a sentence if the precision was not reached."""
    if not goal.targets:
        return None
    need = greatest_need(run, estimates, goal.targets, estimates.named)
    return describe_shortfall(run, goal, estimates, need, run.lengths.shortest, "")


def describe_shortfall(run: Run, goal: Goal, estimates: Estimates, need: Need, shortest: int, whose: str) -> str | None:
    """Return a sentence if a run has less than it needs."""
    if (needed := max(need.customers, shortest)) <= run.counted:
        return None
    precision, place = goal.targets[need.name], "the system" if need.queue is None else f"queues[{need.queue}]"
    if need.customers <= run.counted:
        state = "seems to be there, but the run is too short for this load to trust that"
    elif precision < need.reached < math.inf:
        state = f"is at ±{100 * need.reached:.2g}%"
        if need.queue is not None and 2 * estimates.allowance.for_gaps[need.queue] > need.reached:
            state += ", mostly because another queue's gaps have so heavy a tail that a run misses the longest"
    else:
        state = "has had too few customers to tell" if math.isfinite(needed) else "has not seen it happen once"
    length = (
        f"It needs about {needed - run.counted:.2g} more customers, {needed / run.counted:.3g} times as many in all"
    )
    return (
        f"The budget ran out before the precision of ±{100 * precision:.2g}% was reached"
        f"{'' if need.name == WAIT else f' for {need.name}'}: {place}{whose} {state}. "
        + (
            f"{length}; {advice.to_reach_precision(run, goal, need, needed)}."
            if math.isfinite(needed)
            else f"Its upper bound may do; else {advice.to_count_more(goal)}."
        )
    )


def _about_warmup(run: Run, goal: Goal, estimates: Estimates) -> Iterator[str]:
    proper = run.replications * run.lengths.warmup
    if run.discarded < proper / 2:
        cure = advice.to_count_more(goal) if run.settings.warmup is None else "raise warmup, or leave it out"
        yield (
            f"The warm-up is too short for this load, so the waits may be too low: {run.discarded:,} customers were "
            f"discarded, and {run.replications} replications need about {proper:.2g} in all; "
            f"{cure if advice.is_allowed(proper) else 'lower the load'}."
        )
    elif (rise := estimates.warmup_shortfall()) > student_quantile(np.array(run.replications - 1), _CERTAIN):
        yield (
            f"The waits were still rising after the warm-up (by {rise:.0f} standard errors), so they may be too "
            f"low; set warmup to several times {run.discarded:,}."
        )


def _about_what_was_seen(run: Run, goal: Goal, estimates: Estimates) -> Iterator[Doubt]:
    more = advice.to_count_more(goal)
    yield from _about_those_still_waiting(run, more, estimates)
    if (share := estimates.allowance.beat_share) > _LONG_BEAT:
        needed = run.counted * share / _LONG_BEAT
        yield Doubt(
            f"The periodic arrivals repeat their pattern only after {run.schedule.beat:.3g} units of time, and a "
            f"replication is not ten times as long; {f'{more}, or ' * advice.is_allowed(needed)}leave out "
            "first_arrival to average over all phases.",
            needed,
        )
    elif estimates.unseen.any():
        yield Doubt(
            f"Hardly anybody was seen to wait at queues[{estimates.unseen.argmax()}] among {run.counted:,} customers, "
            "so its mean wait has no interval. It may be 0, or too small for a run of this length to find.",
            math.inf,
        )
    else:
        yield from _about_missing_intervals(run, more, estimates)


def _about_missing_intervals(run: Run, more: str, estimates: Estimates) -> Iterator[Doubt]:
    is_busy = estimates.served >= _FEW_BATCHES * run.traffic.batch_mean  # else the queue has a doubt of its own
    for name, estimate in estimates.further.items():
        is_missing = np.isinf(estimate.high)
        is_missing &= is_busy & ~run.overload.queues if np.ndim(is_missing) else not run.overload.queues.any()
        if is_missing.any():
            place = f" at queues[{is_missing.argmax()}]" * bool(np.ndim(is_missing))
            if np.isinf(np.asarray(estimate.mean)[is_missing]).any():
                yield Doubt(f"{name}{place} lies beyond the range of the histogram; ask for tails instead.", 0)
            else:
                text = f"Too few of the longest waits were seen for {name} to have an interval{place}; {more}."
                yield Doubt(text, 3 * run.counted)
            return


def _about_those_still_waiting(run: Run, more: str, estimates: Estimates) -> Iterator[Doubt]:
    """Out of order, mean waits allow for those who are still waiting. All else is about those who were served."""
    if (share := estimates.unfinished_share()).max() < _UNFINISHED:
        return

    def needed(share: float, most: float) -> float:  # the waiting that has ended grows with the run
        return run.counted * max(share / most * (1 - most) / max(1 - share, 1e-9), 2)

    in_order, settings = np.array(run.model.each(lambda queue: queue.order == "fcfs")), run.settings
    starved, passed_over = share * in_order, share * ~in_order
    if starved.max() > _STARVED:
        yield Doubt(
            f"At queues[{starved.argmax()}], the server left some customers waiting for most of the run, so the mean "
            f"wait is too low; {more}, or limit the visits that hold the server.",
            needed(starved.max(), _STARVED),
        )
    elif passed_over.max() >= _UNFINISHED and (
        settings.quantiles or settings.tails or "wait_variance" in settings.measures
    ):
        yield Doubt(
            f"At queues[{passed_over.argmax()}], the order of service left some customers waiting for most of the run "
            f"({passed_over.max():.0%} of all waiting), so the variance, quantiles and tails miss the longest waits; "
            f"{more}.",
            needed(passed_over.max(), _UNFINISHED),
        )


def _about_length(run: Run, goal: Goal, estimates: Estimates) -> Iterator[Doubt]:
    more, shortest = advice.to_count_more(goal), run.lengths.shortest
    or_precision = ", or ask for a precision" * (goal.precision is None)
    if run.counted < shortest / 2:
        cure = f"count at least {rounded_up(shortest):.2g}{or_precision}" if goal.precision is None else more
        yield Doubt(
            f"The run is too short for this load, so the intervals may be too narrow: {run.counted:,} customers were "
            f"counted; {cure if advice.is_allowed(shortest) else 'no run can be long enough, so change the model'}.",
            0,  # a run to a precision has its own rule for this
        )
    rare = run.overload.remaining.used & (estimates.served < _FEW_BATCHES * run.traffic.batch_mean)
    if rare.any():
        index, others = int(rare.argmax()), int(rare.sum()) - 1
        needed = max(customers_for_batches(run, _FEW_BATCHES).max(), 2 * run.counted)
        yield Doubt(
            f"queues[{index}] had only {estimates.served[index]:,.0f} customers, too few to trust its interval"
            f"{f' (so had {others:,} more queues)' if others else ''}; "
            f"{more + or_precision if advice.is_allowed(needed) else 'raise its rate, or set that to 0'}.",
            needed,
        )

"""Reasons to doubt a result."""

import numpy as np

from pollsim.simulation.estimates import Estimates
from pollsim.simulation.estimation.statistics import student_quantile
from pollsim.simulation.options import Goal
from pollsim.simulation.planning import feasibility
from pollsim.simulation.run import Run
from pollsim.simulation.stopping import customers_needed

_FEW_BATCHES = 100
_UNFINISHED, _STARVED = 0.02, 0.2  # shares of all waiting
_CERTAIN = 1 - 1e-7  # the means of short stretches are skewed, so a lower level gives false alarms


def doubts(run: Run, goal: Goal, estimates: Estimates) -> list[str]:
    """Return a sentence for each way in which the result falls short."""
    found = [
        *feasibility.heavy_tail_warnings(run.model, "wait_variance" in run.settings.measures),
        *run.doubts,
        *_unfinished(run, estimates),
    ]
    if estimates.allowance.beat_share > 0.1:
        found.append(
            f"The periodic arrivals repeat their pattern only after {run.schedule.beat:.3g} units of time, and a "
            "replication is not ten times as long; count more customers, or leave out first_arrival to average over "
            "all phases."
        )
    proper = run.replications * run.lengths.warmup
    if run.discarded < proper / 2:
        cure = "allow more customers" if run.settings.warmup is None else "raise warmup, or leave it out"
        found.append(
            f"The warm-up is too short for this load, so the waits may be too low: {run.discarded:,} customers were "
            f"discarded, and {run.replications} replications need about {proper:.2g} in all; {cure}."
        )
    elif (shortfall := estimates.warmup_shortfall()) > student_quantile(np.array(run.replications - 1), _CERTAIN):
        found.append(
            f"The waits were still rising after the warm-up (by {shortfall:.0f} standard errors), so they may be too "
            f"low; set warmup to several times {run.discarded:,}."
        )
    if estimates.unseen.any():
        found.append(
            f"Hardly anybody was seen to wait at queues[{estimates.unseen.argmax()}] among {run.counted:,} customers, "
            "so its mean wait has no interval. It may be 0, or too small for a run of this length to find."
        )
    if goal.precision is not None:
        return found + _imprecise(run, goal, goal.precision, estimates)
    rare = run.overload.remaining.used & (estimates.served < _FEW_BATCHES * run.traffic.batch_mean)
    if run.counted < run.lengths.shortest / 2:
        found.append(
            f"The run is too short for this load, so the intervals may be too narrow: {run.counted:,} customers were "
            f"counted; count at least {run.lengths.shortest:.2g}, or ask for a precision."
        )
    elif rare.any():
        index, others = int(rare.argmax()), int(rare.sum()) - 1
        found.append(
            f"queues[{index}] had only {estimates.served[index]:,.0f} customers, too few to trust its interval"
            f"{f' (so had {others:,} more queues)' if others else ''}; count more customers, or ask for a precision."
        )
    return found


def _unfinished(run: Run, estimates: Estimates) -> list[str]:
    """Out of order, mean waits allow for those who are still waiting. All else is about those who were served."""
    if (share := estimates.unfinished_share()).max() < _UNFINISHED:
        return []
    in_order = np.array(run.model.each(lambda queue: queue.order == "fcfs"))
    if (starved := in_order & (share > _STARVED)).any():
        return [
            f"At queues[{starved.argmax()}], the server left some customers waiting for most of the run, so the mean "
            "wait is too low; count more customers, or limit the visits that hold the server."
        ]
    share, settings = share * ~in_order, run.settings
    if share.max() < _UNFINISHED or not (settings.quantiles or settings.tails or "wait_variance" in settings.measures):
        return []
    return [
        f"At queues[{share.argmax()}], the order of service left some customers waiting for most of the run "
        f"({share.max():.0%} of all waiting), so the variance, quantiles and tails miss the longest waits; count more "
        "customers."
    ]


def _imprecise(run: Run, goal: Goal, precision: float, estimates: Estimates) -> list[str]:
    each = np.where(estimates.unseen, 0, customers_needed(run, estimates, estimates.wait, precision))
    index, needed = int(each.argmax()), max(each.max(), run.lengths.shortest)
    if needed <= run.counted:
        return []
    with np.errstate(invalid="ignore", divide="ignore"):
        reached = estimates.wait.half_width[index] / estimates.wait.mean[index]
    state = f"is at ±{100 * reached:.2g}%" if precision < reached < np.inf else "has had too few customers to tell"
    if each.max() <= run.counted:
        state = "seems to be there, but the run is too short for this load to trust that"
    budget = " or ".join(name for name in ("max_customers", "max_seconds") if getattr(goal, name)) or "max_customers"
    if run.schedule.has_free_phases:
        budget += " and replications (the phases of fixed schedules differ only from one to the next)"
    return [
        f"The budget ran out before the precision of ±{100 * precision:.2g}% was reached: queues[{index}] {state}. "
        f"It needs about {needed - run.counted:.2g} more customers, {needed / run.counted:.3g} times as "
        f"many in all; raise {budget}, or ask for less."
    ]

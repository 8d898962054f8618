"""Running to a precision."""

import math
import time

import numpy as np

from pollsim.arrays import Array
from pollsim.simulation.estimates import Estimates
from pollsim.simulation.options import Goal
from pollsim.simulation.progress import ProgressBar
from pollsim.simulation.run import Run

# However narrow its interval looks, a queue needs this many batches before it is believed.
_LEAST_BATCHES = 1000


def run_to_precision(run: Run, goal: Goal, precision: float, n_jobs: int | None, bar: ProgressBar) -> Estimates:
    """Extend the replications, in stages, until every queue's interval is narrow enough or the budget is spent."""
    budget = run.budget(goal)
    most = max(budget - run.planned_warmup, 1)
    started, served_before = time.monotonic(), run.counted + run.discarded
    target = min(run.lengths.shortest // 3, most)  # a pilot: too short to stop at
    if goal.max_seconds:
        target = min(target, run.counted + math.ceil(goal.max_seconds * run.measure_speed() / 4))
    while True:
        run.advance(target, n_jobs, bar)
        estimates = Estimates(run)
        needed = float(np.max(customers_needed(run, estimates, precision)))
        enough = max(needed, run.lengths.shortest)
        if run.counted >= min(enough, most):
            return estimates
        # Nobody chose the default budget, so do not spend all of it on a run that is going to fall far short.
        if not (goal.max_customers or goal.max_seconds) and enough > 10 * most and run.counted > most / 20:
            return estimates
        # Aim well past the need. Looks at an interval that is nearly narrow enough would stop on a lucky one.
        aim = max(1.4 * needed, run.lengths.shortest)
        target = math.ceil(min(aim, 10 * run.counted, most))
        if goal.max_seconds:
            spent = time.monotonic() - started
            speed = (run.counted + run.discarded - served_before) / spent
            if spent > 0.9 * goal.max_seconds:
                return estimates
            target = min(target, run.counted + math.ceil(speed * (goal.max_seconds - spent)))
        if run.counted >= run.lengths.shortest and 2 * target < most:
            run.widen(target / run.counted)
            most = max(budget - run.planned_warmup, 1)


def customers_needed(run: Run, estimates: Estimates, precision: float) -> Array:
    """Return how many customers the run must count, in all, for each queue to reach the precision."""
    traffic, wait = run.overload.remaining, estimates.wait
    with np.errstate(invalid="ignore", divide="ignore"):
        # A wait of 0 every time is right for some fixed schedules, or without room to wait. Else it is bad luck.
        no_room = traffic.total_switchover == 0 and traffic.capacity[traffic.used].sum() == 1
        can_be_zero = traffic.slotted or no_room or not (traffic.memoryless & traffic.used).any()
        excess = np.where((wait.half_width == 0) & can_be_zero, 0, wait.half_width / (precision * np.abs(wait.mean)))
        for_batches = _LEAST_BATCHES * run.overload.throughput * traffic.batch_mean / traffic.rate
        needed = np.maximum(np.where(np.isfinite(excess), excess**2, 10) * run.counted, for_batches)
    needed = np.where(traffic.used, needed, 0)
    if (overloaded := run.overload.queues).any():  # all that they have to estimate is their throughput
        throughput = estimates.throughput[overloaded]
        needed[overloaded] = (throughput.half_width / (precision * throughput.mean)) ** 2 * run.counted
    return needed

"""The one model of what a run costs. Its unit is a customer of a busy system in the lockstep kernel."""

import math
from collections.abc import Iterable

import numpy as np

from pollsim import tuning
from pollsim.arrays import any_of, least
from pollsim.backends.layout import Layout
from pollsim.backends.streams import Drawn
from pollsim.theory.traffic import Traffic
from pollsim.tuning import costs as tuned


def all_polls(traffic: Traffic) -> float:
    """Return the polls for each customer, if none is skipped."""
    customers_per_cycle = traffic.total_rate * traffic.empty_cycle / max(1 - traffic.load, 1e-3)
    return traffic.total_visits / customers_per_cycle if customers_per_cycle else 2.0 * len(traffic.rate)


def search_polls(traffic: Traffic, layout: Layout) -> float:
    """Return the polls that it takes to find and accept a lone customer, if idle time is passed over."""
    rounds = 2 * float(np.add.reduce(traffic.rate / traffic.visits / traffic.fraction)) / (traffic.total_rate or 1)
    return traffic.total_visits * (rounds + (layout.margin and layout.margin / layout.ticks / traffic.total_switchover))


def jumps(traffic: Traffic) -> float:
    """Return the changes of phase of modulated arrivals, for each customer."""
    if not any_of(traffic.modulated):
        return 0.0
    return float(traffic.jump_rate[traffic.used].sum()) / (traffic.total_rate or 1)


def general_polls(traffic: Traffic, layout: Layout) -> float:
    """Return the polls that the general kernel makes for each customer."""
    if layout.draws_switchovers or not any_of(traffic.used):
        return all_polls(traffic)
    return min(search_polls(traffic, layout), math.inf if layout.rests else all_polls(traffic))


def general_steps(traffic: Traffic, layout: Layout) -> float:
    """The same with the service and the changes of phase."""
    return 1 + general_polls(traffic, layout) + jumps(traffic)


def in_general(traffic: Traffic, layout: Layout, follows_work: bool, by_scipy: Iterable[Drawn]) -> float:
    """Return the cost of a customer in the general kernel."""
    poll = tuned.DRAWN_POLL if layout.draws_switchovers or layout.margin else tuned.POLL
    poll += tuned.WORK_AT_A_QUEUE * len(traffic.rate) if follows_work else 0
    customer = tuned.CUSTOMER + tuned.OBSERVING * layout.observes + tuned.JUMP * jumps(traffic)
    customer += tuned.OWN_CONTROLS if layout.controls.own else 0
    return customer + poll * general_polls(traffic, layout) + _of_scipy(by_scipy)


def in_lockstep(traffic: Traffic, layout: Layout, skips: bool, is_drawn: bool, by_scipy: Iterable[Drawn]) -> float:
    """The same in the lockstep kernel."""
    polls = min(all_polls(traffic), search_polls(traffic, layout) if skips or layout.rests else math.inf)
    poll = tuned.LOCKSTEP_DRAWN_POLL if is_drawn or any_of(traffic.window) else tuned.LOCKSTEP_POLL
    customer = 1 + tuned.LOCKSTEP_OBSERVING * layout.observes + jumps(traffic)
    customer += tuned.LOCKSTEP_OWN_CONTROLS if layout.controls.own else 0
    customer += polls * tuned.LOCKSTEP_LOOK if layout.controls.looked_load else 0
    customer += tuned.LOCKSTEP_BINOMIAL if least(traffic.fraction) < 1 else 0
    return customer + polls * (tuned.LOCKSTEP_ROUTED_POLL if traffic.chain else poll) + _of_scipy(by_scipy)


def of_start(streams: int, counts: int, gaps: float) -> float:
    """Return the customers of the general kernel that take as long as all else in a replication of a transient."""
    return tuned.START + tuned.START_OF_STREAM * streams + tuned.COUNT * counts + tuned.GAP * gaps


def of_history(customers: int, polls: float, gaps: float) -> float:
    """The same for a single history, with so many `polls` for each customer and `gaps` before time 0."""
    return customers * (1 + polls / tuned.POLLS_A_CUSTOMER) + gaps


def customers_for(precision: float, queues: int, gap: float) -> float:
    """Guess the customers that a precision needs, without a plan. `gap` is 1 less the share of the critical load."""
    return tuned.SHORTEST / gap**2 + tuned.FOR_PRECISION * queues / precision**2 / gap if gap > 0 else 0


def point_seconds(customers: float, on_gpu: bool) -> float:
    """Guess the time of a point of a sweep."""
    if on_gpu:
        return tuned.GPU_POINT_SECONDS + customers * tuned.CUSTOMER / tuned.GPU_SPEEDUP / tuning.SPEED
    return tuned.POINT_SECONDS + customers / tuning.SPEED


def _of_scipy(streams: Iterable[Drawn]) -> float:
    slow = [drawn.distribution.is_slow for drawn in streams]
    return tuned.SLOW_SCIPY_STREAM if any(slow) else min(tuned.SCIPY_STREAM * len(slow), tuned.MOST_FOR_SCIPY)

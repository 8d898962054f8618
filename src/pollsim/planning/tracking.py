"""Which queues share their estimates, and which backlogs the controls follow."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pollsim import tuning
from pollsim.arrays import all_of, any_of
from pollsim.backends import lattice, surprises
from pollsim.backends.controls import control_count, has_luck
from pollsim.backends.tracking import Tracking
from pollsim.model import Model, has_memory, process_of
from pollsim.planning.request import Goal
from pollsim.planning.scales import Scales
from pollsim.theory.symmetry import Labels, equal_queues
from pollsim.theory.traffic import Traffic


def pools_of(model: Model, traffic: Traffic) -> Labels:
    """Label the queues that are equal by symmetry, unless the server's start at the first of them can leave a trace.

    It can where the arrivals' phases are fixed, or where they keep their phases and no time is random.
    """
    if not has_memory(model):
        return equal_queues(model)
    is_clockwork = any(model.each(lattice.keeps_phase)) and not traffic.service_scv[traffic.used].all()
    if is_clockwork or any(model.each(lambda queue: process_of(queue).first_arrival is not None)):
        return np.arange(len(model.queues))
    return equal_queues(model)


class Wants(NamedTuple):
    """What else decides which controls repay their cost."""

    goal: Goal
    has_law: bool
    has_levels: bool
    has_heavy_tails: bool


def choose_tracking(traffic: Traffic, pools: Labels, scales: Scales, wants: Wants) -> Tracking | None:
    """Give the queues controls of their own, and follow as many pools as repay their cost; or do neither."""
    queues, goal = len(pools), wants.goal
    variances = traffic.work_variance + traffic.switchover_variance + traffic.setup_variance
    if not (any_of(variances) or any_of(has_luck(traffic))):  # nothing is random
        return None
    # Queues without limits move together. The law alone is control enough if they do so slowly, or are all equal.
    used_pools, move_together = len(set(pools[traffic.used].tolist())), all_of(traffic.unlimited[traffic.used])
    most_tracks = 1 if move_together else min(used_pools, tuning.MOST_TRACKS)
    are_slow = scales.quickest > tuning.SLOW_QUEUE
    if wants.has_law and (used_pools == 1 or move_together):
        most_tracks = 0
        if (used_pools == 1 or are_slow) and not wants.has_levels:
            return None

    # Controls are worth fitting on up to a quarter of the customers that a precision would need without them.
    worth = scales.expected(goal, controlled=False) / 4
    customers = goal.customers or max(worth, scales.shortest, tuning.SHORTEST_TRACKED)
    # A queue's own controls double the cost of a customer. They shorten a run only if its length is free, and
    # save too little where customers give up.
    may_own = (goal.targets or goal.is_a_stage) and not (wants.has_heavy_tails or any_of(traffic.impatient))
    only_own = _fitted(queues, 0, surprises.USUAL_COUNT, scales, customers) if may_own else None
    # If all queues are slow, what the tracks leave comes from their interplay, which no queue's own controls see.
    with_own = bool(only_own) and not (most_tracks and are_slow)
    if with_own and not any_of(traffic.buffered):  # buffers can hold any number of queues at their limits
        most_tracks = min(most_tracks, tuning.TRACKS_BESIDE_OWN)
    if with_own and not goal.customers:  # the run will be shorter, and its windows must suit that
        customers = max(worth / tuning.OWN_SAVING, scales.shortest, tuning.SHORTEST_CONTROLLED)
        only_own = _fitted(queues, 0, surprises.USUAL_COUNT, scales, customers) or only_own

    for tracks in _each_way_to_track(traffic, pools, most_tracks if customers >= tuning.SHORTEST_TRACKED else 0):
        count = int(tracks.max()) + 1
        controls = control_count(count, count + len(set(tracks[has_luck(traffic)].tolist())) + 1)
        # A reading may cost about a tenth of the customers between two of them.
        least_interval = queues + controls / 4
        if move_together:  # then nearly all the error that is left arises between the readings
            least_interval /= 2
        interval = max(scales.relaxation / tuning.MOST_READINGS, least_interval)
        repays = scales.relaxation >= tuning.LEAST_READINGS * interval or (count == 1 and not wants.has_law)
        lengths = _fitted(queues, controls, surprises.USUAL_COUNT if with_own else 0, scales, customers, interval)
        if repays and lengths:
            return Tracking(tracks, math.ceil(interval), *lengths, with_own, wants.has_levels)
    return Tracking(np.full(queues, -1), 0, *only_own, True, wants.has_levels) if only_own else None


def _each_way_to_track(traffic: Traffic, pools: Labels, most: int) -> Iterator[Labels]:
    """Yield each queue's track, with ever fewer. The pools nearest their limits get one each; the rest share one."""
    if not most:
        return
    used, nearness = traffic.used, traffic.rate / traffic.visits / np.minimum(traffic.limit, traffic.decrement)
    ranked = dict.fromkeys(pools[np.lexsort((-traffic.queue_load, -nearness, ~used))][: used.sum()].tolist())
    ranks = np.full(len(pools), len(ranked) - 1)
    ranks[list(ranked)] = range(len(ranked))
    for count in range(most, 0, -1):
        yield np.minimum(ranks[pools], count - 1)


def _fitted(
    queues: int, tracked: int, own: int, scales: Scales, customers: float, interval: float = 0
) -> tuple[int, int] | None:
    """Return the length of a window and the least customers for a fit of these controls, if the run can afford it."""
    shared, controls = tracked + own, tracked + 2 * own
    products = shared * (shared / 2 + queues * (own + 5)) + queues * own * (own / 2 + 5)
    least_window = max(tuning.LEAST_WINDOW, products / 8)  # it too may cost a tenth of its customers
    usual_windows = min(tuning.USUAL_WINDOWS, 2 * tuning.WINDOWS_A_CONTROL * controls)
    window = max(scales.relaxation, interval, min(least_window, customers / usual_windows))
    shortest = tuning.SHORTEST_TRACKED if tracked else tuning.SHORTEST_CONTROLLED
    least_customers = max(math.ceil(tuning.WINDOWS_A_CONTROL * controls * window), shortest)
    is_small = products <= tuning.MOST_PRODUCTS or (not own and tracked <= control_count(1, 3))
    return (math.ceil(window), least_customers) if is_small and least_customers <= customers else None

"""Which queues share their estimates, and which backlogs the controls follow."""

import math

import numpy as np

from pollsim import tuning
from pollsim.backends import lattice
from pollsim.backends.controls import Tracking, control_count, has_luck
from pollsim.model import Model, process_of
from pollsim.planning.scales import Scales
from pollsim.theory.symmetry import Labels, equal_queues
from pollsim.theory.traffic import Traffic


def pools_of(model: Model, traffic: Traffic) -> Labels:
    """Label the queues that are equal by symmetry, unless the server's start at the first of them can leave a trace.

    It can where the arrivals' phases are fixed, or where they keep their phases and no time is random.
    """
    is_clockwork = any(model.each(lattice.keeps_phase)) and not traffic.service_scv[traffic.used].all()
    if is_clockwork or any(model.each(lambda queue: process_of(queue).first_arrival is not None)):
        return np.arange(len(model.queues))
    return equal_queues(model)


def choose_tracking(
    traffic: Traffic, pools: Labels, scales: Scales, customers: float, has_law: bool
) -> Tracking | None:
    """Follow as many pools as repay their cost in a run of so many customers, or none.

    Those nearest their limits get a track each, and the rest share the last.
    """
    queues, luck, used = len(pools), has_luck(traffic), traffic.used
    nearness = traffic.rate / traffic.visits / np.minimum(traffic.limit, traffic.decrement)
    ranked = dict.fromkeys(pools[np.lexsort((-traffic.queue_load, -nearness, ~used))][: used.sum()].tolist())
    # The law alone is control enough where it leaves a single unknown, or where no limit sets the queues apart.
    move_together = traffic.unlimited[used].all()
    if has_law and (len(ranked) == 1 or move_together):
        return None
    variances = traffic.work_variance + traffic.switchover_variance + traffic.setup_variance
    if not (luck.any() or variances.any()):  # nothing is random
        return None
    ranks = np.full(queues, len(ranked) - 1)
    ranks[list(ranked)] = range(len(ranked))
    for count in range(1 if move_together else min(len(ranked), tuning.MOST_TRACKS), 0, -1):
        tracks = np.minimum(ranks[pools], count - 1)
        controls = control_count(count, count + len(set(tracks[luck].tolist())) + 1)
        products = controls * (controls / 2 + 5 * queues)
        # A reading, and a window, may cost about a tenth of the customers between two of them.
        least_interval, least_window = queues + controls / 4, max(tuning.LEAST_WINDOW, products / 8)
        if move_together:  # then nearly all the error that is left arises between the readings
            least_interval /= 2
        interval = max(scales.relaxation / tuning.MOST_READINGS, least_interval)
        window = max(scales.relaxation, interval, min(least_window, customers / tuning.USUAL_WINDOWS))
        repays = scales.relaxation >= tuning.LEAST_READINGS * interval and products <= tuning.MOST_PRODUCTS
        least_customers = max(math.ceil(tuning.WINDOWS_A_CONTROL * controls * window), tuning.SHORTEST_CONTROLLED)
        if (repays or (count == 1 and not has_law)) and least_customers <= customers:
            return Tracking(tracks, math.ceil(interval), math.ceil(window), least_customers)
    return None

"""Where a wait of 0 is certain, and not only usual. No run can tell the two apart."""

import math

from pollsim.checks import TIE
from pollsim.model import Model, Queue, discipline_of, overheads_of, process_of
from pollsim.theory.traffic import Traffic


def zero_is_credible(model: Model, traffic: Traffic, replications: int) -> bool:
    """Tell whether replications in which nobody waited have found the true mean. Else it may be bad luck."""
    is_prompt = not (traffic.unknown or traffic.has_overhead.any()) and (traffic.threshold[traffic.used] == 1).all()
    has_no_room = traffic.total_switchover == 0 and traffic.capacity[traffic.used].sum() == 1
    # Twenty replications for each possible history all but surely meet every one.
    histories = math.prod(model.each(lambda queue: _histories(queue, model.slotted)))
    has_seen_all = traffic.chain is None and (histories == 1 or 20 * histories <= replications)
    return has_seen_all or bool(is_prompt and (has_no_room or _is_free_in_time(model, traffic)))


def _is_free_in_time(model: Model, traffic: Traffic) -> bool:
    """Tell whether a lone queue's server is always there when the next customer comes."""
    queue, absence = model.queues[traffic.used.argmax()], traffic.total_switchover
    process, is_exhaustive = process_of(queue), discipline_of(queue).empties_queue
    always_looks = absence == 0 or (traffic.slotted and absence == 1 and not traffic.switchover_variance.any())
    if traffic.used.sum() > 1 or queue.arrivals.batch.mean > 1 or not always_looks or traffic.reports.any():
        return False
    least_gap = process.gaps.support[0] if process.gaps else 1 if process.one_a_slot else 0
    return queue.service.support[1] + (0 if is_exhaustive else absence) <= least_gap * (1 + TIE)


def _histories(queue: Queue, slotted: bool) -> float:
    """Count the ways in which a queue's own chances can fall: without end, unless only its phase is random."""
    arrivals, process, phases = queue.arrivals, process_of(queue), 1.0
    times = [time for _, time in overheads_of(queue)]
    if process.gaps:
        times += [process.gaps, arrivals.batch, queue.service]
        if process.first_arrival is None:
            phases = process.gaps.mean if slotted else math.inf
    elif arrivals.batch_rate > 0:
        return math.inf
    is_fixed = not discipline_of(queue).tosses_coins and all(time.is_constant for time in times)
    return phases if is_fixed else math.inf

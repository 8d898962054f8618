"""Who is served next, among those whom the gate allows.

Under LCFS behind a gate, those served leave a gap in the ring. It is closed when the visit ends: moving up those
behind the gate after each service would take quadratic time.

A queue from which customers leave by their services or their deadlines is kept by heaps.py instead.
"""

from pollsim.kernel.common.primitives import truncate
from pollsim.kernel.general.draws import draw
from pollsim.kernel.general.heaps import grow_heap, is_sorted, take_out
from pollsim.kernel.general.parts import CENSUS, GATES, LOGS, ORDERS, RINGS, SWITCHOVER_WORK
from pollsim.kernel.general.rules import LCFS, NO_GATE, RANDOM_ORDER, Rule
from pollsim.kernel.general.state import Queue, System, has, place


def move(system: System, queue: int, origin: int, destination: int) -> None:
    old, new = place(system, queue, origin), place(system, queue, destination)
    new.arrival, new.service = old.arrival, old.service
    if has(system, LOGS | CENSUS):
        new.number, new.row = old.number, old.row


def is_gated(system: System, rule: Rule) -> bool:
    return has(system, GATES) and rule.gate != NO_GATE


def count_allowed(system: System, rule: Rule, state: Queue) -> int:
    return state.gated if is_gated(system, rule) else state.present


def choose(system: System, rule: Rule, state: Queue) -> int:
    """Return the position of the customer whom the queue's order chooses."""
    if has(system, ORDERS):
        allowed = count_allowed(system, rule, state)
        if rule.order == RANDOM_ORDER:
            pick = draw(system, rule.pick)
            return truncate(pick * allowed) if allowed > 1 else 0  # so that the usual case needs no product
        if rule.is_sorted:
            grow_heap(system, system.server.queue, allowed)
        elif rule.order == LCFS:
            return allowed - 1
    return 0


def remove(system: System, queue: int, position: int) -> None:
    rule, state = system.rules[queue], system.queues[queue]
    if is_sorted(system, rule):
        take_out(system, queue, position)
    elif has(system, ORDERS) and rule.order == LCFS:
        if is_gated(system, rule):
            state.gap += 1
    else:
        if has(system, ORDERS):  # the first in line takes the place
            move(system, queue, 0, position)
        state.first += 1
    if has(system, GATES) and not is_sorted(system, rule):
        state.gated -= 1
    state.present -= 1
    system.server.waiting -= 1
    if has(system, SWITCHOVER_WORK):
        system.server.waiting_work -= rule.service.average


def places_used(system: System, state: Queue) -> int:
    return state.present + state.gap if has(system, ORDERS) and has(system, GATES) else state.present


def close_gap(system: System, queue: int) -> None:
    state = system.queues[queue]
    if places_used(system, state) > state.present:
        for position in range(state.gated, state.present):
            move(system, queue, position + state.gap, position)
        state.gap = 0


def first_arrival_in(system: System, queue: int) -> float:
    """Return when the oldest customer came to a queue that has any."""
    rule, state = system.rules[queue], system.queues[queue]
    if not has(system, RINGS):
        return state.due
    arrival = place(system, queue, 0).arrival
    for position in range(1, state.present if is_sorted(system, rule) or rule.order == RANDOM_ORDER else 0):
        arrival = min(arrival, place(system, queue, position).arrival)
    return arrival

"""Who is served next, among those whom the gate allows.

Under LCFS behind a gate, those served leave a gap in the ring. It is closed when the visit ends: moving up those
behind the gate after each service would take quadratic time.
"""

from pollsim.kernel.common.primitives import truncate
from pollsim.kernel.general.draws import draw
from pollsim.kernel.general.parts import CENSUS, GATES, LOGS, ORDERS
from pollsim.kernel.general.rules import LCFS, NO_GATE, RANDOM_ORDER, Rule
from pollsim.kernel.general.state import Customer, Queue, System, has


def place(system: System, queue: int, position: int) -> Customer:
    """Return a place in a queue, counted from its front."""
    ring = system.rings[queue]
    return system.customers[ring.start + ((system.queues[queue].first + position) & ring.mask)]


def swap(system: System, one: Customer, other: Customer) -> None:
    one.arrival, other.arrival = other.arrival, one.arrival
    one.service, other.service = other.service, one.service
    if has(system, LOGS | CENSUS):
        one.number, other.number = other.number, one.number
        one.row, other.row = other.row, one.row


def is_gated(system: System, rule: Rule) -> bool:
    return has(system, GATES) and rule.gate != NO_GATE


def choose(system: System, rule: Rule, state: Queue) -> Customer:
    """Return the customer whom the queue's order chooses."""
    queue = system.server.queue
    if has(system, ORDERS):
        allowed = system.server.visit.gated if is_gated(system, rule) else state.present
        if rule.order == LCFS:
            return place(system, queue, allowed - 1)
        if rule.order == RANDOM_ORDER:
            swap(system, place(system, queue, 0), place(system, queue, truncate(draw(system, rule.pick) * allowed)))
    return place(system, queue, 0)


def remove_chosen(system: System, rule: Rule, state: Queue) -> None:
    if not (has(system, ORDERS) and rule.order == LCFS):
        state.first += 1
    elif is_gated(system, rule):
        state.gap += 1
    if has(system, GATES):
        system.server.visit.gated -= 1
    state.present -= 1
    system.server.waiting -= 1


def places_used(system: System, state: Queue) -> int:
    return state.present + state.gap if has(system, ORDERS) and has(system, GATES) else state.present


def close_gap(system: System) -> None:
    queue, state = system.server.queue, system.queues[system.server.queue]
    if places_used(system, state) > state.present:
        for position in range(system.server.visit.gated, state.present):
            swap(system, place(system, queue, position), place(system, queue, position + state.gap))
        state.gap = 0

"""Who is served next, among those whom the gate allows.

Under LCFS behind a gate, those served leave a gap in the ring. It is closed when the visit ends: moving up those
behind the gate after each service would take quadratic time.
"""

from pollsim.kernel.common.primitives import truncate
from pollsim.kernel.general.draws import draw
from pollsim.kernel.general.parts import CENSUS, GATES, LOGS, ORDERS, SWITCHOVER_WORK
from pollsim.kernel.general.rules import LCFS, NO_GATE, RANDOM_ORDER, Rule
from pollsim.kernel.general.state import Customer, Queue, System, has


def place(system: System, queue: int, position: int) -> Customer:
    """Return a place in a queue, counted from its front."""
    ring = system.rings[queue]
    return system.customers[ring.start + ((system.queues[queue].first + position) & ring.mask)]


def move(system: System, queue: int, origin: int, destination: int) -> None:
    old, new = place(system, queue, origin), place(system, queue, destination)
    new.arrival, new.service = old.arrival, old.service
    if has(system, LOGS | CENSUS):
        new.number, new.row = old.number, old.row


def is_gated(system: System, rule: Rule) -> bool:
    return has(system, GATES) and rule.gate != NO_GATE


def choose(system: System, rule: Rule, state: Queue) -> int:
    """Return the position of the customer whom the queue's order chooses."""
    if has(system, ORDERS):
        allowed = system.server.visit.gated if is_gated(system, rule) else state.present
        if rule.order == LCFS:
            return allowed - 1
        if rule.order == RANDOM_ORDER:
            pick = draw(system, rule.pick)
            if allowed > 1:  # a branch, so that the usual case does not wait for the product
                return truncate(pick * allowed)
    return 0


def remove(system: System, rule: Rule, state: Queue, position: int) -> None:
    if has(system, ORDERS) and rule.order == LCFS:
        if is_gated(system, rule):
            state.gap += 1
    else:
        if has(system, ORDERS):  # the first in line takes the place
            move(system, system.server.queue, 0, position)
        state.first += 1
    if has(system, GATES):
        system.server.visit.gated -= 1
    state.present -= 1
    system.server.waiting -= 1
    if has(system, SWITCHOVER_WORK):
        system.server.waiting_work -= rule.service.average


def places_used(system: System, state: Queue) -> int:
    return state.present + state.gap if has(system, ORDERS) and has(system, GATES) else state.present


def close_gap(system: System) -> None:
    queue, state = system.server.queue, system.queues[system.server.queue]
    if places_used(system, state) > state.present:
        for position in range(system.server.visit.gated, state.present):
            move(system, queue, position + state.gap, position)
        state.gap = 0

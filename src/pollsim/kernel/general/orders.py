"""Who is served next, among those whom the gate allows.

Under LCFS behind a gate, those served leave a gap in the ring. It is closed when the visit ends: moving up those
behind the gate after each service would take quadratic time.

For the shortest job first, those whom the gate allows form a binary heap. Its last place is freed, as under LCFS.
"""

from pollsim.kernel.common.primitives import truncate
from pollsim.kernel.general.draws import draw
from pollsim.kernel.general.parts import CENSUS, GATES, LOGS, ORDERS, RINGS, SWITCHOVER_WORK
from pollsim.kernel.general.rules import FCFS, LCFS, NO_GATE, RANDOM_ORDER, SHORTEST_FIRST, Rule
from pollsim.kernel.general.state import Customer, Queue, System, has


def place(system: System, queue: int, position: int) -> Customer:
    """Return a place in a queue, counted from its front."""
    ring = system.rings[queue]
    return system.customers[ring.start + ((system.queues[queue].first + position) & ring.mask)]


def move(system: System, queue: int, origin: int, destination: int) -> None:
    old, new = place(system, queue, origin), place(system, queue, destination)
    new.arrival, new.service = old.arrival, old.service
    if has(system, LOGS | CENSUS) or system.rules[queue].order == SHORTEST_FIRST:
        new.number, new.row = old.number, old.row


def is_gated(system: System, rule: Rule) -> bool:
    return has(system, GATES) and rule.gate != NO_GATE


def is_by_size(system: System, rule: Rule) -> bool:
    return has(system, ORDERS) and rule.order == SHORTEST_FIRST


def goes_before(one: Customer, other: Customer) -> bool:
    return one.service < other.service or (one.service == other.service and one.number < other.number)


def swap(one: Customer, other: Customer) -> None:
    one.arrival, other.arrival = other.arrival, one.arrival
    one.service, other.service = other.service, one.service
    one.number, other.number = other.number, one.number
    one.row, other.row = other.row, one.row


def grow_heap(system: System, state: Queue) -> None:
    queue, position = system.server.queue, state.heaped
    while position and goes_before(place(system, queue, position), place(system, queue, (position - 1) >> 1)):
        swap(place(system, queue, position), place(system, queue, (position - 1) >> 1))
        position = (position - 1) >> 1
    state.heaped += 1


def shrink_heap(system: System, state: Queue) -> None:
    queue, position = system.server.queue, 0
    state.heaped -= 1
    swap(place(system, queue, 0), place(system, queue, state.heaped))
    while 2 * position + 1 < state.heaped:
        left, right = 2 * position + 1, min(2 * position + 2, state.heaped - 1)
        child = right if goes_before(place(system, queue, right), place(system, queue, left)) else left
        if goes_before(place(system, queue, position), place(system, queue, child)):
            break
        swap(place(system, queue, position), place(system, queue, child))
        position = child


def count_allowed(system: System, rule: Rule, state: Queue) -> int:
    return state.gated if is_gated(system, rule) else state.present


def choose(system: System, rule: Rule, state: Queue) -> int:
    """Return the position of the customer whom the queue's order chooses."""
    if has(system, ORDERS):
        allowed = count_allowed(system, rule, state)
        if rule.order == LCFS:
            return allowed - 1
        if rule.order == RANDOM_ORDER:
            pick = draw(system, rule.pick)
            return truncate(pick * allowed) if allowed > 1 else 0  # so that the usual case needs no product
        while rule.order == SHORTEST_FIRST and state.heaped < allowed:
            grow_heap(system, state)
    return 0


def remove(system: System, rule: Rule, state: Queue, position: int) -> None:
    if has(system, ORDERS) and (rule.order == LCFS or rule.order == SHORTEST_FIRST):
        if rule.order == SHORTEST_FIRST:
            shrink_heap(system, state)
        if is_gated(system, rule):
            state.gap += 1
    else:
        if has(system, ORDERS):  # the first in line takes the place
            move(system, system.server.queue, 0, position)
        state.first += 1
    if has(system, GATES):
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
    state, order = system.queues[queue], system.rules[queue].order
    if not has(system, RINGS):
        return state.due
    arrival = place(system, queue, 0).arrival
    for position in range(1, state.present if has(system, ORDERS) and order != FCFS and order != LCFS else 0):
        arrival = min(arrival, place(system, queue, position).arrival)
    return arrival

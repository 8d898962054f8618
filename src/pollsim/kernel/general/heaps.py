"""A queue from which customers leave out of turn, each in logarithmic time: by their services, or as they give up.

Its first `heaped` places are a binary heap, with the next to be served on top. The places up to `gated` and up to
`reported` hold those who came before a gate, in any order.

The deadlines form a second heap. Its entry k is stored in place k, whichever customer it is for.
"""

from pollsim.kernel.general.parts import ORDERS, PATIENCE
from pollsim.kernel.general.rules import LCFS, SHORTEST_FIRST, Rule
from pollsim.kernel.general.state import System, has, place


def is_sorted(system: System, rule: Rule) -> bool:
    return has(system, ORDERS) and rule.is_sorted


def is_impatient(system: System, rule: Rule) -> bool:
    return has(system, PATIENCE) and rule.is_impatient


def deadline_at(system: System, queue: int, entry: int) -> float:
    return place(system, queue, place(system, queue, entry).leaver).deadline


def goes_before(system: System, queue: int, first: int, second: int, by_deadline: bool) -> bool:
    if by_deadline:
        return deadline_at(system, queue, first) < deadline_at(system, queue, second)
    one, other, order = place(system, queue, first), place(system, queue, second), system.rules[queue].order
    if order == SHORTEST_FIRST and one.service != other.service:
        return one.service < other.service
    return one.number > other.number if order == LCFS else one.number < other.number


def swap(system: System, queue: int, first: int, second: int, by_deadline: bool) -> None:
    """Exchange two entries of the heap of deadlines, or else two customers."""
    one, other = place(system, queue, first), place(system, queue, second)
    if by_deadline:
        one.leaver, other.leaver = other.leaver, one.leaver
        place(system, queue, one.leaver).rank = first
        place(system, queue, other.leaver).rank = second
        return
    one.arrival, other.arrival = other.arrival, one.arrival
    one.service, other.service = other.service, one.service
    one.number, other.number = other.number, one.number
    one.row, other.row = other.row, one.row
    if is_impatient(system, system.rules[queue]):
        one.deadline, other.deadline = other.deadline, one.deadline
        one.rank, other.rank = other.rank, one.rank
        place(system, queue, one.rank).leaver = first
        place(system, queue, other.rank).leaver = second


def sift(system: System, queue: int, start: int, size: int, by_deadline: bool) -> None:
    """Move an entry up or down a heap of this size, to where it belongs."""
    entry = start
    while entry and goes_before(system, queue, entry, (entry - 1) >> 1, by_deadline):
        swap(system, queue, entry, (entry - 1) >> 1, by_deadline)
        entry = (entry - 1) >> 1
    while 2 * entry + 1 < size:
        left, right = 2 * entry + 1, min(2 * entry + 2, size - 1)
        child = right if goes_before(system, queue, right, left, by_deadline) else left
        if not goes_before(system, queue, child, entry, by_deadline):
            break
        swap(system, queue, entry, child, by_deadline)
        entry = child


def grow_heap(system: System, queue: int, size: int) -> None:
    state = system.queues[queue]
    while state.heaped < size:
        state.heaped += 1
        sift(system, queue, state.heaped - 1, state.heaped, False)


def add_deadline(system: System, queue: int) -> None:
    """Enter that of the customer who has just been let in."""
    last = system.queues[queue].present - 1
    customer = place(system, queue, last)
    customer.rank, customer.leaver = last, last
    sift(system, queue, last, last + 1, True)


def take_out(system: System, queue: int, position: int) -> None:
    """Move a customer to the last place, and out of both heaps. In each part, the last one fills the hole."""
    state, hole, last = system.queues[queue], position, system.queues[queue].present - 1
    if hole < state.heaped:
        state.heaped -= 1
        swap(system, queue, hole, state.heaped, False)
        if hole < state.heaped:
            sift(system, queue, hole, state.heaped, False)
        hole = state.heaped
    if hole < state.gated:
        state.gated -= 1
        hole = move_back(system, queue, hole, state.gated)
    if hole < state.reported:
        state.reported -= 1
        hole = move_back(system, queue, hole, state.reported)
    move_back(system, queue, hole, last)
    if is_impatient(system, system.rules[queue]) and place(system, queue, last).rank < last:
        entry = place(system, queue, last).rank
        swap(system, queue, entry, last, True)
        sift(system, queue, entry, last, True)


def move_back(system: System, queue: int, origin: int, destination: int) -> int:
    if origin < destination:
        swap(system, queue, origin, destination, False)
    return destination


def gather(system: System, queue: int, gate: float) -> int:
    """Put those who came by this time in front of all others, and return their number."""
    gated = system.queues[queue].gated
    for position in range(system.queues[queue].gated, system.queues[queue].present):
        if place(system, queue, position).arrival <= gate:
            move_back(system, queue, gated, position)
            gated += 1
    return gated

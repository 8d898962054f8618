"""Routes that look at the queues. The server decides when a visit ends, and does not turn back on its way."""

from pollsim.kernel.common.primitives import INFINITY
from pollsim.kernel.general.admission import admit, catch_up
from pollsim.kernel.general.idling import find_earliest, rest
from pollsim.kernel.general.logs import log_switchover
from pollsim.kernel.general.orders import first_arrival_in
from pollsim.kernel.general.parts import LOGS, RINGS
from pollsim.kernel.general.routes import move_to
from pollsim.kernel.general.rules import CONTROLLER, LONGEST, NEXT_BUSY
from pollsim.kernel.general.state import APPROACHING, NEEDS_ROUTE, System, has
from pollsim.kernel.general.stops import follower_of, is_empty, is_stop_empty, leader_of


def urgency_of(system: System, leader: int) -> float:
    """Return how strongly a stop calls the server: minus infinity if nobody waits there."""
    urgency, queue = -INFINITY, leader
    while queue >= 0:
        state = system.queues[queue]
        if not is_empty(system, state):
            if system.settings.steering == LONGEST:
                urgency = max(urgency, 0.0) + system.rules[queue].weight * state.present
            else:
                urgency = max(urgency, -first_arrival_in(system, queue))
        queue = follower_of(system, queue)
    return urgency


def most_urgent(system: System) -> int:
    """Ties go to the first stop after the present one, which comes last. If nobody waits, the server stays."""
    queue = chosen = system.server.queue
    most = -INFINITY
    for _ in range(system.settings.queues):
        queue = queue + 1 if queue + 1 < system.settings.queues else 0
        urgency = urgency_of(system, queue) if leader_of(system, queue) == queue else -INFINITY
        if urgency > most:
            if system.settings.steering == NEXT_BUSY:
                return queue
            chosen, most = queue, urgency
    return chosen


def choose_stop(system: System) -> int:
    """Return its leader, or -1 if the controller must be asked first."""
    server = system.server
    if system.settings.steering != CONTROLLER:
        return most_urgent(system)
    if system.settings.rests and server.waiting == 0:  # else it could go round for ever, in no time
        return server.queue
    chosen, server.destination = server.destination - 1, 0
    return leader_of(system, chosen) if chosen >= 0 else -1


def steer(system: System) -> None:
    """Go to the next stop, stay for another visit, or wait for the next arrival anywhere and decide again."""
    server = system.server
    for queue in range(system.settings.queues if catch_up(system) and has(system, RINGS) else 0):
        admit(system, queue, server.now)
    if server.status:
        return
    chosen = choose_stop(system)
    if chosen < 0:
        server.status |= NEEDS_ROUTE
    elif chosen != server.queue:
        move_to(system, chosen)
        server.stage = APPROACHING
    elif is_stop_empty(system, chosen):
        find_earliest(system)
        rest(system)
    else:
        if has(system, LOGS):
            log_switchover(system, 0.0)
        server.stage = APPROACHING

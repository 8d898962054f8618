"""Letting in those who have come.

Any number may have come, so this stops as soon as the kernel has a status. Called again, it goes on.
"""

from pollsim.kernel.general.alarms import reset_first_alarm
from pollsim.kernel.general.arrivals import change_phase, draw_batch, pass_customer
from pollsim.kernel.general.census import count_queues, note_fate
from pollsim.kernel.general.draws import draw
from pollsim.kernel.general.heaps import add_deadline, is_impatient, is_sorted
from pollsim.kernel.general.logs import log_arrival
from pollsim.kernel.general.looks import look
from pollsim.kernel.general.measures import observe_length
from pollsim.kernel.general.orders import places_used
from pollsim.kernel.general.parts import (
    CAPACITIES,
    CENSUS,
    LOGS,
    MOVES,
    PHASES,
    RINGS,
    SATURATION,
    SURPRISES,
    SWITCHOVER_WORK,
)
from pollsim.kernel.general.patience import give_up, give_up_everywhere, is_overdue
from pollsim.kernel.general.potentials import count_service, looks_at_services
from pollsim.kernel.general.state import DECIDING, NEEDS_RING, POLLING, System, has, place, take_steps
from pollsim.kernel.general.stops import follower_of, leader_of


def arrive(system: System, queue: int, time: float, origin: int) -> None:
    """Let in one customer if there is room: from another queue, or from outside if that is -1.

    A lost one takes its service and its patience too, so that the others keep theirs.
    """
    server, rule, state = system.server, system.rules[queue], system.queues[queue]
    customer = place(system, queue, places_used(system, state))  # a ring always has a free place
    customer.arrival = time
    customer.service = draw(system, rule.service) if origin < 0 else draw(system, rule.later_service)
    if is_impatient(system, rule):
        customer.deadline = time + draw(system, rule.patience)
    is_lost = has(system, CAPACITIES) and state.present + (time < state.busy_until) >= rule.capacity
    if has(system, LOGS | CENSUS) or is_sorted(system, rule):
        customer.number = state.arrived
    if has(system, LOGS):
        log_arrival(system, queue, customer, is_lost, origin)
    if looks_at_services(system, rule):
        count_service(system, queue, customer.service)
    state.arrived += 1
    if is_lost:
        system.accounts[queue].lost += 1
        server.counted += 1
        take_steps(server, 1)
        if has(system, CENSUS):
            note_fate(system, customer)
        return
    observe_length(system, queue, time)
    state.present += 1
    server.waiting += 1
    if origin >= 0:
        system.accounts[queue].moved += 1
    if is_impatient(system, rule):
        add_deadline(system, queue)
    if places_used(system, state) > system.rings[queue].mask:
        server.full = queue
        server.status |= NEEDS_RING
    if has(system, SWITCHOVER_WORK):
        server.waiting_work += rule.service.average
        if server.stage == POLLING:
            system.accounts[queue].switchover_work += rule.service.average * (server.now - time)


def admit(system: System, queue: int, time: float) -> None:
    """Let in all who have come to a queue by `time`, those of that very instant included, and find the next."""
    server, rule, state = system.server, system.rules[queue], system.queues[queue]
    while not server.status:
        if has(system, PHASES) and state.coming == 0:
            change_phase(system, rule, state)
            take_steps(server, 1)
        elif is_overdue(system, queue, min(state.due, time)):
            give_up(system, queue)
        elif not has(system, RINGS) or state.due > time:
            break
        elif has(system, SATURATION) and rule.saturated:
            if server.stage == DECIDING and server.queue == queue:
                server.visit.quota += state.coming
            draw_batch(system, rule, state)
            take_steps(server, 1)
        else:
            arrive(system, queue, state.due, -1)
            pass_customer(system, queue)


def admit_all(system: System, time: float) -> bool:
    """Do so at every queue, and tell whether that is done."""
    server, alarm = system.server, system.queues[0].alarm
    while server.earliest <= time and not server.status:
        admit(system, alarm.queue, time)
        if not server.status:
            reset_first_alarm(system)
            server.earliest = alarm.time
    if not server.status:
        give_up_everywhere(system, time)
    return not server.status


def pass_on(system: System, queue: int) -> None:
    """If a service here has ended, let its customer join the next queue, behind all who have come from outside."""
    server, state = system.server, system.queues[queue]
    if state.moving and not (system.rules[queue].is_lane and state.free_at > server.visit.spent):
        admit(system, state.moving - 1, server.now)
        if not server.status:
            arrive(system, state.moving - 1, server.now, queue)
            state.moving = 0


def take_census(system: System) -> None:
    """Count the queues at each time of a transient that has passed."""
    census = system.observations.census
    while has(system, CENSUS) and census.next_time < system.server.now and admit_all(system, census.next_time):
        count_queues(system)


def catch_up(system: System) -> bool:
    """Bring all that the server or an observer will look at up to the clock, and tell whether that is done."""
    server = system.server
    take_census(system)
    if has(system, SWITCHOVER_WORK):
        return admit_all(system, server.now)
    if has(system, SURPRISES) and (has(system, RINGS) or server.stage == POLLING):
        look(system, server.queue)
    queue = leader_of(system, server.queue)
    while has(system, MOVES) and queue >= 0:
        pass_on(system, queue)
        queue = follower_of(system, queue)
    queue = leader_of(system, server.queue)
    admit(system, queue, server.now)
    while follower_of(system, queue) >= 0:
        queue = follower_of(system, queue)
        admit(system, queue, server.now)
    return not server.status

"""When a visit ends. Each policy sets some of a visit's bounds, and leaves the others out of reach."""

from pollsim.kernel.common.primitives import INFINITY
from pollsim.kernel.general.draws import draw
from pollsim.kernel.general.heaps import gather, is_sorted
from pollsim.kernel.general.lanes import is_open
from pollsim.kernel.general.orders import count_allowed, is_gated
from pollsim.kernel.general.parts import (
    DECREMENTS,
    GATES,
    GLOBAL_GATES,
    PATIENCE,
    REPORT_GATES,
    RINGS,
    SHARED_STOPS,
    TIME_LIMITS,
)
from pollsim.kernel.general.rules import GLOBAL_GATE, REPORT_GATE, Rule
from pollsim.kernel.general.state import DECIDING, Queue, System, Visit, has, place
from pollsim.kernel.general.stops import follower_of, has_lanes, is_shared, leader_of


def gate_time(system: System, rule: Rule, state: Queue) -> float:
    if has(system, GLOBAL_GATES) and rule.gate == GLOBAL_GATE:
        return system.server.global_gate
    if has(system, REPORT_GATES) and rule.gate == REPORT_GATE:
        return state.left_at if state.polls > 1 else -INFINITY
    return system.server.now if is_gated(system, rule) else INFINITY


def count_gated(system: System, queue: int) -> int:
    rule, state = system.rules[queue], system.queues[queue]
    if has(system, GLOBAL_GATES) and rule.gate == GLOBAL_GATE:
        if is_sorted(system, rule):
            return gather(system, queue, system.server.global_gate)
        gated = 0
        while gated < state.present and place(system, queue, gated).arrival <= system.server.global_gate:
            gated += 1
        return gated
    return state.reported if has(system, REPORT_GATES) and rule.gate == REPORT_GATE else state.present


def choose_binomially(system: System, rule: Rule, state: Queue) -> bool:
    """Tell whether it is done. It jumps from one success to the next, so that its time goes with the number served."""
    visit = system.server.visit
    while visit.tried <= state.gated:
        if system.server.status:
            return False
        visit.tried += draw(system, rule.trials)
        visit.chosen += visit.tried <= state.gated
    state.luck += visit.chosen - state.gated / rule.trials.average
    return True


def set_times(system: System, rule: Rule) -> None:
    visit, length = system.server.visit, draw(system, rule.length)
    visit.began, visit.spent, visit.spent_error = system.server.now, 0.0, 0.0
    visit.time_limit, visit.window = rule.time_limit * length, rule.window * length
    visit.fit_limit = rule.fit_limit * length if rule.fit_limit < INFINITY else INFINITY


def set_bounds(system: System, rule: Rule, state: Queue) -> bool:
    """Set those of a visit that begins, and tell whether that is done."""
    visit, queue = system.server.visit, system.server.queue
    visit.quota = rule.limit
    if has(system, TIME_LIMITS | SHARED_STOPS):
        set_times(system, rule)
    if not has(system, RINGS):
        visit.gate = gate_time(system, rule, state)
        return True
    visit.found, state.gated = state.present, count_gated(system, queue)
    while follower_of(system, queue) >= 0:
        queue = follower_of(system, queue)
        system.queues[queue].gated = count_gated(system, queue)
    if is_gated(system, rule) and not is_shared(system):
        visit.quota = min(visit.quota, state.gated)
    if has(system, DECREMENTS):
        if rule.trials.scale and not choose_binomially(system, rule, state):
            return False
        decrement = visit.chosen if rule.trials.scale else rule.decrement
        if is_gated(system, rule):
            visit.quota, visit.floor = min(visit.quota, decrement), 0
        else:
            visit.floor = max(visit.found - decrement, 0)
    return True


def has_allowed(system: System, rule: Rule, state: Queue) -> bool:
    """Tell whether anybody waits whom the gate allows."""
    if has(system, RINGS):
        return count_allowed(system, rule, state) > 0
    return state.due <= (min(system.server.visit.gate, system.server.now) if has(system, GATES) else system.server.now)


def choose_queue(system: System) -> bool:
    """Turn to the first queue of a shared stop that may start a service, and tell whether there is one."""
    queue = leader_of(system, system.server.queue)
    while queue >= 0:
        rule, state = system.rules[queue], system.queues[queue]
        if has_allowed(system, rule, state) and (not rule.is_lane or is_open(system, state)):
            system.server.queue = queue
            return True
        queue = follower_of(system, queue)
    return False


def is_within_bounds(system: System, state: Queue) -> bool:
    """Tell whether somebody waits whom the visit may serve."""
    server, visit = system.server, system.server.visit
    is_late = has(system, TIME_LIMITS) and server.stage == DECIDING and visit.spent >= visit.time_limit
    if (is_late or visit.served >= visit.quota) and not has_lanes(system):
        return False
    if is_shared(system):
        return choose_queue(system)
    if has(system, PATIENCE) and not has_allowed(system, system.rules[server.queue], state):
        return False
    if has(system, RINGS):
        return state.present > (visit.floor if has(system, DECREMENTS) else 0)
    return has_allowed(system, system.rules[server.queue], state)


def spend(visit: Visit, service: float) -> None:
    """Add a service by Kahan's method, so that any number of them can still tie with a time limit."""
    corrected = service - visit.spent_error
    spent = visit.spent + corrected
    visit.spent, visit.spent_error = spent, (spent - visit.spent) - corrected

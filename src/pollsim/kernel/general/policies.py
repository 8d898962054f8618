"""When a visit ends. Each policy sets some of a visit's bounds, and leaves the others out of reach."""

from pollsim.kernel.common.primitives import INFINITY
from pollsim.kernel.general.draws import draw
from pollsim.kernel.general.orders import is_gated, place
from pollsim.kernel.general.parts import DECREMENTS, GATES, GLOBAL_GATES, REPORT_GATES, RINGS, TIME_LIMITS
from pollsim.kernel.general.rules import GLOBAL_GATE, REPORT_GATE, Rule
from pollsim.kernel.general.state import DECIDING, Queue, System, Visit, has


def gate_time(system: System, rule: Rule, state: Queue) -> float:
    if has(system, GLOBAL_GATES) and rule.gate == GLOBAL_GATE:
        return system.server.global_gate
    if has(system, REPORT_GATES) and rule.gate == REPORT_GATE:
        return state.left_at if state.polls > 1 else -INFINITY
    return system.server.now if is_gated(system, rule) else INFINITY


def count_gated(system: System, rule: Rule, state: Queue) -> int:
    if has(system, GLOBAL_GATES) and rule.gate == GLOBAL_GATE:
        gated, queue = 0, system.server.queue
        while gated < state.present and place(system, queue, gated).arrival <= system.server.global_gate:
            gated += 1
        return gated
    return state.reported if has(system, REPORT_GATES) and rule.gate == REPORT_GATE else state.present


def choose_binomially(system: System, rule: Rule, state: Queue) -> bool:
    """Tell whether it is done. It jumps from one success to the next, so that its time goes with the number served."""
    visit = system.server.visit
    while visit.tried <= visit.gated:
        if system.server.status:
            return False
        visit.tried += draw(system, rule.trials)
        visit.chosen += visit.tried <= visit.gated
    state.luck += visit.chosen - visit.gated / rule.trials.average
    return True


def set_bounds(system: System, rule: Rule, state: Queue) -> bool:
    """Set those of a visit that begins, and tell whether that is done."""
    visit = system.server.visit
    visit.quota = rule.limit
    if has(system, TIME_LIMITS):
        visit.began, visit.spent, visit.spent_error = system.server.now, 0.0, 0.0
    if not has(system, RINGS):
        visit.gate = gate_time(system, rule, state)
        return True
    visit.found, visit.gated = state.present, count_gated(system, rule, state)
    if is_gated(system, rule):
        visit.quota = min(visit.quota, visit.gated)
    if has(system, DECREMENTS):
        if rule.trials.scale and not choose_binomially(system, rule, state):
            return False
        decrement = visit.chosen if rule.trials.scale else rule.decrement
        if is_gated(system, rule):
            visit.quota, visit.floor = min(visit.quota, decrement), 0
        else:
            visit.floor = max(visit.found - decrement, 0)
    return True


def is_within_bounds(system: System, rule: Rule, state: Queue) -> bool:
    """Tell whether somebody waits whom the visit may serve."""
    server, visit = system.server, system.server.visit
    is_late = has(system, TIME_LIMITS) and server.stage == DECIDING and visit.spent >= rule.time_limit
    if is_late or visit.served >= visit.quota:
        return False
    if has(system, RINGS):
        return state.present > (visit.floor if has(system, DECREMENTS) else 0)
    return state.due <= (min(visit.gate, server.now) if has(system, GATES) else server.now)


def spend(visit: Visit, service: float) -> None:
    """Add a service by Kahan's method, so that any number of them can still tie with a time limit."""
    corrected = service - visit.spent_error
    spent = visit.spent + corrected
    visit.spent, visit.spent_error = spent, (spent - visit.spent) - corrected

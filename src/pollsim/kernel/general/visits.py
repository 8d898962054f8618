"""The stages of a visit. Each sets the one that follows, or returns with a status and is made again."""

from pollsim.kernel.common.primitives import INFINITY
from pollsim.kernel.common.surprises import note_coin
from pollsim.kernel.general.admission import arrive, catch_up
from pollsim.kernel.general.arrivals import pass_customer
from pollsim.kernel.general.census import note_wait
from pollsim.kernel.general.draws import draw
from pollsim.kernel.general.idling import pass_idle_time
from pollsim.kernel.general.logs import log_departure, log_poll, log_progress, log_service, log_setup
from pollsim.kernel.general.looks import look, weigh
from pollsim.kernel.general.measures import observe_departure, observe_poll, observe_service
from pollsim.kernel.general.orders import choose, close_gap, place, remove
from pollsim.kernel.general.parts import (
    CAPACITIES,
    CENSUS,
    COINS,
    CONTROLS,
    CUSTOMER_SUMS,
    DECREMENTS,
    FUNCTIONS,
    GLOBAL_GATES,
    LOGS,
    REPORT_GATES,
    RINGS,
    SATURATION,
    SETUPS,
    SURPRISES,
    SWITCHOVER_WORK,
    THRESHOLDS,
    TIME_LIMITS,
    VISIT_SUMS,
    WARPS,
    WINDOWS,
)
from pollsim.kernel.general.policies import is_within_bounds, set_bounds, spend
from pollsim.kernel.general.potentials import count_service
from pollsim.kernel.general.routes import switch_over
from pollsim.kernel.general.rules import Rule
from pollsim.kernel.general.state import (
    DECIDING,
    LEAVING,
    NEEDS_ANSWER,
    OPENING,
    POLLING,
    SERVING,
    Queue,
    System,
    has,
    take_steps,
)

MOST_PASSED = 256  # empty stops, before the server looks up
MOST_PASSED_IN_WARPS = 6  # since the other threads wait meanwhile


def is_empty(system: System, state: Queue) -> bool:
    return state.due > system.server.now and not (has(system, RINGS) and state.present)


def finds_too_few(system: System) -> bool:
    """Tell whether a poll would let nobody in, begin no visit and write no log."""
    server, rule, state = system.server, system.rules[system.server.queue], system.queues[system.server.queue]
    if has(system, LOGS) or (has(system, WINDOWS) and rule.least_found == 0):
        return False
    if has(system, SWITCHOVER_WORK) and server.earliest <= server.now:
        return False
    if has(system, THRESHOLDS) and not has(system, REPORT_GATES):
        return state.due > server.now and state.present < rule.threshold
    return is_empty(system, state)


def count_poll(system: System) -> None:
    server = system.server
    system.queues[server.queue].polls += 1
    if has(system, GLOBAL_GATES) and server.queue == 0:
        server.global_gate = server.now


def approach(system: System) -> None:
    """Go on to the next stop at which something may happen. Most visits find nobody, so this loop is kept tight."""
    server, passed = system.server, 0
    # Looking whether all queues are idle costs more than a round of polls, so it is done only now and then.
    may_be_idle = server.idle_polls >= system.settings.patience and server.waiting <= system.settings.most_idle
    if may_be_idle and not pass_idle_time(system):
        take_steps(server, 1)
        return
    most = MOST_PASSED_IN_WARPS if has(system, WARPS) else MOST_PASSED
    while finds_too_few(system) and passed < most and not server.status:
        count_poll(system)
        if has(system, SURPRISES):
            look(system, server.queue)
        if has(system, VISIT_SUMS):
            observe_poll(system)
            leave(system, system.queues[server.queue])
        switch_over(system)
        passed += 1
    server.idle_polls += passed + 1
    server.steps -= passed
    server.stage = POLLING


def poll(system: System) -> None:
    if not catch_up(system):
        return
    server, rule, state = system.server, system.rules[system.server.queue], system.queues[system.server.queue]
    begins = not is_empty(system, state)
    if has(system, THRESHOLDS | WINDOWS):
        begins = rule.least_found == 0 or (state.present >= rule.least_found if has(system, RINGS) else begins)
    count_poll(system)
    server.visit.served = 0
    if has(system, DECREMENTS):
        server.visit.tried, server.visit.chosen = 0.0, 0
    if has(system, VISIT_SUMS):
        observe_poll(system)
    if has(system, LOGS):
        log_poll(system, begins)
    if not begins:
        leave(system, state)
        return
    if has(system, SETUPS) and rule.sets_up and not (system.settings.keep_setup and server.set_up_for == server.queue):
        set_up(system, rule)
    server.stage = OPENING


def set_up(system: System, rule: Rule) -> None:
    server, length = system.server, draw(system, rule.setup)
    server.set_up_for = server.queue
    server.excess += length - rule.setup.average
    if has(system, LOGS):
        log_setup(system, length)
    stay_until(system, server.now + length)
    if server.queue == 0:
        server.global_gate = server.now


def stay_until(system: System, time: float) -> None:
    if has(system, CUSTOMER_SUMS):
        system.accounts[system.server.queue].overhead += time - system.server.now
    system.server.now = time


def open_visit(system: System) -> None:
    rule, state = system.rules[system.server.queue], system.queues[system.server.queue]
    if (not has(system, SETUPS) or catch_up(system)) and set_bounds(system, rule, state):
        if is_within_bounds(system, rule, state):
            system.server.stage = SERVING
        else:
            finish(system, rule, state)


def serve(system: System) -> None:
    server, rule, state = system.server, system.rules[system.server.queue], system.queues[system.server.queue]
    must_fit = has(system, TIME_LIMITS) and rule.fit_limit < INFINITY
    if has(system, RINGS):
        position = choose(system, rule, state)
        customer = place(system, server.queue, position)
        wait, service = server.now - customer.arrival, customer.service
        if must_fit and server.visit.spent + service > rule.fit_limit:
            finish(system, rule, state)
            return
        if has(system, LOGS):
            log_service(system, customer, wait)
        if has(system, CENSUS):
            note_wait(system, customer, wait)
        remove(system, rule, state, position)
    else:
        wait, service = server.now - state.due, draw(system, rule.service)
        state.arrived += 1
    if has(system, CONTROLS | SURPRISES) and not must_fit:
        count_service(system, server.queue, service)
    server.now += service
    if not has(system, RINGS):
        pass_customer(system, server.queue)
    depart(system, wait, service)


def depart(system: System, wait: float, service: float) -> None:
    """Account for the customer whose service ends now."""
    server, visit, queue = system.server, system.server.visit, system.server.queue
    account = system.accounts[queue]
    account.wait += wait
    account.served += 1
    account.served_pairs += 2 * visit.served
    visit.served += 1
    server.counted += 1
    server.steps -= 1
    server.idle_polls = 0
    if has(system, CUSTOMER_SUMS):
        observe_service(system, wait, service)
    if has(system, TIME_LIMITS):
        spend(visit, service)
    if has(system, COINS):
        visit.chance = system.rules[queue].continuing
    if has(system, CAPACITIES | CENSUS):
        system.queues[queue].busy_until = server.now
    server.stage = DECIDING
    if has(system, SATURATION) and system.rules[queue].saturated:
        arrive(system, queue, -INFINITY)


def decide(system: System) -> bool:
    """Settle whether the visit serves another, and tell if it is to do so now."""
    if (has(system, TIME_LIMITS) and system.server.stage == LEAVING) or not catch_up(system):
        return False
    server, rule, state = system.server, system.rules[system.server.queue], system.queues[system.server.queue]
    if has(system, LOGS):
        log_progress(system)
    if has(system, SURPRISES):
        weigh(system, server.queue)
    goes_on = is_within_bounds(system, rule, state)
    if has(system, FUNCTIONS) and goes_on and rule.function >= 0 and server.visit.chance < 0:
        server.status |= NEEDS_ANSWER
        return False
    if has(system, COINS) and rule.coin.stream >= 0:
        coin = draw(system, rule.coin)  # needed or not, so that variants toss the same one at each service
        if goes_on:
            goes_on = coin < server.visit.chance
            state.luck += goes_on - server.visit.chance
            if has(system, SURPRISES):
                note_coin(state.surprises, system.readings.queues[server.queue].expected, goes_on - server.visit.chance)
    if goes_on:
        server.stage = SERVING
        return True
    finish(system, rule, state)
    return False


def finish(system: System, rule: Rule, state: Queue) -> None:
    """End a visit that can serve nobody now. In a window, first wait for the next customer or else for its end."""
    server, visit = system.server, system.server.visit
    if has(system, WINDOWS) and rule.window > 0 and server.now < visit.began + rule.window:
        is_awaited = is_empty(system, state) and state.due < visit.began + rule.window and visit.spent < rule.time_limit
        visit.spent, visit.spent_error = state.due - visit.began if is_awaited else rule.window, 0.0
        stay_until(system, state.due if is_awaited else visit.began + rule.window)
        server.stage = DECIDING
    else:
        leave(system, state)


def leave(system: System, state: Queue) -> None:
    close_gap(system)
    if has(system, WARPS) and has(system, RINGS) and state.present == 0:
        state.first = 0  # so that the threads of a warp use the same few places
    if has(system, REPORT_GATES | VISIT_SUMS):
        state.left_at, state.reported = system.server.now, state.present
    if has(system, VISIT_SUMS):
        observe_departure(system)
    if has(system, LOGS):
        log_departure(system)
    system.server.stage = LEAVING

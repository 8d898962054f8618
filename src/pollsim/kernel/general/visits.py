"""The stages of a visit. Each sets the one that follows, or returns with a status and is made again."""

from pollsim.kernel.common.primitives import INFINITY, truncate
from pollsim.kernel.common.surprises import note_coin
from pollsim.kernel.general.admission import arrive, catch_up
from pollsim.kernel.general.arrivals import pass_customer
from pollsim.kernel.general.census import note_wait
from pollsim.kernel.general.draws import draw
from pollsim.kernel.general.idling import pass_idle_time
from pollsim.kernel.general.lanes import occupy, wait_for_lanes
from pollsim.kernel.general.logs import log_departure, log_poll, log_progress, log_service, log_setup
from pollsim.kernel.general.looks import look, weigh
from pollsim.kernel.general.measures import (
    observe_departure,
    observe_found,
    observe_length,
    observe_poll,
    observe_service,
    observe_step,
)
from pollsim.kernel.general.orders import choose, close_gap, remove
from pollsim.kernel.general.parts import (
    CAPACITIES,
    CENSUS,
    COINS,
    CONTROLS,
    CUSTOMER_SUMS,
    DECREMENTS,
    FUNCTIONS,
    GLOBAL_GATES,
    LENGTHS,
    LOGS,
    MOVES,
    PATIENCE,
    PERIODS,
    REPORT_GATES,
    RINGS,
    SATURATION,
    SETUPS,
    SHARED_STOPS,
    STEERING,
    SURPRISES,
    SWITCHOVER_WORK,
    THRESHOLDS,
    TIME_LIMITS,
    VISIT_SUMS,
    WARPS,
    WINDOWS,
)
from pollsim.kernel.general.policies import is_within_bounds, set_bounds, spend
from pollsim.kernel.general.potentials import count_service, looks_at_services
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
    place,
    take_steps,
)
from pollsim.kernel.general.stops import (
    add_overhead,
    follower_of,
    has_lanes,
    is_empty,
    is_shared,
    is_stop_empty,
    leader_of,
    next_arrival_at_stop,
    stay_until,
)

MOST_PASSED = 256  # empty stops, before the server looks up
MOST_PASSED_IN_WARPS = 6  # since the other threads wait meanwhile


def finds_too_few(system: System) -> bool:
    """Tell whether a poll would let nobody in, begin no visit and write no log."""
    server, rule, state = system.server, system.rules[system.server.queue], system.queues[system.server.queue]
    if has(system, LOGS | STEERING) or (has(system, WINDOWS) and rule.least_found == 0):
        return False
    if has(system, SWITCHOVER_WORK) and server.earliest <= server.now:
        return False
    if is_shared(system):
        return is_stop_empty(system, server.queue)
    if has(system, THRESHOLDS) and not has(system, REPORT_GATES | PATIENCE):
        return state.due > server.now and state.present < rule.threshold
    return is_empty(system, state)


def count_poll(system: System) -> None:
    server, queue = system.server, system.server.queue
    if has(system, GLOBAL_GATES) and queue == 0:
        server.global_gate = server.now
    poll_queue(system, queue)
    while follower_of(system, queue) >= 0:
        queue = follower_of(system, queue)
        poll_queue(system, queue)


def poll_queue(system: System, queue: int) -> None:
    state = system.queues[queue]
    state.polls += 1
    if has(system, SHARED_STOPS):
        state.served, state.free_at = 0, 0.0
    if has(system, VISIT_SUMS):
        observe_poll(system, queue)
    if has(system, LENGTHS):
        observe_found(system, queue)


def approach(system: System) -> None:
    """Go on to the next stop at which something may happen. Most visits find nobody, so this loop is kept tight."""
    server, passed = system.server, 0
    # Looking whether all queues are idle costs more than a round of polls, so it is done only now and then.
    are_few = server.waiting <= system.settings.most_idle or has(system, PATIENCE)  # some may have left unseen
    may_be_idle = server.idle_polls >= system.settings.idle_polls and are_few
    if may_be_idle and not pass_idle_time(system):
        take_steps(server, 1)
        return
    most = MOST_PASSED_IN_WARPS if has(system, WARPS) else MOST_PASSED
    while finds_too_few(system) and passed < most and not server.status:
        count_poll(system)
        if has(system, SURPRISES):
            look(system, server.queue)
        if has(system, VISIT_SUMS):
            leave(system)
        switch_over(system)
        passed += 1
    server.idle_polls += passed + 1
    server.steps -= passed
    server.stage = POLLING


def poll(system: System) -> None:
    if not catch_up(system):
        return
    server, rule, state = system.server, system.rules[system.server.queue], system.queues[system.server.queue]
    begins = not is_stop_empty(system, server.queue)
    if has(system, THRESHOLDS | WINDOWS):
        begins = rule.least_found == 0 or (state.present >= rule.least_found if rule.least_found > 1 else begins)
    count_poll(system)
    server.visit.served = 0
    if has(system, DECREMENTS):
        server.visit.tried, server.visit.chosen = 0.0, 0
    if has(system, LOGS):
        log_poll(system, begins)
    if not begins:
        leave(system)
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


def open_visit(system: System) -> None:
    rule, state = system.rules[system.server.queue], system.queues[system.server.queue]
    if (not has(system, SETUPS) or catch_up(system)) and set_bounds(system, rule, state):
        if is_within_bounds(system, state):
            system.server.stage = SERVING
        else:
            finish(system)


def serve(system: System) -> None:
    server, rule, state = system.server, system.rules[system.server.queue], system.queues[system.server.queue]
    must_fit = has(system, TIME_LIMITS) and rule.fit_limit < INFINITY
    if has(system, RINGS):
        position = choose(system, rule, state)
        customer = place(system, server.queue, position)
        wait, service = server.now - customer.arrival, customer.service
        if must_fit and server.visit.spent + service > server.visit.fit_limit:
            turn_away(system, state)
            return
        if has(system, LOGS):
            log_service(system, customer, wait)
        if has(system, CENSUS):
            note_wait(system, customer, wait)
        observe_length(system, server.queue, server.now)
        remove(system, server.queue, position)
    else:
        wait, service = server.now - state.due, draw(system, rule.service)
        state.arrived += 1
    if has(system, CONTROLS | SURPRISES) and not looks_at_services(system, rule):
        count_service(system, server.queue, service)
    if has(system, PERIODS):
        observe_step(system, wait)
    if has(system, MOVES):
        state.moving = truncate(draw(system, rule.onward))
    take_time(system, state, service)
    if not has(system, RINGS):
        pass_customer(system, server.queue)
    depart(system, wait, service)


def turn_away(system: System, state: Queue) -> None:
    """A service that would not fit ends the visit, or closes its lane."""
    if has_lanes(system):
        state.served, system.server.stage = system.server.visit.quota, DECIDING
    else:
        finish(system)


def take_time(system: System, state: Queue, service: float) -> None:
    """Move the clock to the end of a service, unless other lanes go on beside it."""
    server = system.server
    if has(system, CUSTOMER_SUMS) and is_shared(system):
        add_overhead(system, 0.0 if has_lanes(system) else service)
        system.accounts[server.queue].overhead -= service
    if has_lanes(system):
        state.busy_until = occupy(system, state, service)
        return
    server.now += service
    if has(system, TIME_LIMITS):
        spend(server.visit, service)
    if has(system, CAPACITIES | CENSUS):
        state.busy_until = server.now


def depart(system: System, wait: float, service: float) -> None:
    """Account for a customer who is served."""
    server, visit, queue = system.server, system.server.visit, system.server.queue
    account = system.accounts[queue]
    account.wait += wait
    account.served += 1
    account.served_pairs += 2 * (system.queues[queue].served if has(system, SHARED_STOPS) else visit.served)
    if has(system, SHARED_STOPS):
        system.queues[queue].served += 1
    visit.served += 1
    server.counted += 1
    server.steps -= 1
    server.idle_polls = 0
    if has(system, CUSTOMER_SUMS):
        observe_service(system, wait, service)
    if has(system, COINS):
        visit.chance = system.rules[queue].continuing
    server.stage = DECIDING
    if has(system, SATURATION) and system.rules[queue].saturated:
        arrive(system, queue, -INFINITY, -1)


def decide(system: System) -> bool:
    """Settle whether the visit serves another, and tell if it is to do so now."""
    if (has(system, TIME_LIMITS) and system.server.stage == LEAVING) or not catch_up(system):
        return False
    server, rule, state = system.server, system.rules[system.server.queue], system.queues[system.server.queue]
    if has(system, LOGS):
        log_progress(system)
    if has(system, SURPRISES):
        weigh(system, server.queue)
    goes_on = is_within_bounds(system, state)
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
    finish(system)
    return False


def finish(system: System) -> None:
    """End a visit that can serve nobody now, unless lanes are still serving or a window is still open."""
    if wait_for_lanes(system) if has_lanes(system) else has(system, WINDOWS) and wait_in_window(system):
        system.server.stage = DECIDING
    else:
        leave(system)


def wait_in_window(system: System) -> bool:
    """Wait for the next customer or else for the window's end, and tell whether it was open."""
    server, visit = system.server, system.server.visit
    if visit.window == 0 or server.now >= visit.began + visit.window:
        return False
    due = next_arrival_at_stop(system)
    is_open = visit.spent < visit.time_limit
    is_awaited = is_open and due < visit.began + visit.window and is_stop_empty(system, leader_of(system, server.queue))
    visit.spent, visit.spent_error = due - visit.began if is_awaited else visit.window, 0.0
    stay_until(system, due if is_awaited else visit.began + visit.window)
    return True


def leave(system: System) -> None:
    queue = system.server.queue = leader_of(system, system.server.queue)
    leave_queue(system, queue)
    while follower_of(system, queue) >= 0:
        queue = follower_of(system, queue)
        leave_queue(system, queue)
    if has(system, LOGS):
        log_departure(system)
    system.server.stage = LEAVING


def leave_queue(system: System, queue: int) -> None:
    state = system.queues[queue]
    close_gap(system, queue)
    if has(system, WARPS) and has(system, RINGS) and state.present == 0:
        state.first = 0  # so that the threads of a warp use the same few places
    if has(system, REPORT_GATES | VISIT_SUMS):
        state.left_at, state.reported = system.server.now, state.present
    if has(system, VISIT_SUMS):
        observe_departure(system, queue)

"""The start of a replication, and the start and the end of a stretch of it. Those that can stop are called again."""

from pollsim.kernel.common.controls import begin_readings
from pollsim.kernel.common.primitives import INFINITY, round_up
from pollsim.kernel.general.admission import admit_all, arrive
from pollsim.kernel.general.arrivals import change_phase, draw_batch, draw_size, jump, schedule
from pollsim.kernel.general.census import begin_census
from pollsim.kernel.general.draws import draw
from pollsim.kernel.general.looks import look
from pollsim.kernel.general.loop import plan_reading
from pollsim.kernel.general.measures import fill_bins, observe_length
from pollsim.kernel.general.orders import close_gap
from pollsim.kernel.general.parts import CENSUS, CONTROLS, PHASES, RINGS, SURPRISES
from pollsim.kernel.general.potentials import measure
from pollsim.kernel.general.state import APPROACHING, ENOUGH, System, has, place

# How far the start of a queue has got.
UNDRAWN, LEADING, FILLING = range(3)


def begin(system: System) -> None:
    """Put the server at its first stop at time 0, about to poll. The records start as zeros."""
    server = system.server
    server.stop, server.stage = system.settings.first_stop, APPROACHING
    server.queue, server.global_gate, server.set_up_for = system.stops[server.stop].queue, -INFINITY, -1
    if has(system, CENSUS) and server.begun == 0 and server.beginning == UNDRAWN:
        begin_census(system)
    while server.begun < system.settings.queues and not server.status:
        begin_queue(system, server.begun)


def begin_queue(system: System, queue: int) -> None:
    """Make the next step of a queue's start."""
    server, start, rule, state = system.server, system.starts[queue], system.rules[queue], system.queues[queue]
    is_modulated = has(system, PHASES) and rule.phases >= 0
    if server.beginning == UNDRAWN:
        server.beginning, state.busy_until = LEADING, -INFINITY
        state.alarm.time, state.alarm.queue = -INFINITY, queue
        state.undelayed = state.phase_end = first_arrival(system, queue) - start.lead
    elif server.beginning == LEADING and is_modulated and state.undelayed < 0 and state.phase_end <= 0:
        jump(system, rule, state)  # before time 0 the phases change, but nobody comes
    elif server.beginning == LEADING and not is_modulated and start.lead and state.undelayed <= 0:
        state.undelayed += draw(system, rule.interarrival)
    elif server.beginning == LEADING:
        server.beginning, state.coming = FILLING, 0 if is_modulated else 1
        if is_modulated and state.undelayed < 0:
            state.undelayed = 0.0
            draw_batch(system, rule, state)
        else:
            schedule(system, rule, state, state.undelayed)
            if not is_modulated:
                draw_size(system, rule, state)
    elif is_modulated and state.coming == 0:
        change_phase(system, rule, state)
    elif has(system, RINGS) and state.arrived < start.waiting:
        arrive(system, queue, -INFINITY if rule.saturated else 0.0, -1)
    else:
        server.begun, server.beginning = queue + 1, UNDRAWN


def first_arrival(system: System, queue: int) -> float:
    start = system.starts[queue]
    time = start.fixed + start.uniform * draw(system, system.settings.chance)
    if start.fixed < 0:
        return draw(system, system.rules[queue].interarrival)
    return round_up(time / start.grain) * start.grain if start.grain else time


def begin_controls(system: System) -> None:
    """The readings are no part of a paused replication, so they start afresh when it goes on."""
    if has(system, CONTROLS):
        measure(system)
        begin_readings(system.readings, 1)


def begin_stretch(system: System, customers: int, steps: int) -> None:
    server = system.server
    server.counted, server.wanted, server.steps = 0, customers, steps
    server.status = ENOUGH if server.now == INFINITY else 0
    plan_reading(system)


def end_stretch(system: System) -> None:
    """Let in all who have come, and add up how long those still waiting have waited. This changes no later wait."""
    now = system.server.now
    for queue in range(system.settings.queues if has(system, RINGS) and has(system, SURPRISES) else 0):
        look(system, queue)
    if not (has(system, RINGS) and now < INFINITY and admit_all(system, now)):
        return
    for queue in range(system.settings.queues):
        close_gap(system, queue)
        observe_length(system, queue, now)
        state, account, age, weighted_age = system.queues[queue], system.accounts[queue], 0.0, 0.0
        for position in range(0 if system.rules[queue].saturated else state.present):
            customer = place(system, queue, position)
            age += now - customer.arrival
            weighted_age += (now - customer.arrival) * customer.service
        account.ageing += age - state.age
        account.weighted_ageing += weighted_age - state.weighted_age
        state.age, state.weighted_age = age, weighted_age


def close_accounts(system: System) -> float:
    """Complete the sums, which the caller then takes and sets to 0. Return the time that they cover."""
    server = system.server
    fill_bins(system)
    for queue in range(system.settings.queues):
        rule, state, account = system.rules[queue], system.queues[queue], system.accounts[queue]
        account.cycles = state.polls - state.polls_collected + server.skipped * rule.stops
        state.polls_collected = state.polls
        if rule.least_found == 0:
            account.overhead += server.skipped * rule.stops * rule.window
        # Out of order, or behind a full buffer that holds the server, a few customers wait for very long. So there
        # the time spent waiting is summed as it passes, not when service starts. By Little's law it is the same.
        if rule.counts_ageing:
            account.wait += account.ageing
            account.work += account.weighted_ageing
    time = server.elapsed + server.now
    server.elapsed, server.skipped = -server.now, 0.0
    return time

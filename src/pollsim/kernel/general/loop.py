"""The main loop. It can stop after any stage."""

from pollsim.kernel.common.controls import take_reading
from pollsim.kernel.common.primitives import round_up
from pollsim.kernel.general.census import plan_census
from pollsim.kernel.general.heaps import is_impatient
from pollsim.kernel.general.orders import places_used
from pollsim.kernel.general.parts import CENSUS, CONTROLS, PATIENCE, PERIODS, RINGS, STEERING, WARPS
from pollsim.kernel.general.potentials import measure
from pollsim.kernel.general.routes import switch_over
from pollsim.kernel.general.state import (
    APPROACHING,
    ENOUGH,
    LEAVING,
    OPENING,
    POLLING,
    SERVING,
    System,
    has,
    place,
    take_steps,
)
from pollsim.kernel.general.steering import steer
from pollsim.kernel.general.visits import approach, decide, open_visit, poll, serve


def run(system: System) -> None:
    """Go on until there is a status."""
    server = system.server
    while not server.status:
        if server.stage == LEAVING and has(system, STEERING):
            steer(system)
        elif server.stage == LEAVING:
            switch_over(system)
            server.stage = APPROACHING
        if server.stage == APPROACHING and not server.status:
            approach(system)
        is_resting = server.stage == APPROACHING and not server.status
        if server.now >= system.settings.horizon and not server.status:
            rebase(system)
        if server.stage == POLLING:
            poll(system)
        if server.stage == OPENING:
            open_visit(system)
        while server.stage >= SERVING:
            if server.stage == SERVING:
                serve(system)
            if not decide(system) or has(system, WARPS) or must_look_up(system):
                break
        # Every decision of this instant is taken. A server may also rest for ever, while all who come give up.
        if server.stage == LEAVING or server.stage == SERVING or (has(system, PATIENCE) and is_resting):
            take_steps(server, 1)
            if server.counted >= server.next_reading:
                pass_milestone(system)


def must_look_up(system: System) -> bool:
    """Tell whether the loop has more to do than to serve the next customer."""
    server = system.server
    if server.status or server.steps <= 0:
        return True
    return server.counted >= server.next_reading or server.now >= system.settings.horizon


def plan_reading(system: System) -> None:
    server = system.server
    has_readings = has(system, CONTROLS) and server.counted + system.readings.interval < server.wanted
    server.next_reading = server.counted + system.readings.interval if has_readings else server.wanted


def pass_milestone(system: System) -> None:
    if has(system, CONTROLS):
        measure(system)
        take_reading(system.readings, 1)
    if system.server.counted >= system.server.wanted and (not has(system, PERIODS) or ends_period(system)):
        system.server.status |= ENOUGH
    plan_reading(system)


def ends_period(system: System) -> bool:
    """Once the customers are counted, tell whether the period in which that happened is over."""
    server, period = system.server, system.settings.step * system.settings.steps
    if server.until == 0:
        server.until = round_up((server.origin + server.now) / period) * period
    if server.origin + server.now < server.until:
        return False
    server.until = 0.0
    return True


def rebase(system: System) -> None:
    """Set the clock back to 0: the larger a double, the coarser its steps."""
    server, now = system.server, system.server.now
    for queue in range(system.settings.queues):
        state = system.queues[queue]
        for position in range(places_used(system, state) if has(system, RINGS) else 0):
            place(system, queue, position).arrival -= now
            if is_impatient(system, system.rules[queue]):
                place(system, queue, position).deadline -= now
        state.due -= now
        state.undelayed -= now
        state.busy_until -= now
        state.phase_end -= now
        state.changed_at -= now
        state.polled_at -= now
        state.left_at -= now
        state.alarm.time -= now
        state.surprises.seen -= now
    server.global_gate -= now
    server.visit.gate -= now
    server.visit.began -= now
    server.earliest -= now
    server.origin += now
    server.elapsed += now
    server.now = 0.0
    if has(system, CENSUS):
        plan_census(system)

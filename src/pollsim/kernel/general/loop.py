"""The main loop. It can stop after any stage."""

from pollsim.kernel.common.controls import take_reading
from pollsim.kernel.general.census import plan_census
from pollsim.kernel.general.orders import place, places_used
from pollsim.kernel.general.parts import CENSUS, CONTROLS, RINGS, STEERING, WARPS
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
        if server.stage == LEAVING or server.stage == SERVING:  # every decision of this instant is taken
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
    if system.server.counted >= system.server.wanted:
        system.server.status |= ENOUGH
    plan_reading(system)


def rebase(system: System) -> None:
    """Set the clock back to 0: the larger a double, the coarser its steps."""
    server, now = system.server, system.server.now
    for queue in range(system.settings.queues):
        state = system.queues[queue]
        for position in range(places_used(system, state) if has(system, RINGS) else 0):
            place(system, queue, position).arrival -= now
        state.due -= now
        state.undelayed -= now
        state.busy_until -= now
        state.phase_end -= now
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

"""The state and the potentials of the controls; common/controls.py says what they are.

An innovation is counted when its variate is drawn or, for a service, when it starts. No decision has depended on it
before, so it has mean 0 under every policy, route, order and capacity. A service that must fit a limit, or that sets
the order, is looked at earlier. So it counts when its customer comes.
"""

from pollsim.kernel.common.controls import clear_measure
from pollsim.kernel.common.primitives import INFINITY
from pollsim.kernel.common.surprises import note_service
from pollsim.kernel.general.parts import (
    BATCHES,
    CAPACITIES,
    COINS,
    DECREMENTS,
    ORDERS,
    PHASES,
    RANDOM_ROUTES,
    RINGS,
    SURPRISES,
    TIME_LIMITS,
)
from pollsim.kernel.general.phases import work_to_expect
from pollsim.kernel.general.rules import SHORTEST_FIRST, Rule
from pollsim.kernel.general.state import System, has


def looks_at_services(system: System, rule: Rule) -> bool:
    """Tell whether a decision may depend on a service before it starts."""
    must_fit = has(system, TIME_LIMITS) and rule.fit_limit < INFINITY
    return must_fit or (has(system, ORDERS) and rule.order == SHORTEST_FIRST)


def count_service(system: System, queue: int, service: float) -> None:
    """Count its innovation. Under a time limit, a long service is also bad luck for those behind it."""
    excess = service - system.rules[queue].service.average
    system.server.excess += excess
    if has(system, SURPRISES):
        note_service(system.queues[queue].surprises, system.readings.queues[queue].expected, service)
    if has(system, TIME_LIMITS):
        system.queues[queue].excess += excess


def positive_part(value: float) -> float:
    return (value + abs(value)) / 2  # max would be a branch


def measure(system: System) -> None:
    server, readings, potentials = system.server, system.readings, system.readings.potentials
    clear_measure(readings, 1)
    for queue in range(system.settings.queues):
        tracked, state = readings.queues[queue], system.queues[queue]
        if tracked.load > 0:
            # Those who have come but are not let in yet count with their expected number.
            work = tracked.load * (server.now - state.undelayed)
            drawn = tracked.service * (state.arrived + state.coming) - tracked.load * (server.origin + state.undelayed)
            if has(system, RINGS):
                work += tracked.service * state.present
            if has(system, BATCHES | PHASES):
                work += tracked.service * state.coming - tracked.batch
            backlog = positive_part(work)
            readings.measured[tracked.track] += min(backlog, tracked.most) if has(system, CAPACITIES) else backlog
            if has(system, PHASES) and system.rules[queue].phases >= 0:
                phase = system.phases[system.rules[queue].phases + state.phase]
                drawn += work_to_expect(phase, state.phase_end - state.undelayed)
            potentials[tracked.arrivals] += drawn
            if has(system, COINS | DECREMENTS):
                potentials[tracked.chances] += tracked.coin * state.luck
            if has(system, TIME_LIMITS) and tracked.timed:
                potentials[tracked.chances] -= state.excess
    potentials[readings.clock] += server.excess
    if has(system, RANDOM_ROUTES):
        measure_route(system)


def measure_route(system: System) -> None:
    readings, slots = system.readings, system.readings.slots
    for slot in range(slots):
        potential = readings.choices[system.server.queue * slots + slot]  # where to go from here is not chosen yet
        for queue in range(system.settings.queues):
            potential += readings.moves[queue * slots + slot] * system.queues[queue].polls
        readings.potentials[slot] += potential

"""Where this kernel notes the surprises of common/surprises.py."""

from pollsim.kernel.common.surprises import (
    Looks,
    collect_surprises,
    likely_length,
    look_again,
    look_ahead_of,
    note_room,
    note_size,
    set_length,
)
from pollsim.kernel.general.parts import BATCHES, CAPACITIES, PHASES, RINGS, SURPRISES
from pollsim.kernel.general.state import POLLING, Queue, System, has


def excess_of(system: System) -> float:
    return system.server.excess + system.server.excess_arrivals


def looks_of(system: System, state: Queue) -> Looks:
    if system.server.stage > POLLING:
        return state.surprises.in_visits
    return state.surprises.at_polls


def look(system: System, queue: int) -> None:
    """Whether a look is made must not depend on what it would find."""
    server, state, expected = system.server, system.queues[queue], system.readings.queues[queue].expected
    if expected.reach == 0:
        work = look_again(looks_of(system, state), expected, state.surprises.seen, state.undelayed, server.now)
        add_arrivals(system, queue, work)
        state.surprises.seen = server.now


def look_for_next(system: System, queue: int, last: float) -> None:
    """Call it when the batch has been drawn that follows the one of the time `last`."""
    server, state, expected = system.server, system.queues[queue], system.readings.queues[queue].expected
    if has(system, BATCHES):
        server.excess_arrivals += note_size(state.surprises, expected, state.coming, 1.0)
    if not (has(system, PHASES) and system.rules[queue].phases >= 0):
        work = look_ahead_of(looks_of(system, state), expected, last, state.undelayed, server.now, 1.0)
        add_arrivals(system, queue, work)
        state.surprises.seen = server.now


def add_arrivals(system: System, queue: int, work: float) -> None:
    """A batch that is let in at once has hardly waited yet. So those ahead of it stand in for its lateness."""
    system.server.excess_arrivals += work
    if has(system, RINGS):
        state = system.queues[queue]
        state.surprises.crowding += work * state.present
        if has(system, CAPACITIES):
            left = system.rules[queue].capacity - state.present - (1 if system.server.stage > POLLING else 0)
            note_room(state.surprises, work * (left <= 0), work * (left <= 1), work * (left <= 2))


def weigh(system: System, queue: int) -> None:
    """Take the queue's present length as the weight of what happens next."""
    state = system.queues[queue]
    if has(system, RINGS):
        set_length(state.surprises, state.present, excess_of(system))
    else:
        batch = state.coming if has(system, BATCHES | PHASES) else 1
        length = likely_length(system.readings.queues[queue].expected, state.undelayed, batch, system.server.now)
        set_length(state.surprises, length, excess_of(system))


def pass_looks(system: System, time: float) -> None:
    """Allow for whole rounds that are skipped, after one that found nobody."""
    for queue in range(system.settings.queues):
        system.queues[queue].surprises.seen += time
    system.server.excess_arrivals -= system.readings.looked_load * time


def collect_own(system: System, sums: list[float], first: int) -> int:
    """Move the queues' own controls to a row of sums, before the accounts are closed. Return the place that follows."""
    place, excess, skipped = first, excess_of(system), system.server.skipped
    for queue in range(system.settings.queues if has(system, SURPRISES) else 0):
        expected = system.readings.queues[queue].expected
        place = collect_surprises(system.queues[queue].surprises, expected, excess, skipped, sums, place)
    return place

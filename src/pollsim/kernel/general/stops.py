"""Stops that several queues share: as priorities, or as lanes that are served side by side.

`Server.queue` is the stop's leader when a visit begins and ends. In between it is the queue that is being served.
"""

from pollsim.kernel.general.parts import CUSTOMER_SUMS, RINGS, SHARED_STOPS
from pollsim.kernel.general.state import Queue, System, has


def leader_of(system: System, queue: int) -> int:
    return system.rules[queue].leader if has(system, SHARED_STOPS) else queue


def follower_of(system: System, queue: int) -> int:
    """Return the next queue of the same stop, or -1."""
    return system.rules[queue].follower if has(system, SHARED_STOPS) else -1


def is_shared(system: System) -> bool:
    """Tell whether the server's stop has several queues."""
    return follower_of(system, leader_of(system, system.server.queue)) >= 0


def has_lanes(system: System) -> bool:
    return has(system, SHARED_STOPS) and system.rules[system.server.queue].is_lane


def is_empty(system: System, state: Queue) -> bool:
    return state.due > system.server.now and not (has(system, RINGS) and state.present)


def is_stop_empty(system: System, leader: int) -> bool:
    queue = leader
    while queue >= 0:
        if not is_empty(system, system.queues[queue]):
            return False
        queue = follower_of(system, queue)
    return True


def waiting_at_stop(system: System) -> int:
    waiting, queue = 0, leader_of(system, system.server.queue)
    while queue >= 0:
        waiting += system.queues[queue].present
        queue = follower_of(system, queue)
    return waiting


def next_arrival_at_stop(system: System) -> float:
    queue = leader_of(system, system.server.queue)
    due = system.queues[queue].due
    while follower_of(system, queue) >= 0:
        queue = follower_of(system, queue)
        due = min(due, system.queues[queue].due)
    return due


def add_overhead(system: System, time: float) -> None:
    """Each queue of a stop counts all of the visit that is not its own service."""
    queue = leader_of(system, system.server.queue) if has(system, CUSTOMER_SUMS) else -1
    while queue >= 0:
        system.accounts[queue].overhead += time
        queue = follower_of(system, queue)


def stay_until(system: System, time: float) -> None:
    add_overhead(system, time - system.server.now)
    system.server.now = time

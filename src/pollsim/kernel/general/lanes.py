"""The clock of a visit to lanes. It goes from one end of a service, or one arrival at an idle lane, to the next.

Those times are counted from the start of the visit, so that a sum of services can tie with its time limit.
"""

from pollsim.kernel.common.primitives import INFINITY
from pollsim.kernel.general.parts import WINDOWS
from pollsim.kernel.general.state import Queue, System, has
from pollsim.kernel.general.stops import follower_of, is_empty, leader_of, stay_until


def is_open(system: System, lane: Queue) -> bool:
    """Tell whether a lane may start a service now. However short the time, each may start one as the visit begins."""
    visit = system.server.visit
    is_late = visit.spent >= visit.time_limit and (visit.spent > 0 or lane.served > 0)
    return lane.free_at <= visit.spent and lane.served < visit.quota and not is_late


def occupy(system: System, lane: Queue, service: float) -> float:
    """Start a service, and return the time at which it ends."""
    lane.free_at = system.server.visit.spent + service
    return system.server.visit.began + lane.free_at


def next_end(system: System) -> float:
    """Return that of a service or, if no lane is serving, that of the window. It is infinite if the visit is over."""
    visit, end, queue = system.server.visit, INFINITY, leader_of(system, system.server.queue)
    while queue >= 0:
        if system.queues[queue].free_at > visit.spent:
            end = min(end, system.queues[queue].free_at)
        queue = follower_of(system, queue)
    return visit.window if has(system, WINDOWS) and end == INFINITY and visit.window > visit.spent else end


def wait_for_lanes(system: System) -> bool:
    """Go on to the next time at which a lane may start, and tell whether there is one."""
    server, visit, end = system.server, system.server.visit, next_end(system)
    if end == INFINITY:
        return False
    time, queue = max(visit.began + end, server.now), leader_of(system, server.queue)
    while queue >= 0:
        lane = system.queues[queue]
        if lane.free_at <= visit.spent and lane.due < time and is_empty(system, lane):
            time, end = lane.due, max(lane.due - visit.began, visit.spent)
        queue = follower_of(system, queue)
    visit.spent = end
    stay_until(system, time)
    return True

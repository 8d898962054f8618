"""Where the server goes next, and how long that takes."""

from pollsim.kernel.common.primitives import truncate
from pollsim.kernel.general.draws import draw
from pollsim.kernel.general.logs import log_switchover
from pollsim.kernel.general.measures import observe_switchover
from pollsim.kernel.general.parts import DRAWN_SWITCHOVERS, LOGS, RANDOM_ROUTES, STEERING, SWITCHOVER_WORK, TABLES
from pollsim.kernel.general.state import System, has


def next_stop(system: System) -> int:
    stop = system.server.stop
    if has(system, RANDOM_ROUTES):
        return truncate(draw(system, system.stops[stop].following))
    return stop + 1 if stop + 1 < system.settings.stops else 0


def switch_over(system: System) -> None:
    move_to(system, next_stop(system))


def move_to(system: System, destination: int) -> None:
    server, stop = system.server, system.stops[system.server.stop]
    source = stop.switchover
    if has(system, RANDOM_ROUTES | STEERING) and stop.by_destination >= 0:
        source = system.by_destination[stop.by_destination + destination]
    length = source.scale
    if has(system, DRAWN_SWITCHOVERS):
        length = draw(system, source)
        server.excess += length - source.average
    if has(system, LOGS):
        log_switchover(system, length)
    if has(system, SWITCHOVER_WORK):
        observe_switchover(system, length)
    server.now += length
    server.stop, server.queue = destination, system.stops[destination].queue if has(system, TABLES) else destination

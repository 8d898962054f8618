"""Passing over the time in which no queue meets its threshold."""

from pollsim.kernel.common.primitives import INFINITY, round_up, truncate
from pollsim.kernel.general.admission import admit_all, catch_up, take_census
from pollsim.kernel.general.draws import draw
from pollsim.kernel.general.looks import pass_looks
from pollsim.kernel.general.parts import PATIENCE, REPORT_GATES, SURPRISES, THRESHOLDS
from pollsim.kernel.general.patience import give_up_everywhere
from pollsim.kernel.general.state import ENOUGH, System, has


def is_any_ready(system: System) -> bool:
    """Start with the queue that was ready last time, since it stays so until the server gets there."""
    server = system.server
    for _ in range(system.settings.queues if server.waiting else 0):
        if system.queues[server.ready].present >= system.rules[server.ready].threshold:
            return True
        server.ready = server.ready + 1 if server.ready + 1 < system.settings.queues else 0
    return False


def find_earliest(system: System) -> None:
    earliest = INFINITY
    for queue in range(system.settings.queues):
        earliest = min(system.queues[queue].due, earliest)
    system.server.earliest = earliest


def is_idle(system: System) -> bool:
    """If so, `Server.earliest` is the time of the next arrival."""
    server = system.server
    if has(system, THRESHOLDS | PATIENCE):
        return catch_up(system) and admit_all(system, server.now) and not is_any_ready(system)
    if server.earliest <= server.now:
        find_earliest(system)
    return server.earliest > server.now


def skip_rounds(system: System) -> float:
    """Return the time of the whole mean rounds that end before the margin."""
    server, settings = system.server, system.settings
    rounds = max(round_up((server.earliest - settings.margin - server.now) / settings.round_time) - 1, 0.0)
    server.skipped += rounds
    return rounds * settings.round_time


def leap(system: System) -> float:
    """Draw the time of many rounds at once, from the last row of which even the longest ends before the margin."""
    server, settings, width = system.server, system.settings, system.settings.leap_width
    for row in range(settings.leap_rows - 1, -1, -1):
        if server.now + system.leaps[(row + 1) * width - 1] < server.earliest - settings.margin:
            return system.leaps[row * width + truncate(draw(system, settings.chance) * width)]
    return 0.0


def rest(system: System) -> None:
    """Wait for the next arrival. If there is none, the history is over."""
    system.server.now = system.server.earliest
    if system.server.now == INFINITY:
        take_census(system)
        give_up_everywhere(system, INFINITY)
        system.server.status |= ENOUGH


def pass_idle_time(system: System) -> bool:
    """Rest until the next arrival, or skip rounds that end before then. Tell whether the server polls next."""
    server, settings = system.server, system.settings
    if not is_idle(system):
        return not server.status
    if settings.rests or server.earliest == INFINITY:
        rest(system)
        return not has(system, THRESHOLDS) and server.now < INFINITY
    is_leaping = settings.leap_rows > 0 and server.stop == settings.leap_stop
    time = skip_rounds(system) if settings.round_time else leap(system) if is_leaping else 0.0
    if has(system, REPORT_GATES) and time > 0 and server.waiting:
        for queue in range(settings.queues):
            system.queues[queue].reported = system.queues[queue].present
    if has(system, SURPRISES) and time > 0:
        pass_looks(system, time)
    server.now += time
    return not (is_leaping and time > 0)

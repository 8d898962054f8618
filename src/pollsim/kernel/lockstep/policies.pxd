# The bounds of a visit, set as it begins, and what is noted when it ends.

from libc.math cimport INFINITY
from libc.stdint cimport INT64_MAX, int64_t, uint64_t
from libc.string cimport memcpy

from ..common.controls cimport Tracked
from .backlogs cimport find_triggers
from .control cimport pending_in
from .lanes cimport MOST_LANES, count_lanes, first_lane
from .overheads cimport close_windows, set_up
from .rules cimport GATED, WINDOW, Rule
from .state cimport Backlog, Server, System
from .streams cimport Stream, upcoming
from .trace cimport COIN, record


cdef inline int open_visit(System *system, const Rule *rule) except -1 nogil:
    cdef Server *server = system.server
    cdef uint64_t left = server.active
    cdef int64_t lane, present
    server.round = 0
    if rule.setup.stream >= 0:
        set_up(system, rule)
    if rule.reports:
        memcpy(server.gate, system.left_at + server.at * system.width, system.width * sizeof(double))
        server.active &= system.vectors.at_most(system.heads + server.at * system.width, server.gate, system.width)
    elif rule.flags & GATED and not system.global_gate:
        memcpy(server.gate, server.now, system.width * sizeof(double))
    if rule.time_limit < INFINITY:
        for lane in range(system.width):
            server.time_left[lane] = rule.time_limit - rule.tie
    if rule.flags & WINDOW:
        for lane in range(system.width):
            server.deadline[lane] = server.now[lane] + rule.time_limit
        server.active &= system.vectors.at_most(system.heads + server.at * system.width, server.deadline, system.width)
    if rule.backlogs >= 0:
        system.count_present(system, rule, left)
        while left:
            lane = first_lane(left)
            left &= left - 1
            present = system.backlogs[rule.backlogs * system.width + lane].present
            server.floor[lane] = present - rule.decrement if rule.decrement else 0
            server.quota[lane] = INT64_MAX
        if rule.fraction < 1:
            choose_binomially(system, rule)
    return 0


cdef inline int close_visit(System *system, const Rule *rule) except -1 nogil:
    """A lane that found nobody keeps its old report, since its head comes after the new one too."""
    cdef Server *server = system.server
    cdef int64_t row = server.at * system.width
    cdef uint64_t left = server.polled if rule.reports else 0
    if rule.flags & WINDOW:
        close_windows(system, server.polled)
    while left:
        system.left_at[row + first_lane(left)] = server.now[first_lane(left)]
        left &= left - 1
    if rule.threshold > 1:
        find_triggers(system, rule, server.polled)
    elif rule.threshold == 1 and system.triggers != system.heads:
        memcpy(system.triggers + row, system.heads + row, system.width * sizeof(double))
    return 0


cdef inline int choose_binomially(System *system, const Rule *rule) except -1 nogil:
    """Give each lane's visit a binomial share of those whom it found. Each round jumps to the next who is chosen."""
    cdef Server *server = system.server
    cdef const Backlog *backlogs = system.backlogs + rule.backlogs * system.width
    cdef const Tracked *tracked = system.controls.queues[server.at]
    cdef Stream *stream = &system.streams[rule.coin.stream]
    cdef const double *trials
    cdef double *chances = pending_in(system, tracked.chances)
    cdef double[MOST_LANES] used
    cdef uint64_t left, going = server.active
    cdef int64_t lane, chosen = 0
    while going:
        trials, left, going = upcoming(&system.supply, stream), going, 0
        stream.position += count_lanes(left)
        while left:
            lane = first_lane(left)
            left &= left - 1
            record(system, COIN, lane, trials[0])
            used[lane], server.quota[lane] = trials[0] + (used[lane] if chosen else 0), chosen
            going |= <uint64_t>(used[lane] <= backlogs[lane].present) << lane
            trials += 1
        chosen += 1
    left, server.active = server.active, 0
    while left:
        lane = first_lane(left)
        left &= left - 1
        chosen = server.quota[lane]
        chances[lane] += tracked.coin * (chosen - rule.fraction * backlogs[lane].present)
        server.active |= <uint64_t>(chosen > 0) << lane
        if not rule.flags & GATED:
            server.floor[lane], server.quota[lane] = backlogs[lane].present - chosen, INT64_MAX
    return 0

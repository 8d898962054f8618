# The time that a visit takes without serving: its set-up, and the idle parts of a window.

from libc.math cimport ceil
from libc.stdint cimport int64_t, uint64_t

from .control cimport pending_in
from .lanes cimport first_lane
from .rules cimport IN_SLOTS, Rule
from .state cimport Server, System
from .streams cimport Stream, upcoming
from .trace cimport SETUP, record


cdef inline int set_up(System *system, const Rule *rule) except -1 nogil:
    cdef Server *server = system.server
    cdef Stream *stream = &system.streams[rule.setup.stream]
    cdef const double *lengths = upcoming(&system.supply, stream)
    cdef uint64_t left = server.active, lanes = 0 if system.keep_setup else left
    cdef int64_t lane, drawn = 0
    while left and system.keep_setup:
        lane = first_lane(left)
        left &= left - 1
        lanes |= <uint64_t>(server.set_up_for[lane] != server.at) << lane
        server.set_up_for[lane] = server.at
    while lanes:
        lane = first_lane(lanes)
        lanes &= lanes - 1
        server.now[lane] += rule.setup.scale * lengths[drawn]
        note_overhead(system, lane, rule.setup.scale * lengths[drawn], rule.setup.average)
        record(system, SETUP, lane, rule.setup.scale * lengths[drawn])
        drawn += 1
    stream.position += drawn
    return 0


cdef inline void await_customers(System *system, const Rule *rule, uint64_t lanes) noexcept nogil:
    """In these lanes' windows, wait for the head if it is still to come. It comes by the end at the latest."""
    cdef Server *server = system.server
    cdef const double *heads = system.heads + server.at * system.width
    cdef int64_t lane
    cdef double start
    while lanes:
        lane = first_lane(lanes)
        lanes &= lanes - 1
        start = max(ceil(heads[lane]) if rule.flags & IN_SLOTS else heads[lane], server.now[lane])
        if start > server.now[lane]:
            server.time_left[lane] = server.deadline[lane] - start - rule.tie
        idle_until(system, lane, start)


cdef inline void close_windows(System *system, uint64_t lanes) noexcept nogil:
    cdef int64_t lane
    while lanes:
        lane = first_lane(lanes)
        lanes &= lanes - 1
        idle_until(system, lane, max(system.server.deadline[lane], system.server.now[lane]))


cdef inline void idle_until(System *system, int64_t lane, double time) noexcept nogil:
    note_overhead(system, lane, time - system.server.now[lane], time - system.server.now[lane])
    system.server.now[lane] = time


cdef inline void note_overhead(System *system, int64_t lane, double length, double expected) noexcept nogil:
    """Only what was not `expected` of this time is an innovation of the clock."""
    pending_in(system, system.controls.clock)[lane] -= expected
    system.server.excess[lane] += length - expected
    if system.observes:
        system.observed[system.server.at * system.width + lane].overhead += length

# Random and Markov routes. Each lane goes its own way until it finds a customer; then the lanes that have stopped at
# one queue are served together. One search, with the visits that follow it, takes the place of a cycle.

from libc.stdint cimport int64_t, uint64_t

from ..common.variates cimport TableRow
from .arrivals cimport draw
from .lanes cimport MOST_LANES, count_lanes, first_lane
from .looks cimport look_in_lanes
from .rules cimport Stop
from .state cimport Server, System
from .streams cimport Stream, upcoming
from .trace cimport ROUTE, SWITCHOVER, record


cdef enum:
    MOST_ROUNDS = 1024  # of one search, so that it ends even in the lightest traffic


cdef inline int64_t next_visit(System *system) except -1 nogil:
    """Turn to a queue at which lanes have stopped, searching first if there is none. Return the polls that it took."""
    cdef Server *server = system.server
    cdef int64_t polls = 0 if server.found_count else search(system)
    if server.found_count:
        server.found_count -= 1
        server.at = server.found[server.found_count]
        server.active, system.stopped[server.at] = system.stopped[server.at], 0
    server.polled = server.active
    return polls


cdef inline int64_t search(System *system) except -1 nogil:
    """Move all lanes on until most have stopped. The last few would take many rounds, and go on in the next search."""
    cdef uint64_t searching = ~<uint64_t>0 >> (MOST_LANES - system.lanes)
    cdef int64_t polls = 0, _
    for _ in range(MOST_ROUNDS):
        polls += count_lanes(searching)
        if system.draws_switchovers:
            draw_switchovers(system, searching)
        move(system, &searching)
        if 8 * count_lanes(searching) <= system.lanes:
            break
    stop_lanes(system, ~searching & ~<uint64_t>0 >> (MOST_LANES - system.lanes))
    return polls


cdef inline int move(System *system, uint64_t *lanes) except -1 nogil:
    """Take each of these lanes to its next queue, and keep those that find nobody there."""
    cdef Server *server = system.server
    cdef Stream *stream = &system.streams[system.route_stream]
    cdef const double *uniforms = upcoming(&system.supply, stream)
    cdef const double *triggers = system.triggers
    cdef double *polls = system.polls
    cdef const Stop *stops = system.stops
    cdef const Stop *stop
    cdef const TableRow *table = system.supply.table
    cdef const TableRow *row
    cdef uint64_t left = lanes[0], searching = 0
    cdef int64_t lane, column, queue, width = system.width
    cdef double place, now, size = system.size
    stream.position += count_lanes(left)
    while left:
        lane = first_lane(left)
        left &= left - 1
        stop, place = &stops[server.place[lane]], uniforms[0] * size
        uniforms += 1
        column = <int64_t>place
        row = &table[stop.choices + column]  # Walker's method, with one uniform for both the column and the coin
        queue = <int64_t>(&row.value)[place - column >= row.share]
        now = server.now[lane] + stop.step
        server.now[lane], server.place[lane] = now, queue
        polls[queue * width + lane] += 1
        searching |= <uint64_t>(triggers[queue * width + lane] > now) << lane
    left, lanes[0] = lanes[0], searching
    while left and (system.trace != NULL or system.controls.looked_load):
        lane = first_lane(left)
        left &= left - 1
        record(system, ROUTE, lane, server.place[lane])
        if system.controls.looked_load:
            look_in_lanes(system, server.place[lane], server.now, lane, lane + 1)
    return 0


cdef inline int draw_switchovers(System *system, uint64_t lanes) except -1 nogil:
    cdef Server *server = system.server
    cdef const Stop *stop
    cdef int64_t lane
    cdef double length
    while lanes:
        lane = first_lane(lanes)
        lanes &= lanes - 1
        stop = &system.stops[server.place[lane]]
        if stop.switchover.stream >= 0:
            length, server.at = draw(system, stop.switchover), stop.queue
            server.now[lane] += length
            server.excess[lane] += length - stop.switchover.average
            record(system, SWITCHOVER, lane, length)
    return 0


cdef inline void stop_lanes(System *system, uint64_t lanes) noexcept nogil:
    """Note that these lanes have found a customer where they are."""
    cdef Server *server = system.server
    cdef int64_t lane, queue, count = 0
    while lanes:
        lane = first_lane(lanes)
        lanes &= lanes - 1
        queue = server.found[count] = server.place[lane]
        count += system.stopped[queue] == 0
        system.stopped[queue] |= <uint64_t>1 << lane
    server.found_count = count

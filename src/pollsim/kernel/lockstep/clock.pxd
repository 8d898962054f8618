# What moves the clocks between visits.

from libc.math cimport INFINITY, ceil
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

from .backlogs cimport rebase_backlog
from .capacities cimport rebase_departures
from .control cimport hold_potentials, pending_in
from .lanes cimport MOST_LANES, first_lane
from .looks cimport pass_looks, seen_at
from .rules cimport IN_SLOTS, Stop
from .state cimport Server, System
from .streams cimport Stream, upcoming
from .trace cimport SWITCHOVER, record


cdef inline int switch_over(System *system, const Stop *stop) except -1 nogil:
    """Add a switchover of random length in every lane."""
    cdef Stream *stream = &system.streams[stop.switchover.stream]
    cdef const double *lengths = upcoming(&system.supply, stream)
    cdef int lane
    system.vectors.add_scaled(system.server.now, lengths, stop.switchover.scale, system.width)
    system.server.expected += stop.switchover.average
    if system.surprises != NULL:
        system.vectors.add_scaled(system.server.excess, lengths, stop.switchover.scale, system.width)
        system.vectors.add_scaled(system.server.excess, system.ones, -stop.switchover.average, system.width)
    stream.position += system.lanes
    if system.trace != NULL:
        for lane in range(system.lanes):
            record(system, SWITCHOVER, lane, stop.switchover.scale * lengths[lane])
    return 0


cdef inline void end_cycle(System *system) noexcept nogil:
    """Pass over any further cycles that would find nobody."""
    cdef Server *server = system.server
    server.cycles += 1
    if system.phased and (system.skips or system.rests):
        hold_leaders(system)
    if system.skips:
        skip_cycles(system)
    server.busy = 0
    if system.global_gate:
        memcpy(server.gate, server.now, system.width * sizeof(double))
    if system.vectors.at_most(system.horizons, server.now, system.width):
        rebase(system)


cdef inline void skip_cycles(System *system) noexcept nogil:
    """The looks of skipped cycles are known only if the cycle before them was empty too."""
    cdef Server *server = system.server
    cdef uint64_t held = server.held | server.busy if system.controls.looked_load else server.held
    cdef double[MOST_LANES] before
    if system.controls.looked_load:
        memcpy(before, server.now, system.width * sizeof(double))
    mark_idle_time(system, 1)
    system.vectors.skip_cycles(server.now, server.skipped, system.triggers, system.size, system.cycle, system.margin,
                               system.width, held)
    mark_idle_time(system, -1)
    if system.controls.looked_load:
        pass_looks(system, before)


cdef inline void mark_idle_time(System *system, double sign) noexcept nogil:
    """Time that is passed over is no innovation. Call it with 1 before, and with -1 afterwards."""
    if system.controls.tracks:
        system.vectors.add_scaled(pending_in(system, system.controls.clock), system.server.now, sign, system.width)


cdef inline void hold_leaders(System *system) noexcept nogil:
    """Keep the lanes abreast in time. Otherwise phases that let the server skip more would bring more customers, and
    weigh too much in the pooled sums.
    """
    cdef Server *server = system.server
    cdef double total = 0, least = INFINITY
    cdef int64_t lane
    for lane in range(system.lanes):
        total += server.lead[lane] + server.now[lane]
        least = min(server.lead[lane] + server.now[lane], least)
    cdef double mean = max(total / system.lanes, least)  # rounding must not hold them all
    server.held = 0
    for lane in range(system.lanes):
        server.held |= <uint64_t>(server.lead[lane] + server.now[lane] > mean) << lane


cdef inline void rest(System *system) noexcept nogil:
    """A server that has come round to the queue it last served, and found nobody, waits there for an arrival."""
    cdef Server *server = system.server
    cdef int64_t lane, queue
    cdef double earliest, head
    cdef uint64_t busy = server.polled, resting = 0
    for lane in range(system.lanes):
        resting |= <uint64_t>(server.last[lane] == server.stop) << lane
    resting &= ~(busy | server.held)
    while busy:
        server.last[first_lane(busy)] = server.stop
        busy &= busy - 1
    while resting:
        lane, earliest = first_lane(resting), INFINITY
        resting &= resting - 1
        for queue in range(system.size):
            head = system.triggers[queue * system.width + lane]
            earliest = min(ceil(head) if system.rules[queue].flags & IN_SLOTS else head, earliest)
        pending_in(system, system.controls.clock)[lane] -= earliest - server.now[lane]
        server.now[lane] = earliest


cdef inline void set_back(System *system, double *times, int64_t queue) noexcept nogil:
    system.vectors.add_scaled(times + queue * system.width, system.server.now, -1, system.width)


cdef inline void rebase(System *system) noexcept nogil:
    """Set the clocks back to 0: the larger a double, the coarser its steps."""
    cdef Server *server = system.server
    cdef int64_t queue, lane, row
    hold_potentials(system, 1)
    for queue in range(system.size):
        set_back(system, system.heads, queue)
        if system.triggers != system.heads:
            set_back(system, system.triggers, queue)
        if system.controls.looked_load:
            set_back(system, seen_at(system, queue), 0)
        if system.rules[queue].reports:
            set_back(system, system.left_at, queue)
        if system.rules[queue].phases >= 0:
            set_back(system, system.phase_ends, queue)
        if system.rules[queue].capacity:
            for lane in range(system.lanes):
                rebase_departures(system, &system.rules[queue], lane, server.now[lane])
        row = system.rules[queue].backlogs
        if row >= 0:
            for lane in range(system.lanes):
                rebase_backlog(system, &system.backlogs[row * system.width + lane], server.now[lane])
    for lane in range(system.lanes):
        server.lead[lane] += server.now[lane] - server.now[0]
    for lane in range(system.lanes):
        server.elapsed[lane] += server.now[lane]
        server.gate[lane] -= server.now[lane]
        server.deadline[lane] -= server.now[lane]
        server.now[lane] = 0
    server.expected = 0
    hold_potentials(system, -1)

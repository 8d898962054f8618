# What moves the clocks between visits.

from libc.math cimport INFINITY, ceil
from libc.stdint cimport int64_t, uint64_t

from ..common.observing cimport VISITS
from .lanes cimport first_lane
from .backlogs cimport rebase_backlog
from .control cimport add_innovation, weigh_heads
from .observer cimport rebase_observed
from .state cimport SWITCHOVER, Rule, Server, System
from .streams cimport Stream, upcoming
from .trace cimport record


cdef inline int switch_over(System *system, const Rule *rule) except -1 nogil:
    """Add a switchover of random length in every lane."""
    cdef Stream *stream = &system.streams[rule.streams[SWITCHOVER]]
    cdef const double *lengths = upcoming(&system.supply, stream)
    cdef double scale = rule.scales[SWITCHOVER], innovation
    cdef int lane
    if system.controlled:
        for lane in range(system.lanes):
            innovation = system.load * (scale * lengths[lane] - rule.means[SWITCHOVER])
            add_innovation(system, lane, system.server.now[lane], innovation)
    if system.observes == VISITS:
        system.vectors.add_scaled(system.server.switched, lengths, scale, system.width)
    system.vectors.add_scaled(system.server.now, lengths, scale, system.width)
    stream.position += system.lanes
    if system.trace != NULL:
        for lane in range(system.lanes):
            record(system, SWITCHOVER, lane, scale * lengths[lane])
    return 0


cdef inline void end_cycle(System *system) noexcept nogil:
    """Add the cycle's constant switchovers, and any further cycles that would find nobody."""
    cdef Server *server = system.server
    server.cycles += 1
    if system.cycle > 0:
        system.vectors.add_scaled(server.now, system.cycles, 1, system.width)
    if system.phased and (system.skips or system.rests):
        hold_leaders(system)
    if system.skips:
        system.vectors.skip_cycles(server.now, server.skipped, system.heads, system.size, system.cycle, system.width,
                                   server.held)
    if system.vectors.at_most(system.horizons, server.now, system.width):
        rebase(system)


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
        resting |= <uint64_t>(server.last[lane] == server.at) << lane
    resting &= ~(busy | server.held)
    while busy:
        server.last[first_lane(busy)] = server.at
        busy &= busy - 1
    while resting:
        lane, earliest = first_lane(resting), INFINITY
        resting &= resting - 1
        for queue in range(system.size):
            head = system.heads[queue * system.width + lane]
            earliest = min(ceil(head) if system.rules[queue].in_slots else head, earliest)
        server.now[lane] = earliest


cdef inline void rebase(System *system) noexcept nogil:
    """Set the clocks back to 0: the larger a double, the coarser its steps."""
    cdef Server *server = system.server
    cdef int64_t queue, lane, row
    for queue in range(system.size):
        system.vectors.add_scaled(system.heads + queue * system.width, server.now, -1, system.width)
        row = system.rules[queue].backlogs
        if row >= 0:
            for lane in range(system.lanes):
                rebase_backlog(system, &system.backlogs[row * system.width + lane], server.now[lane])
    if system.controlled:
        weigh_heads(system)
    if system.observes == VISITS:
        rebase_observed(system)
    for lane in range(system.lanes):
        server.lead[lane] += server.now[lane] - server.now[0]
    for lane in range(system.lanes):
        server.elapsed[lane] += server.now[lane]
        server.gate[lane] -= server.now[lane]
        server.now[lane] = 0

# Queues with room for K customers. Their length is never counted.
#
# In order of arrival, a customer is lost exactly if the one who was let in K places earlier has not left yet. So each
# lane keeps the last K departures in a ring, and tests a customer when it comes to the head of the queue.

from libc.math cimport ceil
from libc.stdint cimport int64_t, uint64_t

from ..common.surprises cimport Expected, note_room, surprise_until
from .arrivals cimport add_gap
from .lanes cimport first_lane
from .looks cimport note_batch
from .rules cimport IN_SLOTS, Rule
from .state cimport System
from .streams cimport Stream, upcoming
from .trace cimport BATCH, record


cdef inline double *departures_of(const System *system, const Rule *rule, int64_t lane) noexcept nogil:
    return system.departures + rule.departures * system.width + lane * rule.capacity


cdef inline double note_departure(System *system, const Rule *rule, int64_t lane, double now) noexcept nogil:
    """Return the time from which there is room for the next customer."""
    cdef double *ring = departures_of(system, rule, lane)
    cdef int64_t *oldest = &system.oldest[system.server.at * system.width + lane]
    cdef int64_t following = oldest[0] + 1 if oldest[0] + 1 < rule.capacity else 0
    ring[oldest[0]], oldest[0] = now, following
    return ring[following]


cdef inline void look_for_room(System *system, const Rule *rule, int64_t lane, double last, double head) noexcept nogil:
    """Note the surprises of a new head, in the times before the three earliest departures."""
    cdef int64_t cell = system.server.at * system.width + lane, first = system.oldest[cell]
    cdef int64_t second = first + 1 if first + 1 < rule.capacity else 0
    cdef int64_t third = second + 1 if second + 1 < rule.capacity else 0
    cdef Expected *expected = system.controls.queues[system.server.at].expected
    cdef const double *ring = departures_of(system, rule, lane)
    note_room(
        &system.surprises[cell], surprise_until(expected, last, head, ring[first]),
        surprise_until(expected, last, head, ring[second]), surprise_until(expected, last, head, ring[third]),
    )


cdef inline bint finds_no_room(const System *system, const Rule *rule, int64_t lane) noexcept nogil:
    cdef int64_t cell = system.server.at * system.width + lane
    cdef double head = ceil(system.heads[cell]) if rule.flags & IN_SLOTS else system.heads[cell]
    return head < departures_of(system, rule, lane)[system.oldest[cell]]


cdef inline uint64_t lanes_refused(const System *system, const Rule *rule, uint64_t lanes) noexcept nogil:
    cdef uint64_t refused = 0
    while lanes:
        refused |= <uint64_t>finds_no_room(system, rule, first_lane(lanes)) << first_lane(lanes)
        lanes &= lanes - 1
    return refused


cdef inline int turn_away(System *system, const Rule *rule, uint64_t lanes) except -1 nogil:
    """In these lanes the head's batch has found no room. Drop batches until one does."""
    cdef bint batched = rule.batch.stream >= 0
    cdef Stream *interval_stream = &system.streams[rule.interarrival.stream]
    cdef Stream *size_stream = &system.streams[rule.batch.stream] if batched else interval_stream
    cdef const double *intervals
    cdef const double *sizes
    cdef uint64_t left
    cdef int64_t drawn, lane, cell
    cdef double last
    while lanes:
        intervals, sizes = upcoming(&system.supply, interval_stream), upcoming(&system.supply, size_stream)
        left, lanes, drawn = lanes, 0, 0
        while left:
            lane = first_lane(left)
            left &= left - 1
            cell = system.server.at * system.width + lane
            system.accounts[cell].lost += system.batch_left[cell]
            system.server.lost += system.batch_left[cell]
            system.batch_left[cell] = <int64_t>sizes[drawn] if batched else 1
            last = system.heads[cell]
            add_gap(system, rule, lane, &system.heads[cell], rule.interarrival.scale * intervals[drawn])
            if system.surprises != NULL:
                note_batch(system, lane, last, system.heads[cell], system.batch_left[cell])
                look_for_room(system, rule, lane, last, system.heads[cell])
            record(system, BATCH, lane, system.batch_left[cell])
            drawn += 1
            lanes |= <uint64_t>finds_no_room(system, rule, lane) << lane
        interval_stream.position += drawn
        if batched:
            size_stream.position += drawn
    return 0


cdef inline void rebase_departures(System *system, const Rule *rule, int64_t lane, double now) noexcept nogil:
    cdef double *ring = departures_of(system, rule, lane)
    cdef int64_t place
    for place in range(rule.capacity):
        ring[place] -= now

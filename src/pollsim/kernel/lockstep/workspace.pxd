# What the turns of a visit share, copied to where the compiler can keep it in registers.

from libc.stdint cimport int64_t

from .lanes cimport Account
from .state cimport BATCH, INTERARRIVAL, SERVICE, Rule, Server, System
from .streams cimport Stream, spare, upcoming


cdef enum:
    # Visit.flags is a constant wherever speed matters, so that the compiler leaves out what a model does not need.
    BATCHED = 1
    LIMITED = 2  # a visit can end with customers inside its gate
    IN_SLOTS = 4
    CONTROLLED = 8
    COUNTED = 16  # the queue keeps a backlog
    WATCHED = 32  # traced or observed


cdef struct Visit:
    System *system
    const Rule *rule
    Server *server
    int flags
    bint wide                     # whether the code is compiled for AVX2
    double *heads                 # this and the next two have an entry a lane
    int64_t *batch_left
    Account *accounts
    double service_scale, interval_scale
    const double *services        # the variates to come
    const double *intervals
    const double *sizes
    int64_t served, drawn         # how many of those services have been used, and how many intervals and sizes
    int64_t room                  # until more than this are served, each stream has a variate for every lane
    int64_t settled               # those served before


cdef inline int begin_turns(Visit *visit, System *system, const Rule *rule, int flags, bint wide) except -1 nogil:
    cdef int64_t row = system.server.at * system.width
    visit.system, visit.rule, visit.server, visit.flags, visit.wide = system, rule, system.server, flags, wide
    visit.heads, visit.batch_left, visit.accounts = system.heads + row, system.batch_left + row, system.accounts + row
    visit.service_scale, visit.interval_scale = rule.scales[SERVICE], rule.scales[INTERARRIVAL]
    visit.served = visit.drawn = visit.settled = 0
    visit.intervals = visit.sizes = NULL
    return look_ahead(visit)


cdef inline int make_room(Visit *visit) except -1 nogil:
    if visit.served > visit.room:
        settle(visit)
        look_ahead(visit)
    return 0


cdef inline void settle(Visit *visit) noexcept nogil:
    """Move the streams past the variates that were used."""
    stream_of(visit, SERVICE).position += visit.served
    stream_of(visit, INTERARRIVAL).position += visit.drawn
    if visit.flags & BATCHED:
        stream_of(visit, BATCH).position += visit.drawn
    visit.settled += visit.served
    visit.served = visit.drawn = 0


cdef inline int look_ahead(Visit *visit) except -1 nogil:
    visit.services = upcoming(&visit.system.supply, stream_of(visit, SERVICE))
    visit.room = spare(stream_of(visit, SERVICE))
    if not visit.flags & COUNTED:  # a backlog draws its own arrivals
        visit.intervals = upcoming(&visit.system.supply, stream_of(visit, INTERARRIVAL))
        visit.room = min(spare(stream_of(visit, INTERARRIVAL)), visit.room)
        if visit.flags & BATCHED:
            visit.sizes = upcoming(&visit.system.supply, stream_of(visit, BATCH))
            visit.room = min(spare(stream_of(visit, BATCH)), visit.room)
    return 0


cdef inline Stream *stream_of(const Visit *visit, int role) noexcept nogil:
    return &visit.system.streams[visit.rule.streams[role]]

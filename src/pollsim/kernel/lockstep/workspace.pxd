# What the turns of a visit share, copied to where the compiler can keep it in registers.

from libc.stdint cimport int64_t, uint64_t

from ..common.surprises cimport Expected, Surprises
from .control cimport pending_in
from .lanes cimport MOST_LANES, Account
from .looks cimport seen_at
from .observer cimport observe_pending
from .rules cimport BATCHED, COUNTED, FITTED, MODULATED, SURPRISED, TIMED, WATCHED, Rule
from .state cimport MOST_PENDING, Served, Server, System
from .streams cimport Stream, spare, upcoming


cdef struct Visit:
    System *system
    const Rule *rule
    Server *server
    int flags, queue
    bint wide                     # whether the code is compiled for AVX2
    double *heads                 # this and the next three have an entry a lane
    int64_t *batch_left
    Account *accounts
    double *chances               # the pending innovations of the queue's luck
    double *next_services         # these four have an entry a lane where the flags call for them
    const double *gaps
    Surprises *surprises
    double *seen
    Expected *expected
    Served *pending               # the next free place among those who are yet to be observed
    double service_scale, interval_scale
    const double *services        # the variates to come
    const double *intervals
    const double *sizes
    int64_t served, drawn         # how many of those services have been used, and how many intervals and sizes
    int64_t room                  # until more than this are served, each stream has a variate for every lane
    int64_t settled               # those served before
    uint64_t refused              # the lanes whose new head has found the queue full, in this round


cdef inline int begin_turns(Visit *visit, System *system, const Rule *rule, int flags, bint wide) except -1 nogil:
    cdef int64_t row = system.server.at * system.width
    visit.system, visit.rule, visit.server, visit.flags, visit.wide = system, rule, system.server, flags, wide
    visit.heads, visit.batch_left, visit.accounts = system.heads + row, system.batch_left + row, system.accounts + row
    visit.service_scale, visit.interval_scale = rule.service.scale, rule.interarrival.scale
    visit.chances = pending_in(system, system.controls.queues[system.server.at].chances) if flags & TIMED else NULL
    visit.next_services = system.next_services + row if flags & FITTED else NULL
    visit.gaps = system.gaps + row if flags & MODULATED else NULL
    visit.surprises = system.surprises + row if flags & SURPRISED else NULL
    visit.seen = seen_at(system, system.server.at) if flags & SURPRISED else NULL
    visit.expected = system.controls.queues[system.server.at].expected
    visit.queue, visit.pending = system.server.at, NULL
    visit.served = visit.drawn = visit.settled = visit.refused = 0
    visit.intervals = visit.sizes = NULL
    return look_ahead(visit)


cdef inline int make_room(Visit *visit) except -1 nogil:
    if visit.served > visit.room:
        settle(visit)
        look_ahead(visit)
    return 0


cdef inline void settle(Visit *visit) noexcept nogil:
    """Move the streams past the variates that were used."""
    cdef Stream *streams = visit.system.streams
    streams[visit.rule.service.stream].position += visit.served
    streams[visit.rule.interarrival.stream].position += visit.drawn
    if visit.flags & BATCHED:
        streams[visit.rule.batch.stream].position += visit.drawn
    if visit.flags & WATCHED:
        visit.server.pending_length += visit.served
    visit.settled += visit.served
    visit.served = visit.drawn = 0


cdef inline int look_ahead(Visit *visit) except -1 nogil:
    cdef Stream *streams = visit.system.streams
    visit.services = upcoming(&visit.system.supply, &streams[visit.rule.service.stream])
    visit.room = spare(&streams[visit.rule.service.stream])
    if visit.flags & WATCHED:
        if visit.server.pending_length > MOST_PENDING // 2:
            observe_pending(visit.system)
        visit.pending = &visit.server.pending[visit.server.pending_length]
        visit.room = min(MOST_PENDING - MOST_LANES - visit.server.pending_length, visit.room)
    if not visit.flags & COUNTED:  # a backlog draws its own arrivals
        visit.intervals = upcoming(&visit.system.supply, &streams[visit.rule.interarrival.stream])
        visit.room = min(spare(&streams[visit.rule.interarrival.stream]), visit.room)
        if visit.flags & BATCHED:
            visit.sizes = upcoming(&visit.system.supply, &streams[visit.rule.batch.stream])
            visit.room = min(spare(&streams[visit.rule.batch.stream]), visit.room)
    return 0

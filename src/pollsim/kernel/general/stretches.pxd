# The start of a replication, and the end of a stretch of it.

from libc.math cimport INFINITY, ceil
from libc.stdint cimport int64_t
from libc.string cimport memset

from .arrivals cimport jump, phase_of, schedule
from .clock cimport plan_census
from .draws cimport draw
from .queues cimport arrive, close_gap, place
from .state cimport POLLING, Customer, QueueState, Rule, Server, Source, Start, Stream, System


cdef inline int begin(System *system, const Start *starts, int64_t stop, const Source *phase,
                      int64_t streams) except -1 nogil:
    """Put the server at a stop, about to poll, at time 0."""
    cdef const Start *start
    cdef const Rule *rule
    cdef int64_t queue, _
    cdef double first
    memset(&system.server, 0, sizeof(Server))
    memset(system.queues, 0, system.size * sizeof(QueueState))
    memset(system.streams, 0, streams * sizeof(Stream))
    system.server.stop, system.server.stage, system.server.global_gate = stop, POLLING, -INFINITY
    system.server.set_up_for = -1
    for queue in range(system.size):
        start, rule = &starts[queue], &system.rules[queue]
        first = start.fixed + start.uniform * draw(system, phase)
        if start.fixed < 0:
            first = draw(system, &rule.interarrival)
        elif start.grain:
            first = ceil(first / start.grain) * start.grain
        if rule.phases >= 0:
            begin_phases(system, queue, first - start.lead)
        else:
            first -= start.lead
            while start.lead and first <= 0:
                first += draw(system, &rule.interarrival)
            schedule(rule, &system.queues[queue], first)
        system.queues[queue].busy_until = -INFINITY
        for _ in range(start.waiting):
            arrive(system, queue, -INFINITY if rule.saturated else 0)
    plan_census(system)
    return 0


cdef inline int begin_phases(System *system, int64_t queue, double first) except -1 nogil:
    """Let the first phase begin at `first`. Before time 0 the phases change, but nobody comes."""
    cdef QueueState *state = &system.queues[queue]
    state.phase_end = first
    if first < 0:
        while state.phase_end <= 0:
            jump(system, queue)
        first = phase_of(system, queue).gap * draw(system, &system.rules[queue].interarrival)
    return system.pass_phases(system, queue, first)


cdef inline int end_stretch(System *system) except -1 nogil:
    """Admit all who have come, and add up how long those still waiting have waited. This changes no later wait."""
    cdef const Customer *customer
    cdef QueueState *state
    cdef int64_t queue, position
    cdef double age, weighted_age, now = system.server.now
    system.admit_all(system, now)
    for queue in range(system.size):
        close_gap(system, queue)
        state, age, weighted_age = &system.queues[queue], 0, 0
        if not system.rules[queue].saturated:
            for position in range(state.present):
                customer = place(system, queue, position)
                age += now - customer.arrival
                weighted_age += (now - customer.arrival) * customer.service
        system.accounts[queue].ageing += age - state.age
        system.accounts[queue].weighted_ageing += weighted_age - state.weighted_age
        state.age, state.weighted_age = age, weighted_age
    return 0

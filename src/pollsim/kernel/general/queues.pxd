# The queues: who comes in, and who is served next.

from libc.math cimport INFINITY
from libc.stdint cimport int64_t
from libc.stdlib cimport free, malloc

from .arrivals cimport phase_of, schedule
from .draws cimport draw
from .hooks cimport check_losses, refuse_queue, refuse_memory
from .records cimport note_arrival
from .state cimport FCFS, LCFS, NO_GATE, SERVING, Customer, QueueState, Ring, Rule, System, unlikely


cdef enum:
    MOST_STORED = 1 << 24
    LOST_BETWEEN_CHECKS = 1 << 22


cdef inline Customer *place(const System *system, int64_t queue, int64_t position) noexcept nogil:
    """Return a place in a queue, counted from its front."""
    cdef const Ring *ring = &system.rings[queue]
    return &ring.customers[(system.queues[queue].first + position) & (ring.size - 1)]


cdef inline int grow(System *system, int64_t queue, int64_t kept) except -1 nogil:
    """Double a queue's ring, of which `kept` places are in use."""
    cdef Ring *ring = &system.rings[queue]
    cdef int64_t position, size = max(2 * ring.size, 8)
    if system.stored + size - ring.size > MOST_STORED:
        refuse_queue(system, queue)
    cdef Customer *customers = <Customer *>malloc(size * sizeof(Customer))
    if customers == NULL:
        refuse_memory()
    for position in range(kept):
        customers[position] = place(system, queue, position)[0]
    free(ring.customers)
    system.stored += size - ring.size
    ring.customers, ring.size, system.queues[queue].first = customers, size, 0
    return 0


cdef inline int arrive(System *system, int64_t queue, double time) except -1 nogil:
    """Let in one customer, if there is room. A lost one takes its service time too, so that the others keep theirs."""
    cdef const Rule *rule = &system.rules[queue]
    cdef QueueState *state = &system.queues[queue]
    cdef Customer customer = Customer(time, draw(system, &rule.service), state.arrived)
    cdef bint lost = state.present + (time < state.busy_until) >= rule.capacity
    state.arrived += 1
    if unlikely(rule.fit_limit < INFINITY):  # a decision may depend on this service before it starts
        state.excess += customer.service - rule.service.mean
    if lost:
        system.accounts[queue].lost += 1
        system.counted += 1
        if system.counted % LOST_BETWEEN_CHECKS == 0:  # one step of a chunk can lose any number
            check_losses(system, queue)
    else:
        if unlikely(state.present + state.gap == system.rings[queue].size):
            system.grow(system, queue, state.present + state.gap)
        place(system, queue, state.present + state.gap)[0] = customer
        state.present += 1
        system.server.waiting += 1
    if unlikely(system.observes):
        note_arrival(system, queue, &customer, lost)
    return 0


cdef inline int admit(System *system, int64_t queue, double time) except -1 nogil:
    """Let in all who have come to a queue by `time`, those of that very instant included."""
    cdef const Rule *rule = &system.rules[queue]
    cdef QueueState *state = &system.queues[queue]
    cdef double size, gap
    while state.due <= time:
        size, gap = draw(system, &rule.batch), draw(system, &rule.interarrival)
        if unlikely(rule.saturated):
            if system.server.stage == SERVING and system.stops[system.server.stop].queue == queue:
                system.server.visit.quota += <int64_t>size
        else:
            arrive(system, queue, state.due)
            while size > 1:
                arrive(system, queue, state.due)
                size -= 1
        if unlikely(rule.phases >= 0):
            system.pass_phases(system, queue, state.undelayed + phase_of(system, queue).gap * gap)
        else:
            schedule(rule, state, gap if rule.dated else state.undelayed + gap)
    return 0


cdef inline int admit_all(System *system, double time) except -1 nogil:
    """Do so at every queue. `earliest` is then exact."""
    cdef int64_t queue
    cdef double earliest = INFINITY
    if system.server.earliest <= time:
        for queue in range(system.size):
            admit(system, queue, time)
            earliest = min(system.queues[queue].due, earliest)
        system.server.earliest = earliest
    return 0


cdef inline Customer *choose_next(System *system, int64_t queue) except NULL nogil:
    """Return the customer whom the queue's order chooses, among those in front of the gate."""
    cdef const Rule *rule = &system.rules[queue]
    cdef int64_t candidates = system.queues[queue].present if rule.gate == NO_GATE else system.server.visit.gated
    cdef Customer *first = place(system, queue, 0)
    cdef Customer *seat
    if rule.order == LCFS:
        return place(system, queue, candidates - 1)
    if rule.order != FCFS:
        seat = place(system, queue, <int64_t>(draw(system, &rule.pick) * candidates))
        first[0], seat[0] = seat[0], first[0]
    return first


cdef inline void take_chosen(System *system, int64_t queue) noexcept nogil:
    """Take that customer out of the queue."""
    cdef const Rule *rule = &system.rules[queue]
    cdef QueueState *state = &system.queues[queue]
    if rule.order == LCFS:
        state.gap += rule.gate != NO_GATE  # moving up those behind the gate each time would take quadratic time
    else:
        state.first += 1
    state.present -= 1
    system.server.visit.gated -= 1
    system.server.waiting -= 1


cdef inline void close_gap(System *system, int64_t queue) noexcept nogil:
    """Move up those behind the gate."""
    cdef QueueState *state = &system.queues[queue]
    cdef int64_t position
    if state.gap:
        for position in range(system.server.visit.gated, state.present):
            place(system, queue, position)[0] = place(system, queue, position + state.gap)[0]
        state.gap = 0

# The queues: who comes in, and who is served next.

from libc.math cimport INFINITY, ceil
from libc.stdint cimport int64_t
from libc.stdlib cimport free, malloc

from .control cimport add_surprise, batch_surprise
from .draws cimport draw
from .hooks cimport check_losses, refuse_line, refuse_memory
from .records cimport note_arrival
from .state cimport FCFS, LCFS, NO_GATE, SERVING, Customer, Line, Ring, Rule, Server, System, unlikely


cdef enum:
    MOST_STORED = 1 << 24
    LOST_BETWEEN_CHECKS = 1 << 22


cdef inline Customer *place(const System *system, int64_t queue, int64_t position) noexcept nogil:
    """Return a place in a queue, counted from its front."""
    cdef const Ring *ring = &system.rings[queue]
    return &ring.customers[(system.lines[queue].first + position) & (ring.size - 1)]


cdef inline int grow(System *system, int64_t queue, int64_t kept) except -1 nogil:
    """Double a queue's ring, of which `kept` places are in use."""
    cdef Ring *ring = &system.rings[queue]
    cdef int64_t position, size = max(2 * ring.size, 8)
    if system.stored + size - ring.size > MOST_STORED:
        refuse_line(system, queue)
    cdef Customer *customers = <Customer *>malloc(size * sizeof(Customer))
    if customers == NULL:
        refuse_memory()
    for position in range(kept):
        customers[position] = place(system, queue, position)[0]
    free(ring.customers)
    system.stored += size - ring.size
    ring.customers, ring.size, system.lines[queue].first = customers, size, 0
    return 0


cdef inline int arrive(System *system, int64_t queue, double time) except -1 nogil:
    """Let in one customer, if there is room. A lost one takes its service time too, so that the others keep theirs."""
    cdef const Rule *rule = &system.rules[queue]
    cdef Line *line = &system.lines[queue]
    cdef Customer customer = Customer(time, draw(system, &rule.service), line.arrived)
    cdef bint lost = line.present + (time < line.busy_until) >= rule.capacity
    line.arrived += 1
    if lost:
        system.accounts[queue].lost += 1
        system.counted += 1
        if system.counted % LOST_BETWEEN_CHECKS == 0:  # one step of a chunk can lose any number
            check_losses(system, queue)
    else:
        if unlikely(line.present + line.gap == system.rings[queue].size):
            system.grow(system, queue, line.present + line.gap)
        place(system, queue, line.present + line.gap)[0] = customer
        line.present += 1
        system.server.waiting += 1
        system.server.work += rule.service.mean
    if unlikely(system.observes):
        note_arrival(system, queue, &customer, lost)
    return 0


cdef inline void schedule(const Rule *rule, Line *line, double time) noexcept nogil:
    line.undelayed, line.due = time, ceil(time) if rule.in_slots else time


cdef inline int admit(System *system, int64_t queue, double time) except -1 nogil:
    """Let in all who have come to a queue by `time`, those of that very instant included."""
    cdef const Rule *rule = &system.rules[queue]
    cdef Line *line = &system.lines[queue]
    cdef double size, gap
    while line.due <= time:
        size, gap = draw(system, &rule.batch), draw(system, &rule.interarrival)
        if system.controlled:
            add_surprise(system, batch_surprise(rule, size, gap))
            system.server.owed += rule.load * gap
        if unlikely(rule.saturated):
            if system.server.stage == SERVING and system.stops[system.server.stop].queue == queue:
                system.server.visit.quota += <int64_t>size
        else:
            arrive(system, queue, line.due)
            while size > 1:
                arrive(system, queue, line.due)
                size -= 1
        schedule(rule, line, gap if rule.dated else line.undelayed + gap)
    return 0


cdef inline int admit_all(System *system, double time) except -1 nogil:
    """Do so at every queue. `earliest` is then exact."""
    cdef int64_t queue
    cdef double earliest = INFINITY
    if system.server.earliest <= time:
        for queue in range(system.size):
            admit(system, queue, time)
            earliest = min(system.lines[queue].due, earliest)
        system.server.earliest = earliest
    return 0


cdef inline int take_next(System *system, int64_t queue, Customer *chosen) except -1 nogil:
    """Take out the customer whom the queue's order chooses, among those in front of the gate."""
    cdef const Rule *rule = &system.rules[queue]
    cdef Line *line = &system.lines[queue]
    cdef Server *server = &system.server
    cdef int64_t candidates = line.present if rule.gate == NO_GATE else server.visit.gated
    cdef Customer *seat
    if rule.order == FCFS:
        chosen[0] = place(system, queue, 0)[0]
        line.first += 1
    elif rule.order == LCFS:
        chosen[0] = place(system, queue, candidates - 1)[0]
        line.gap += rule.gate != NO_GATE  # moving up those behind the gate each time would take quadratic time
    else:
        seat = place(system, queue, <int64_t>(draw(system, &rule.pick) * candidates))
        chosen[0] = seat[0]
        seat[0] = place(system, queue, 0)[0]
        line.first += 1
    line.present -= 1
    server.visit.gated -= 1
    server.waiting -= 1
    server.work -= rule.service.mean
    return 0


cdef inline void close_gap(System *system, int64_t queue) noexcept nogil:
    """Move up those behind the gate."""
    cdef Line *line = &system.lines[queue]
    cdef int64_t position
    if line.gap:
        for position in range(system.server.visit.gated, line.present):
            place(system, queue, position)[0] = place(system, queue, position + line.gap)[0]
        line.gap = 0

# Counting those present at a queue, where their number is needed.
#
# A backlog is a linked list of the batches present, and then the next one to come. Like services, arrivals are counted
# in rounds over the lanes.

from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint64_t

from .arrivals cimport add_gap
from .lanes cimport MOST_LANES, first_lane
from .looks cimport note_batch
from .rules cimport GATED, Rule
from .state cimport Backlog, Node, Server, System
from .streams cimport Stream, upcoming
from .trace cimport BATCH, record


cdef inline int64_t new_node(System *system, double time, int64_t size) noexcept nogil:
    """The caller has made sure that one is free."""
    cdef int64_t index = system.server.free_node
    system.server.free_node = system.nodes[index].following
    system.server.free_nodes -= 1
    system.nodes[index].time, system.nodes[index].size = time, size
    return index


cdef inline void drop_first(System *system, Backlog *backlog) noexcept nogil:
    cdef int64_t index = backlog.first
    backlog.first = system.nodes[index].following
    system.nodes[index].following, system.server.free_node = system.server.free_node, index
    system.server.free_nodes += 1


cdef inline int count_present(System *system, const Rule *rule, uint64_t lanes) except -1 nogil:
    """In these lanes, count all who have come by now."""
    cdef Backlog *backlogs = system.backlogs + rule.backlogs * system.width
    cdef uint64_t left = lanes, due = 0
    cdef int64_t lane
    while left:
        lane = first_lane(left)
        left &= left - 1
        due |= <uint64_t>(backlogs[lane].next_time <= system.server.now[lane]) << lane
    while due:
        count_round(system, rule, &due)
    while rule.saturated and lanes:  # the server will never come to these batches
        lane = first_lane(lanes)
        lanes &= lanes - 1
        while backlogs[lane].first != backlogs[lane].last:
            drop_first(system, &backlogs[lane])
    return 0


cdef inline int count_round(System *system, const Rule *rule, uint64_t *lanes) except -1 nogil:
    """Count one batch in each of these lanes, draw the next, and keep the lanes in which that has come too."""
    cdef Server *server = system.server
    cdef bint batched = rule.batch.stream >= 0
    cdef Stream *interval_stream = &system.streams[rule.interarrival.stream]
    cdef Stream *size_stream = &system.streams[rule.batch.stream] if batched else interval_stream
    cdef const double *intervals = upcoming(&system.supply, interval_stream)
    cdef const double *sizes = upcoming(&system.supply, size_stream)
    if server.free_nodes < MOST_LANES:
        system.add_nodes(system.supply.owner)
    # Copies, which the compiler can keep in registers.
    cdef Backlog *backlogs = system.backlogs + rule.backlogs * system.width
    cdef Node *nodes = system.nodes
    cdef uint64_t due = lanes[0], still_due = 0
    cdef int64_t drawn = 0, free = server.free_node, lane, last
    cdef double time, scale = rule.interarrival.scale
    while due:
        lane = first_lane(due)
        due &= due - 1
        last, time = backlogs[lane].last, backlogs[lane].next_time
        add_gap(system, rule, lane, &time, scale * intervals[drawn])
        backlogs[lane].present += nodes[last].size
        backlogs[lane].last, backlogs[lane].next_time, nodes[last].following = free, time, free
        nodes[free].time, nodes[free].size = time, <int64_t>sizes[drawn] if batched else 1
        record(system, BATCH, lane, nodes[free].size)
        if system.surprises != NULL:
            note_batch(system, lane, nodes[last].time, time, nodes[free].size)
        free = nodes[free].following
        drawn += 1
        still_due |= <uint64_t>(time <= server.now[lane]) << lane
    server.free_node, server.free_nodes = free, server.free_nodes - drawn
    interval_stream.position += drawn
    if batched:
        size_stream.position += drawn
    lanes[0] = still_due
    return 0


cdef inline int find_triggers(System *system, const Rule *rule, uint64_t lanes) except -1 nogil:
    """Note when these lanes will meet the threshold. Batches before that are counted now, though they are to come."""
    cdef const Backlog *backlogs = system.backlogs + rule.backlogs * system.width
    cdef double *triggers = system.triggers + system.server.at * system.width
    cdef uint64_t left, unused
    cdef int64_t lane
    while lanes:
        left, lanes = lanes, 0
        while left:
            lane = first_lane(left)
            left &= left - 1
            triggers[lane] = backlogs[lane].next_time if backlogs[lane].present < rule.threshold else -INFINITY
            lanes |= <uint64_t>(
                backlogs[lane].present + system.nodes[backlogs[lane].last].size < rule.threshold
            ) << lane
        unused = lanes
        if lanes:
            count_round(system, rule, &unused)
    return 0


cdef inline void leave_backlog(System *system, const Rule *rule, int64_t lane) noexcept nogil:
    """Take out the customer just served."""
    cdef Backlog *backlog = &system.backlogs[rule.backlogs * system.width + lane]
    cdef int64_t *batch_left = &system.batch_left[system.server.at * system.width + lane]
    cdef double *head = &system.heads[system.server.at * system.width + lane]
    backlog.present -= 1
    batch_left[0] -= 1
    if batch_left[0] == 0 and not rule.saturated:
        drop_first(system, backlog)
        head[0], batch_left[0] = system.nodes[backlog.first].time, system.nodes[backlog.first].size


cdef inline uint64_t lanes_going_on(System *system, const Rule *rule, uint64_t served, int64_t round) noexcept nogil:
    """Return the lanes whose visit may go on after a round, once those who came during it are counted."""
    cdef Server *server = system.server
    cdef const Backlog *backlogs = system.backlogs + rule.backlogs * system.width
    cdef const double *heads = system.heads + server.at * system.width
    cdef const double *latest = &server.gate[0] if rule.flags & GATED else &server.now[0]
    cdef uint64_t staying = 0
    cdef bint due
    cdef int64_t lane
    while served:
        lane = first_lane(served)
        served &= served - 1
        due = (heads[lane] <= latest[lane]) & (round < server.quota[lane])
        staying |= <uint64_t>(due & (backlogs[lane].present > server.floor[lane])) << lane
    return staying


cdef inline void rebase_backlog(System *system, Backlog *backlog, double now) noexcept nogil:
    cdef int64_t index = backlog.first
    while index != backlog.last:
        system.nodes[index].time -= now
        index = system.nodes[index].following
    system.nodes[index].time = backlog.next_time = backlog.next_time - now

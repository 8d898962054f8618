# The sums behind the optional measures.

from libc.math cimport ceil
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

from ..common.bins cimport find_bin
from .lanes cimport MOST_LANES
from .backlogs cimport count_present
from .state cimport MOST_PENDING, SECTIONS, Backlog, Node, Observed, Rule, Server, System


cdef inline void observe_service(System *system, int64_t lane, double wait, double service) noexcept nogil:
    cdef Server *server = system.server
    cdef Observed *observed = &system.observed[server.at * system.width + lane]
    cdef int64_t row = server.at * SECTIONS + (lane & (SECTIONS - 1))
    cdef int64_t first = row * (system.bins.size + system.sojourn_bins.size)
    observed.wait_square += wait * wait
    observed.service += service
    observed.work += service * (wait + service / 2)
    if system.bins.size:
        count_later(system, first + find_bin(&system.bins, wait))
    if system.sojourn_bins.size:
        count_later(system, first + system.bins.size + find_bin(&system.sojourn_bins, wait + service))


cdef inline void count_later(System *system, int64_t place) noexcept nogil:
    cdef Server *server = system.server
    server.pending[server.pending_length] = place
    server.pending_length += 1
    if server.pending_length == MOST_PENDING:
        count_pending(system)


cdef inline void count_pending(System *system) noexcept nogil:
    """Histograms outgrow the cache. In a loop of their own, the misses overlap."""
    cdef int64_t index
    for index in range(system.server.pending_length):
        system.histogram[system.server.pending[index]] += 1
    system.server.pending_length = 0


cdef inline int observe_poll(System *system, const Rule *rule) except -1 nogil:
    cdef Server *server = system.server
    cdef Observed *observed
    cdef double now
    cdef int64_t lane
    if rule.backlogs >= 0 and not rule.saturated:
        observe_found(system, rule)
    for lane in range(system.lanes):
        observed, now = &system.observed[server.at * system.width + lane], server.now[lane]
        observed.cycle_square += (now - observed.polled_at) * (now - observed.polled_at)
        observed.intervisit_square += (now - observed.left_at) * (now - observed.left_at)
        observed.polled_at, observed.switched = now, server.switched[lane]
    return 0


cdef inline int observe_found(System *system, const Rule *rule) except -1 nogil:
    """Count those present, and the switching time that they have waited through since the last poll."""
    cdef Server *server = system.server
    cdef Observed *observed = system.observed + server.at * system.width
    cdef const Backlog *backlogs = system.backlogs + rule.backlogs * system.width
    cdef const Node *node
    cdef Backlog[MOST_LANES] before
    cdef double switching, arrival
    cdef int64_t lane
    memcpy(before, backlogs, system.lanes * sizeof(Backlog))
    count_present(system, rule, ~<uint64_t>0 >> (MOST_LANES - system.lanes))
    for lane in range(system.lanes):
        switching = before[lane].present * (server.switched[lane] - observed[lane].switched)
        node = &system.nodes[before[lane].last]
        while node != &system.nodes[backlogs[lane].last]:
            arrival = ceil(node.time) if rule.in_slots else node.time
            switching += node.size * (server.switched[lane] - switched_by(system, lane, arrival))
            node = &system.nodes[node.following]
        observed[lane].switchover_work += switching * rule.mean_service
        observed[lane].found += backlogs[lane].present
        observed[lane].found_square += <double>backlogs[lane].present * backlogs[lane].present
    return 0


cdef inline double switched_by(const System *system, int64_t lane, double time) noexcept nogil:
    """Return the switching time up to a moment of the last cycle, by finding the last visit that began before it."""
    cdef int64_t low = system.server.at, high = low + system.size, middle
    while high - low > 1:
        middle = (low + high) // 2
        if system.observed[middle % system.size * system.width + lane].polled_at <= time:
            low = middle
        else:
            high = middle
    cdef const Observed *visit = &system.observed[low % system.size * system.width + lane]
    return visit.switched + max(time - visit.left_at, 0.0)


cdef inline void observe_departure(System *system, const Rule *rule) noexcept nogil:
    cdef Observed *observed
    cdef int64_t lane
    for lane in range(system.lanes):
        observed = &system.observed[system.server.at * system.width + lane]
        observed.left_at = system.server.now[lane]
        observed.visit_square += (observed.left_at - observed.polled_at) * (observed.left_at - observed.polled_at)
        if rule.backlogs >= 0:
            observed.left_behind += system.backlogs[rule.backlogs * system.width + lane].present


cdef inline void rebase_observed(System *system) noexcept nogil:
    cdef Observed *observed
    cdef int64_t queue, lane
    for lane in range(system.lanes):
        for queue in range(system.size):
            observed = &system.observed[queue * system.width + lane]
            observed.polled_at -= system.server.now[lane]
            observed.left_at -= system.server.now[lane]
            observed.switched -= system.server.switched[lane]
        system.server.switched[lane] = 0

# The sums behind the optional measures.

from libc.math cimport ceil
from libc.stdint cimport int64_t

from .lines cimport count_batch
from .state cimport SECTIONS, SERVICE, Line, Observed, Rule, Server, System


cdef inline void observe_service(System *system, int64_t lane, double wait, double service) noexcept nogil:
    cdef Observed *observed = &system.observed[system.server.at * system.width + lane]
    cdef int64_t row = system.server.at * SECTIONS + lane % SECTIONS
    observed.wait_square += wait * wait
    observed.service += service
    observed.work += service * (wait + service / 2)
    if system.bins:
        system.histogram[row * system.bins + edges_below(system.edges, system.bins - 1, wait)] += 1


cdef inline int64_t edges_below(const double *edges, int64_t count, double value) noexcept nogil:
    """Bisect by arithmetic: every branch here would be a coin toss."""
    cdef int64_t below = 0, half
    while count > 1:
        half = count // 2
        below += half & -<int64_t>(edges[below + half - 1] < value)
        count -= half
    return below + (edges[below] < value)


cdef inline int observe_poll(System *system, const Rule *rule) except -1 nogil:
    cdef Server *server = system.server
    cdef Observed *observed
    cdef Line *line
    cdef double now, switching, arrival
    cdef int64_t lane
    for lane in range(system.lanes):
        observed, now = &system.observed[server.at * system.width + lane], server.now[lane]
        observed.cycle_square += (now - observed.polled_at) * (now - observed.polled_at)
        observed.intervisit_square += (now - observed.left_at) * (now - observed.left_at)
        if rule.lines >= 0:
            line = &system.lines[rule.lines * system.width + lane]
            # The switching time that those present have waited through since the last poll.
            switching = line.present * (server.switched[lane] - observed.switched)
            while line.scout <= now:
                arrival = ceil(line.scout) if rule.in_slots else line.scout
                switching += line.scout_size * (server.switched[lane] - switched_by(system, lane, arrival))
                count_batch(system, rule, line, lane)
            observed.switchover_work += switching * rule.means[SERVICE]
            observed.found += line.present
            observed.found_square += <double>line.present * line.present
        observed.polled_at, observed.switched = now, server.switched[lane]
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
        if rule.lines >= 0:
            observed.left_behind += system.lines[rule.lines * system.width + lane].present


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

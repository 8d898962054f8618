# The sums behind the optional measures.

from libc.stdint cimport int64_t

from ..common.bins cimport find_bin
from .rules cimport Observed
from .state cimport MOST_PENDING, SECTIONS, Server, System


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

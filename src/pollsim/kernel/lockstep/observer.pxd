# The sums behind the optional measures. A turn only notes its customer.

from libc.stdint cimport int64_t

from ..common.bins cimport Bins, find_bin
from .rules cimport Observed
from .state cimport MOST_PENDING, SECTIONS, Served, System


cdef inline void observe_pending(System *system) noexcept nogil:
    """The counts are raised in a loop of their own. Else each would hold up all that follows until its bin is known."""
    cdef Bins bins = system.bins, sojourn_bins = system.sojourn_bins
    cdef int64_t index, first, count = 0, width = system.width, size = bins.size + sojourn_bins.size
    cdef int64_t *histogram = system.histogram
    cdef int64_t[2 * MOST_PENDING] places
    cdef Observed *cells = system.observed
    cdef Observed *observed
    cdef Served served
    for index in range(system.server.pending_length if system.observes else 0):
        served = system.server.pending[index]
        observed = &cells[served.queue * width + served.lane]
        observed.wait_square += served.wait * served.wait
        observed.service += served.service
        observed.work += served.service * (served.wait + served.service / 2)
        first = (served.queue * SECTIONS + (served.lane & (SECTIONS - 1))) * size
        if bins.size:
            places[count], count = first + find_bin(&bins, served.wait), count + 1
        if sojourn_bins.size:
            places[count], count = first + bins.size + find_bin(&sojourn_bins, served.wait + served.service), count + 1
    for index in range(count):
        histogram[places[index]] += 1
    system.server.pending_length = 0

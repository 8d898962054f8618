# The bin of a histogram that a wait falls in.

from libc.stdint cimport int64_t
from libc.string cimport memcpy

from .state cimport GUIDE_SHIFT, Bins


cdef inline int64_t find_bin(const Bins *bins, double wait) noexcept nogil:
    """Doubles are ordered like their bits, so the leading ones index a guide to the edges. Bisection was far slower."""
    cdef int64_t bits
    memcpy(&bits, &wait, sizeof(double))
    cdef int64_t found = bins.guide[min(max((bits >> GUIDE_SHIFT) - bins.first_key, 0), bins.last_key)]
    found += bins.edges[found] < wait  # the one step that is often needed, without a branch
    while bins.edges[found] < wait:
        found += 1
    return found

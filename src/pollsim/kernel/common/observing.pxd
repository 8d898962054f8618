# How much a kernel observes besides the waits, and the bins of its histograms.

from libc.stdint cimport int64_t
from libc.string cimport memcpy

from .buffers cimport address


cdef enum:
    NOTHING, CUSTOMERS, VISITS  # each level includes those before it


cdef enum:
    GUIDE_SHIFT = 44  # the bits of a wait that its key leaves out; there are then 256 keys in an octave


cdef struct Bins:
    int64_t count                 # 0 if this time has no histograms
    const double *edges           # a bin holds the waits up to its edge; the last edge is infinite
    const int64_t *guide          # the lowest bin that a wait can be in, by its key less `first_key`
    int64_t first_key, last_key


cdef inline int read_bins(Bins *bins, given) except -1:
    bins.count, bins.first_key, bins.last_key = len(given), given.first_key, len(given.guide) - 1
    bins.edges, bins.guide = <double *>address(given.edges), <int64_t *>address(given.guide)
    return 0


cdef inline int64_t find_bin(const Bins *bins, double wait) noexcept nogil:
    """Doubles are ordered like their bits, so the leading ones index a guide to the edges. Bisection was far slower."""
    cdef int64_t bits
    memcpy(&bits, &wait, sizeof(double))
    cdef int64_t found = bins.guide[min(max((bits >> GUIDE_SHIFT) - bins.first_key, 0), bins.last_key)]
    found += bins.edges[found] < wait  # the one step that is often needed, without a branch
    while bins.edges[found] < wait:
        found += 1
    return found

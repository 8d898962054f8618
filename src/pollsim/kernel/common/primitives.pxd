# primitives.py for Cython. Replications that share an array run in turn here, so they need no atomic additions.

from libc.math cimport INFINITY, NAN, ceil as round_up  # no-cython-lint
from libc.stdint cimport int64_t
from libc.string cimport memcpy


cdef inline int64_t truncate(double value) noexcept nogil:
    return <int64_t>value


cdef inline int64_t bits_of(double value) noexcept nogil:
    cdef int64_t bits
    memcpy(&bits, &value, sizeof(double))
    return bits


cdef inline void tally(int64_t *counts, int64_t index) noexcept nogil:
    counts[index] += 1


cdef inline void add_to(double *sums, int64_t index, double value) noexcept nogil:
    sums[index] += value

# Drawing from the buffered streams; streams.h describes them.

from libc.stdint cimport int64_t

from .lanes cimport MOST_LANES
from ..common.variates cimport Generator, InstructionSet, Sampler, TableRow


cdef extern from "streams.h" nogil:
    ctypedef struct Stream:
        double *values
        int64_t position, end, capacity
        Sampler sampler
        Generator generator

    ctypedef struct Supply:
        InstructionSet instructions
        const TableRow *table
        void *owner
        int64_t (*draw_external)(void *owner, Stream *stream, double *out) except -1 nogil

    int refill(const Supply *supply, Stream *stream) except -1


cdef inline const double *upcoming(const Supply *supply, Stream *stream) except NULL nogil:
    """Return the next variates, enough for every lane. The caller moves `position` past those it uses."""
    if stream.end - stream.position < MOST_LANES:
        refill(supply, stream)
    return stream.values + stream.position


cdef inline int64_t spare(const Stream *stream) noexcept nogil:
    """Return how many variates can be used before there may be too few for every lane."""
    return stream.end - stream.position - MOST_LANES

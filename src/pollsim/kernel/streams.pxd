# Buffered streams of variates.
#
# All lanes, and all queues whose distributions differ only in scale, draw from one stream. They stay independent,
# because each variate is used once, and who gets it is settled before it is looked at.

from libc.stdint cimport int64_t
from libc.string cimport memmove

from .lanes cimport MOST_LANES
from .variates cimport CONSTANT, EXTERNAL, Generator, InstructionSet, Sampler, TableRow, fill_variates


cdef struct Stream:
    double *values            # room for MOST_LANES that were left over, then `capacity` fresh ones
    int64_t position, end, capacity
    Sampler sampler
    Generator generator


cdef struct Supply:
    InstructionSet instructions
    const TableRow *table
    void *owner
    int64_t (*draw_external)(void *owner, Stream *stream, double *out) except -1 nogil


cdef inline const double *upcoming(const Supply *supply, Stream *stream) except NULL nogil:
    """Return the next variates, enough for every lane. The caller moves `position` past those it uses."""
    if stream.end - stream.position < MOST_LANES:
        refill(supply, stream)
    return stream.values + stream.position


cdef inline int64_t spare(const Stream *stream) noexcept nogil:
    """Return how many variates can be used before there may be too few for every lane."""
    return stream.end - stream.position - MOST_LANES


cdef inline double take(const Supply *supply, Stream *stream) except -1 nogil:
    cdef double value = upcoming(supply, stream)[0]
    stream.position += 1
    return value


cdef inline int refill(const Supply *supply, Stream *stream) except -1 nogil:
    cdef int64_t left = stream.end - stream.position
    cdef double *fresh = stream.values + MOST_LANES
    if stream.sampler.family == CONSTANT and stream.end:  # the values are still there
        stream.position = MOST_LANES
        return 0
    memmove(fresh - left, stream.values + stream.position, left * sizeof(double))
    stream.position, stream.end = MOST_LANES - left, MOST_LANES
    if stream.sampler.family == EXTERNAL:
        stream.end += supply.draw_external(supply.owner, stream, fresh)
    else:
        fill_variates(supply.instructions, &stream.sampler, supply.table, &stream.generator, fresh, stream.capacity)
        stream.end += stream.capacity
    return 0

# Streams of variates: one for each queue and role, so that variants of a model see common random numbers.
#
# A piece depends only on the replication's key, the stream's salt and its own number. A paused replication therefore
# keeps no generators and no buffers, which would take kilobytes for each queue.

from libc.stdint cimport int64_t, uint64_t

from ..common.guards cimport GUARD, set_guard
from ..common.variates cimport EXTERNAL, PIECE, Generator, fill_variates, seed_generator
from .hooks cimport check_interrupt, fetch_piece
from .state cimport Source, Stream, System, unlikely


cdef enum:
    PIECES_BETWEEN_CHECKS = 1 << 14


cdef inline double draw(System *system, const Source *source) except -1 nogil:
    if source.stream < 0:
        return source.scale
    cdef Stream *stream = &system.streams[source.stream]
    if unlikely(stream.position >= stream.length):
        system.refill(system, stream)
    stream.position += 1
    return source.scale * stream.values[stream.position - 1]


cdef inline int refill(System *system, Stream *stream) except -1 nogil:
    """Make the next piece or, in a replication that was paused, first the one in use."""
    while stream.position >= stream.length:
        if stream.length:
            stream.piece, stream.position = stream.piece + 1, 0
        if system.samplers[stream - system.streams].family == EXTERNAL:
            fetch_piece(system, stream)
        else:
            make_piece(system, stream)
    # A flood of lost customers is one step of a chunk, however long it takes.
    system.pieces_made += 1
    if system.pieces_made % PIECES_BETWEEN_CHECKS == 0:
        check_interrupt(system)
    return 0


cdef inline void make_piece(System *system, Stream *stream) noexcept nogil:
    cdef int64_t word, index = stream - system.streams
    cdef double *values = system.pieces + index * (PIECE + GUARD)
    cdef uint64_t[4] key
    cdef Generator generator
    for word in range(4):
        key[word] = system.key[word] ^ system.salts[index]
    set_guard(values + PIECE)
    seed_generator(&generator, key, stream.piece)
    fill_variates(system.instructions, &system.samplers[index], system.table, &generator, values, PIECE)
    stream.values, stream.length = values, PIECE

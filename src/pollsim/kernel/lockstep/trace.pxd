# An optional record of each variate that a lane uses, and of each wait.

from libc.stdint cimport int64_t

from .state cimport System


cdef enum:
    INTERARRIVAL, BATCH, SERVICE, COIN, SWITCHOVER, SETUP, STAY, JUMP, ROUTE, WAIT  # _core.EVENTS names them


cdef inline void record(System *system, int event, int64_t lane, double value) noexcept nogil:
    cdef double *row
    if system.server.trace_length < system.trace_capacity:
        row = system.trace + 4 * system.server.trace_length
        row[0], row[1], row[2], row[3] = event, system.server.at, lane, value
        system.server.trace_length += 1

# The rare calls into Python. They are kept apart so that no other function has to take the GIL.

from libc.stdint cimport int64_t

from .state cimport Stream, System


cdef inline int check_interrupt(System *system) except -1 with gil:
    (<object>system.hooks).check()
    return 0


cdef inline int check_losses(System *system, int64_t queue) except -1 with gil:
    (<object>system.hooks).check_losses(queue, system.counted)
    return 0


cdef inline int fetch_piece(System *system, Stream *stream) except -1 with gil:
    """The hooks keep the array alive until the stream's next one."""
    cdef size_t address
    address, stream.length = (<object>system.hooks).variates(stream - system.streams, stream.piece)
    stream.values = <const double *>address
    return 0


cdef inline double ask_function(System *system, int64_t queue, int64_t waiting) except -1 with gil:
    return (<object>system.hooks).probability(queue, waiting, system.server.visit.served, system.server.visit.found)


cdef inline int refuse_probability(System *system, int64_t queue, int64_t waiting, double value) except -1 with gil:
    state = waiting, system.server.visit.served, system.server.visit.found
    raise (<object>system.hooks).bad_probability(queue, state, value)


cdef inline int refuse_queue(System *system, int64_t queue) except -1 with gil:
    raise (<object>system.hooks).long_queue(queue, system.queues[queue].present)


cdef inline int refuse_log(System *system) except -1 with gil:
    raise (<object>system.hooks).long_log(system.log.used)


cdef inline int refuse_empty_visits(System *system) except -1 with gil:
    raise (<object>system.hooks).many_empty_visits()


cdef inline int refuse_memory() except -1 with gil:
    raise MemoryError

# The input control, for models that have no conservation law.
#
# U is about the work in the system: the mean services of those let in, plus what is expected to have come since. Each
# variate moves it by its expected amount plus an innovation. That is counted before any decision has depended on
# it, so it has mean 0 under every policy, route and capacity, and so has its product with U.

from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from .state cimport Rule, System


cdef inline double work_estimate(const System *system) noexcept nogil:
    return system.server.work + (system.load * system.server.now - system.server.owed)


cdef inline void add_innovation(System *system, double innovation) noexcept nogil:
    """Call it before the clock or a queue moves by the variate."""
    if system.controlled:
        system.server.innovation += innovation
        system.server.weighted_innovation += work_estimate(system) * innovation


cdef inline double batch_innovation(const Rule *rule, double size, double gap) noexcept nogil:
    return rule.service.mean * (size - rule.batch.mean) - rule.load * (gap - rule.interarrival.mean)


cdef inline void weigh_queues(System *system) noexcept nogil:
    """Compute afresh the sums that are otherwise kept up to date."""
    cdef int64_t queue
    system.server.work = system.server.owed = 0
    for queue in range(system.size):
        system.server.work += system.rules[queue].service.mean * system.queues[queue].present
        if system.queues[queue].undelayed < INFINITY:
            system.server.owed += system.rules[queue].load * system.queues[queue].undelayed

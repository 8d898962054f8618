# The input control, for models that have no conservation law.
#
# U = sum of r * (now - head) over the queues is about the work in the system. Each variate that is drawn moves it by
# its expected amount plus an innovation. An innovation has mean 0 whatever came before, and so has its product with U.
# The sum of those products also holds the change in U squared over the run, so that is a third control.

from libc.stdint cimport int64_t

from .state cimport BATCH, INTERARRIVAL, SERVICE, Rule, System


cdef inline void add_innovation(System *system, int64_t lane, double now, double innovation) noexcept nogil:
    """Call it before the clock or a head moves by the variate."""
    cdef double work = system.load * now - system.server.weighted_heads[lane]
    system.server.innovation[lane] += innovation
    system.server.weighted_innovation[lane] += work * innovation


cdef inline double batch_innovation(const Rule *rule, double interval, double size) noexcept nogil:
    return rule.means[SERVICE] * (size - rule.means[BATCH]) - rule.load * (interval - rule.means[INTERARRIVAL])


cdef inline void weigh_heads(System *system) noexcept nogil:
    """Compute afresh the sum that the service loop keeps up to date."""
    cdef int64_t queue, lane
    for lane in range(system.lanes):
        system.server.weighted_heads[lane] = 0
    for queue in range(system.size):
        if system.rules[queue].load > 0:
            system.vectors.add_scaled(system.server.weighted_heads, system.heads + queue * system.width,
                                      system.rules[queue].load, system.width)

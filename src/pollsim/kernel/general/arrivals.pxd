# When the next batch comes to a queue.

from libc.math cimport ceil
from libc.stdint cimport int64_t

from ..common.phases cimport Phase, choose_jump
from .draws cimport draw
from .state cimport QueueState, Rule, Source, System


cdef inline void schedule(const Rule *rule, QueueState *state, double time) noexcept nogil:
    state.undelayed, state.due = time, ceil(time) if rule.in_slots else time


cdef inline const Phase *phase_of(const System *system, int64_t queue) noexcept nogil:
    return &system.phases[system.rules[queue].phases + system.queues[queue].phase]


cdef inline bint jump(System *system, int64_t queue) except -1 nogil:
    """Begin the next phase of modulated arrivals, and tell whether a batch comes with it."""
    cdef QueueState *state = &system.queues[queue]
    cdef int64_t choice = choose_jump(phase_of(system, queue), system.table, draw(system, &system.rules[queue].jump))
    state.phase = choice >> 1
    cdef Source stay = Source(phase_of(system, queue).stream, phase_of(system, queue).scale, 0)
    state.phase_end += draw(system, &stay)
    return choice & 1


cdef inline int pass_phases(System *system, int64_t queue, double time) except -1 nogil:
    """Schedule the next batch, which would come at `time` if the present phase lasted."""
    cdef const Rule *rule = &system.rules[queue]
    cdef QueueState *state = &system.queues[queue]
    while time >= state.phase_end:
        time = state.phase_end
        if jump(system, queue):
            break
        time += phase_of(system, queue).gap * draw(system, &rule.interarrival)
    schedule(rule, state, time)
    return 0

# The phases of modulated arrivals. Each lane has its own, but their variates come from shared streams like all others.

from libc.stdint cimport int64_t, uint64_t

from ..general.phases cimport choose_jump
from ..general.rules cimport Phase, Source
from .lanes cimport first_lane
from .rules cimport Rule
from .state cimport System
from .streams cimport Stream, upcoming
from .trace cimport INTERARRIVAL, JUMP, STAY, record


cdef inline double draw(System *system, const Source *source) except -1 nogil:
    """Return one variate, for what is too rare to be done in rounds."""
    cdef Stream *stream = &system.streams[source.stream]
    cdef double value = upcoming(&system.supply, stream)[0]
    stream.position += 1
    return source.scale * value


cdef inline int pass_phases(System *system, const Rule *rule, int64_t lane, double *time) except -1 nogil:
    """Turn the time at which a batch would come, if the lane's phase lasted, into the time at which one does."""
    cdef int64_t cell = system.server.at * system.width + lane, choice
    cdef Phase *phase = &system.phases[rule.phases + system.phase[cell]]
    cdef double value
    while time[0] >= system.phase_ends[cell]:
        time[0] = system.phase_ends[cell]
        choice = choose_jump(phase, system.jumps, draw(system, rule.jump))
        phase = &system.phases[rule.phases + (choice >> 1)]
        value = draw(system, phase.stay)
        system.phase[cell], system.phase_ends[cell], system.gaps[cell] = choice >> 1, time[0] + value, phase.gap
        record(system, JUMP, lane, choice)
        record(system, STAY, lane, value)
        if choice & 1:
            break
        value = draw(system, rule.restart)
        record(system, INTERARRIVAL, lane, value)
        time[0] += phase.gap * value
    return 0


cdef inline int add_gap(System *system, const Rule *rule, int64_t lane, double *time, double gap) except -1 nogil:
    """Go on from one batch to the next."""
    record(system, INTERARRIVAL, lane, gap)
    if rule.phases < 0:
        time[0] += gap
        return 0
    time[0] += gap * system.gaps[system.server.at * system.width + lane]
    return pass_phases(system, rule, lane, time)


cdef inline int change_phases(System *system, const Rule *rule, uint64_t lanes) except -1 nogil:
    """In these lanes, a turn has left the head beyond the end of its phase."""
    cdef int64_t lane
    while lanes:
        lane = first_lane(lanes)
        lanes &= lanes - 1
        pass_phases(system, rule, lane, &system.heads[system.server.at * system.width + lane])
    return 0

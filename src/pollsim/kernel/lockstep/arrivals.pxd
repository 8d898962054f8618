# The phases of modulated arrivals. Each lane has its own, but their variates come from shared streams like all others.

from libc.stdint cimport int64_t, uint64_t

from .phases cimport Phase, choose_jump
from .lanes cimport first_lane
from .state cimport INTERARRIVAL, Rule, System
from .streams cimport take
from .trace cimport JUMP, STAY, record


cdef inline int pass_phases(System *system, const Rule *rule, int64_t lane, double *time) except -1 nogil:
    """Turn the time at which a batch would come, if the lane's phase lasted, into the time at which one does."""
    cdef int64_t cell = system.server.at * system.width + lane, choice
    cdef const Phase *phase = &system.phases[rule.phases + system.phase[cell]]
    cdef double value
    while time[0] >= system.phase_ends[cell]:
        time[0] = system.phase_ends[cell]
        choice = choose_jump(phase, system.supply.table, take(&system.supply, &system.streams[rule.jump_stream]))
        phase = &system.phases[rule.phases + (choice >> 1)]
        value = phase.scale * take(&system.supply, &system.streams[phase.stream])
        system.phase[cell], system.phase_ends[cell], system.gaps[cell] = choice >> 1, time[0] + value, phase.gap
        record(system, JUMP, lane, choice)
        record(system, STAY, lane, value)
        if choice & 1:
            break
        value = take(&system.supply, &system.streams[rule.restart_stream])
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

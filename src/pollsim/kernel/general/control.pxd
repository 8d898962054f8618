# The state and the potentials of the controls; kernel/common/controls.pxd says what they are.
#
# An innovation is counted when its variate is drawn or, for a service, when it starts. No decision has depended on it
# before, so it has mean 0 under every policy, route, order and capacity. A service that must fit a limit is looked at
# earlier, so it counts when its customer comes.

from libc.stdint cimport int64_t

from ..common.controls cimport Controls, Tracked, add_potentials, clear_measure
from ..common.phases cimport work_to_expect
from .arrivals cimport phase_of
from .state cimport QueueState, System


cdef inline void measure(System *system) noexcept nogil:
    cdef Controls *controls = &system.controls
    cdef double *potentials = controls.potentials
    cdef const Tracked *tracked
    cdef const QueueState *state
    cdef int64_t queue, slot
    cdef double work
    clear_measure(controls, 1)
    potentials[controls.clock] = system.server.excess
    for queue in range(system.size):
        tracked, state = &controls.queues[queue], &system.queues[queue]
        if tracked.load > 0:
            # Those who have come but are not admitted yet count with their expected number.
            work = tracked.service * state.present + tracked.load * (system.server.now - state.undelayed)
            controls.measured[tracked.track] += min(max(work, 0.0), tracked.most)
            potentials[tracked.arrivals] += tracked.service * state.arrived - tracked.load * state.undelayed
            if system.rules[queue].phases >= 0:
                work = work_to_expect(phase_of(system, queue), state.phase_end - state.undelayed)
                potentials[tracked.arrivals] += work
            potentials[tracked.chances] += tracked.coin * state.luck - tracked.timed * state.excess
            potentials[controls.clock] += state.excess
    if controls.moves != NULL:
        for queue in range(system.size):
            for slot in range(controls.slots):
                potentials[slot] += controls.moves[queue * controls.slots + slot] * system.accounts[queue].cycles
        for slot in range(controls.slots):  # the server has not yet chosen where to go from here
            potentials[slot] += controls.choices[system.stops[system.server.stop].queue * controls.slots + slot]


cdef inline void hold_potentials(System *system, double sign) noexcept nogil:
    """Call it with 1 before setting the clock or counts back, and with -1 afterwards."""
    if system.controls.tracks:
        measure(system)
        add_potentials(&system.controls, sign, 1)

# The state and the potentials of the controls; kernel/common/controls.py says what they are.
#
# A queue's batches are drawn as they come to its head, so the work served plus that left in the head's batch, less the
# load times the head, changes by their innovations. The clock, less the mean work served, changes by the others.

from libc.stdint cimport int64_t

from ..common.controls cimport Readings, Tracked, add_potentials, clear_measure
from ..general.phases cimport work_to_expect
from .lanes cimport MOST_LANES, Account
from .rules cimport FITTED
from .state cimport Backlog, System


cdef inline void measure(System *system) noexcept nogil:
    cdef Readings *controls = &system.controls
    cdef int64_t queue, lane, width = system.width
    cdef double *clock = controls.potentials + controls.clock * width
    cdef const double *now = system.server.now
    cdef double expected = system.server.expected
    clear_measure(controls, width)
    for lane in range(width):
        clock[lane] = now[lane] - expected
    for queue in range(system.size):
        if controls.queues[queue].load > 0:
            measure_queue(system, queue, clock)
    if system.route_stream >= 0 and controls.slots:
        measure_route(system)


cdef inline void measure_route(System *system) noexcept nogil:
    cdef Readings *controls = &system.controls
    cdef int64_t slot, queue, lane, width = system.width
    cdef double *potentials
    for slot in range(controls.slots):
        potentials = controls.potentials + slot * width
        for queue in range(system.size):
            if controls.moves[queue * controls.slots + slot] != 0:
                system.vectors.add_scaled(potentials, system.polls + queue * width,
                                          controls.moves[queue * controls.slots + slot], width)
        for lane in range(width):  # the server has not yet chosen where to go from here
            potentials[lane] += controls.choices[system.server.place[lane] * controls.slots + slot]


cdef inline void measure_queue(System *system, int64_t queue, double *clock) noexcept nogil:
    cdef int64_t lane, width = system.width, row = system.rules[queue].backlogs
    cdef Tracked tracked = system.controls.queues[queue][0]
    cdef double *backlog = system.controls.measured + tracked.track * width
    cdef double *arrivals = system.controls.potentials + tracked.arrivals * width
    cdef const double *now = system.server.now
    cdef const double *heads = system.heads + queue * width
    cdef const Account *accounts = system.accounts + queue * width
    cdef const Backlog *counted
    cdef double[MOST_LANES] drawn, served
    # `drawn` is the work that has been drawn but not served, less the load times the last batch's arrival.
    if row >= 0:  # the batches behind the head have been drawn too, and a decision may have depended on them
        for lane in range(width):
            counted = &system.backlogs[row * width + lane]
            drawn[lane] = tracked.service * (counted.present + system.nodes[counted.last].size)
            drawn[lane] -= tracked.load * counted.next_time
    elif system.rules[queue].batch.stream >= 0:
        for lane in range(width):
            drawn[lane] = tracked.service * system.batch_left[queue * width + lane] - tracked.load * heads[lane]
    else:
        for lane in range(width):
            drawn[lane] = tracked.service - tracked.load * heads[lane]
    for lane in range(width):
        served[lane] = tracked.service * accounts[lane].served
    if system.rules[queue].capacity:
        for lane in range(width):
            arrivals[lane] += tracked.service * accounts[lane].lost
    for lane in range(width):
        clock[lane] -= served[lane]
    for lane in range(width):
        arrivals[lane] += served[lane] + drawn[lane]
    for lane in range(width):
        backlog[lane] += min(max(tracked.load * now[lane] + drawn[lane] - tracked.batch, 0.0), tracked.most)
    if system.rules[queue].flags & FITTED:  # the next service has been drawn, and a decision may have depended on it
        system.vectors.add_scaled(clock, system.next_services + queue * width, 1, width)
    if system.rules[queue].phases >= 0:
        measure_phases(system, queue, arrivals)


cdef inline void measure_phases(System *system, int64_t queue, double *arrivals) noexcept nogil:
    cdef int64_t lane, cell, row = system.rules[queue].backlogs
    cdef double latest
    for lane in range(system.lanes):
        cell = queue * system.width + lane
        latest = system.backlogs[row * system.width + lane].next_time if row >= 0 else system.heads[cell]
        arrivals[lane] += work_to_expect(
            &system.phases[system.rules[queue].phases + system.phase[cell]], system.phase_ends[cell] - latest
        )


cdef inline void hold_potentials(System *system, double sign) noexcept nogil:
    """Call it with 1 before setting clocks or counts back, and with -1 afterwards."""
    if system.controls.tracks:
        measure(system)
        add_potentials(&system.controls, sign, system.width)


cdef inline double *pending_in(const System *system, int64_t slot) noexcept nogil:
    return system.controls.pending + slot * system.width

# The main loop. All lanes poll the same queue at once, and move on together when the longest visit is over.

from libc.stdint cimport int64_t

from ..common.controls cimport take_reading
from .chains cimport next_visit
from .clock cimport end_cycle, rebase, rest, switch_over
from .control cimport measure
from .looks cimport look_in_lanes
from .observer cimport observe_pending
from .policies cimport close_visit, open_visit
from .rounds cimport serve_rounds
from .rules cimport Stop
from .state cimport Server, System


cdef inline int poll(System *system) except -1 nogil:
    """Find the lanes that meet the threshold at the next stop of a fixed route."""
    cdef Server *server = system.server
    cdef const double *eligible = &server.gate[0] if system.global_gate else &server.now[0]  # those who came by then
    server.active = server.polled = system.vectors.at_most(
        system.triggers + server.at * system.width, eligible, system.width
    )
    server.busy |= server.polled
    if system.controls.looked_load:
        look_in_lanes(system, server.at, eligible, 0, system.width & ~7)
    return 0


cdef inline int64_t move_on(System *system) except -1 nogil:
    """Go to the next stop of a fixed route, and return about how many steps that took."""
    cdef Server *server = system.server
    cdef const Stop *stop = &system.stops[server.stop]
    if stop.switchover.stream >= 0:
        switch_over(system, stop)
    elif system.rests:
        rest(system)
    if stop.step != 0:
        system.vectors.add_scaled(server.now, system.ones, stop.step, system.width)
        server.expected += stop.step
    server.stop = server.stop + 1 if server.stop + 1 < system.stop_count else 0
    server.at = system.stops[server.stop].queue
    return 2 + system.lanes if stop.switchover.stream >= 0 or system.rests else 2


cdef inline int64_t run_chunk(System *system, int64_t customers, int64_t steps, bint wide) except -1 nogil:
    """Run to the end of the cycle in which `customers` more are served or lost, or for about `steps` steps if sooner.

    Return their number. `wide` is a constant: whether the caller is compiled for AVX2.
    """
    cdef Server *server = system.server
    cdef bint is_fixed = system.route_stream < 0
    cdef int64_t interval = system.controls.interval * system.lanes if system.controls.tracks else 1LL << 60
    cdef int64_t served = 0, read_at = 0
    cdef bint ends_cycle, is_due
    server.between_cycles, server.lost = False, 0
    while served + server.lost < steps and not server.between_cycles:
        if not server.active:
            steps -= poll(system) if is_fixed else next_visit(system)
            if server.active:
                open_visit(system, &system.rules[server.at])
        if server.active:
            served += serve_rounds(system, &system.rules[server.at], steps - served, wide)
        if system.closes_visits and server.polled and not server.active:
            close_visit(system, &system.rules[server.at])
        if is_fixed and not server.active:
            steps -= move_on(system)
        ends_cycle = not server.active and server.stop == 0 and server.found_count == 0
        if ends_cycle:
            end_cycle(system)
            server.between_cycles = served + server.lost >= customers
        # States compare best at one place in the cycle, so a reading waits a little for its end.
        is_due = served + server.lost - read_at >= (interval if ends_cycle else 2 * interval)
        if system.controls.tracks and (is_due or server.active or server.between_cycles):
            measure(system)
            take_reading(&system.controls, system.width)
            read_at = served + server.lost
    observe_pending(system)
    rebase(system)
    return served + server.lost

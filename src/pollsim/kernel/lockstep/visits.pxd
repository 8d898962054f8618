# The main loop. All lanes poll the same queue at once, and move on together when the longest visit is over.

from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

from ..common.observing cimport VISITS
from .clock cimport end_cycle, rebase, rest, switch_over
from .lanes cimport first_lane
from .backlogs cimport count_present
from .observer cimport count_pending, observe_departure, observe_poll
from .rounds cimport serve_rounds
from .state cimport SWITCHOVER, Rule, Server, System


cdef inline int open_visit(System *system, const Rule *rule) except -1 nogil:
    cdef Server *server = system.server
    cdef uint64_t left = server.active
    cdef int64_t lane, present
    server.round = 0
    if rule.gated or server.gated:
        memcpy(server.gate, &server.now[0] if rule.gated else &system.infinities[0], system.width * sizeof(double))
        server.gated = rule.gated
    if rule.backlogs >= 0:
        count_present(system, rule, left)
        while left:
            lane = first_lane(left)
            left &= left - 1
            present = system.backlogs[rule.backlogs * system.width + lane].present
            server.floor[lane] = present - rule.decrement if rule.decrement else 0
    return 0


cdef inline int64_t run_chunk(System *system, int64_t customers, int64_t steps, bint wide) except -1 nogil:
    """Run to the end of the cycle in which `customers` more are served, or for about `steps` steps if that is sooner.

    Return the number served. `wide` is a constant: whether the caller is compiled for AVX2.
    """
    cdef Server *server = system.server
    cdef const Rule *rule
    cdef int64_t served = 0
    server.between_cycles = False
    while served < steps:
        rule = &system.rules[server.at]
        if not server.active:
            if system.observes == VISITS:
                observe_poll(system, rule)
            server.polled = system.vectors.at_most(system.heads + server.at * system.width, server.now, system.width)
            server.active = server.polled
            if server.active:
                open_visit(system, rule)
        if server.active:
            served += serve_rounds(system, rule, steps - served, wide)
            if server.active:
                break

        steps -= 2
        if system.observes == VISITS:
            observe_departure(system, rule)
        if rule.streams[SWITCHOVER] >= 0:
            switch_over(system, rule)
            steps -= system.lanes
        elif system.rests:
            rest(system)
            steps -= system.lanes
        server.at += 1
        if server.at == system.size:
            server.at = 0
            end_cycle(system)
            if served >= customers:
                server.between_cycles = True
                break
    count_pending(system)
    rebase(system)
    return served

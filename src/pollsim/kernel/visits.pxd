# The main loop. All lanes poll the same queue at once, and move on together when the longest visit is over.

from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

from .clock cimport end_cycle, rebase, rest, switch_over
from .lanes cimport first_lane
from .lines cimport count_present
from .observer cimport observe_departure, observe_poll
from .rounds cimport serve_rounds
from .state cimport COIN, SWITCHOVER, VISITS, Rule, Server, System
from .streams cimport Stream, upcoming
from .trace cimport record


cdef inline int open_visit(System *system, const Rule *rule) except -1 nogil:
    cdef Server *server = system.server
    cdef uint64_t left = server.active
    cdef int64_t lane, present
    server.round = 0
    if rule.gated:
        memcpy(server.gate, server.now, system.width * sizeof(double))
    if rule.lines >= 0:
        count_present(system, rule, left)
        while left:
            lane = first_lane(left)
            left &= left - 1
            present = system.lines[rule.lines * system.width + lane].present
            server.floor[lane] = present - rule.decrement if rule.decrement else 0
    return 0


cdef inline int toss_coins(System *system, const Rule *rule) except -1 nogil:
    """Under Bernoulli service, let each lane that could go on do so with probability p."""
    cdef Stream *stream = &system.streams[rule.streams[COIN]]
    cdef const double *coins = upcoming(&system.supply, stream)
    cdef uint64_t left = system.server.active, staying = 0
    cdef int64_t tossed = 0, lane
    while left:
        lane = first_lane(left)
        left &= left - 1
        staying |= <uint64_t>(coins[tossed] < rule.continuing) << lane
        record(system, COIN, lane, coins[tossed])
        tossed += 1
    stream.position += tossed
    system.server.active = staying
    return 0


cdef inline int64_t run_chunk(System *system, int64_t customers, int64_t steps) except -1 nogil:
    """Run to the end of the cycle in which `customers` more are served, or for about `steps` steps if that is sooner.

    Return the number served.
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
        while server.active and served < steps:
            served += serve_rounds(system, rule)
            if server.round == rule.limit:
                server.active = 0
            elif rule.streams[COIN] >= 0:
                toss_coins(system, rule)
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
    rebase(system)
    return served

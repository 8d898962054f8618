# A round serves one customer in each lane that is still at the queue.
#
# A single replication mispredicts a branch or two at every visit, and that is most of its cost. Here the lanes are
# independent work for the processor, and the only hard branch is the end of the round.

from libc.stdint cimport int64_t, uint64_t

from .lanes cimport first_lane
from .lines cimport count_present, lanes_going_on, leave_line
from .noise cimport add_surprise, batch_surprise
from .observer cimport observe_service
from .state cimport BATCH, COIN, INTERARRIVAL, SERVICE, Account, Rule, Server, System
from .streams cimport Stream, spare, upcoming
from .trace cimport WAIT, record


cdef enum:
    BATCHED = 1
    PAIRED = 2
    IN_SLOTS = 4
    CONTROLLED = 8
    WATCHED = 16  # traced, observed, or served from a line


cdef inline int64_t serve_rounds(System *system, const Rule *rule) except -1 nogil:
    """Serve rounds until no lane has a customer inside its gate, the limit is reached, coins must be tossed or a
    buffer runs low. Return the number served.
    """
    # The flags are constants here, so that the compiler makes a lean copy of the loop for each common case.
    cdef int usual = (BATCHED if rule.streams[BATCH] >= 0 else 0) | (PAIRED if rule.paired else 0)
    cdef int control = CONTROLLED if system.controlled else 0
    if rule.lines >= 0 or system.observes or system.trace != NULL:
        return serve(system, rule, usual | control | WATCHED | (IN_SLOTS if rule.in_slots else 0))
    if rule.in_slots:
        return serve(system, rule, usual | control | IN_SLOTS)
    if control:
        return serve(system, rule, usual | CONTROLLED)
    if usual & BATCHED:
        return serve(system, rule, BATCHED | PAIRED) if usual & PAIRED else serve(system, rule, BATCHED)
    return serve(system, rule, PAIRED) if usual & PAIRED else serve(system, rule, 0)


cdef inline int64_t serve(System *system, const Rule *rule, int flags) except -1 nogil:
    cdef bint batched = flags & BATCHED, paired = flags & PAIRED, in_slots = flags & IN_SLOTS
    cdef bint controlled = flags & CONTROLLED, watched = flags & WATCHED
    cdef Server *server = system.server
    cdef Stream *service_stream = &system.streams[rule.streams[SERVICE]]
    cdef Stream *interval_stream = &system.streams[rule.streams[INTERARRIVAL]]
    cdef Stream *size_stream = &system.streams[rule.streams[BATCH]] if batched else interval_stream
    cdef const double *services = upcoming(&system.supply, service_stream)
    cdef const double *intervals = upcoming(&system.supply, interval_stream)
    cdef const double *sizes = upcoming(&system.supply, size_stream)
    cdef int64_t room = min(spare(service_stream), spare(interval_stream), spare(size_stream))
    cdef int64_t round = server.round, last_round = rule.limit if rule.streams[COIN] < 0 else round + 1

    cdef double service_scale = rule.scales[SERVICE]
    cdef double[2] interval_scales = [0, rule.scales[INTERARRIVAL]]
    cdef double *heads = system.heads + server.at * system.width
    cdef Account *accounts = system.accounts + server.at * system.width
    cdef const double *gates = &server.gate[0] if rule.gated else &server.now[0]
    cdef double now, head, wait, service, interval, surprise
    cdef uint64_t left, serving, staying = server.active
    cdef int64_t served = 0, drawn = 0, lane, ends_batch = 1

    while staying and round < last_round and served <= room:
        left, serving, staying = staying, staying, 0
        while left:
            lane = first_lane(left)
            left &= left - 1
            now, head, service = server.now[lane], heads[lane], service_scale * services[served]
            wait = <double><int64_t>(now - head) if in_slots else now - head
            accounts[lane].wait += wait
            accounts[lane].served += 1
            if paired:
                accounts[lane].pairs += round
            served += 1
            surprise = system.load * (service - rule.means[SERVICE]) if controlled else 0
            if watched:
                record(system, WAIT, lane, wait)
                record(system, SERVICE, lane, service)
                if system.observes:
                    observe_service(system, lane, wait, service)
                if rule.lines >= 0:
                    if controlled:
                        add_surprise(system, lane, surprise)
                    server.now[lane] = now + service
                    leave_line(system, rule, lane)
                    continue

            if batched:  # by arithmetic, since a branch on the end of a batch would be mispredicted
                ends_batch = accounts[lane].batch_left == 1
                accounts[lane].batch_left += (<int64_t>sizes[drawn] & -ends_batch) - 1
            interval = interval_scales[ends_batch] * intervals[drawn]
            if controlled:
                surprise += ends_batch * batch_surprise(rule, interval, sizes[drawn] if batched else 1)
                add_surprise(system, lane, surprise)
                server.weighted_heads[lane] += rule.load * interval
            server.now[lane], heads[lane] = now + service, head + interval
            staying |= <uint64_t>(head + interval <= gates[lane]) << lane
            drawn += ends_batch
            if watched and ends_batch:
                record(system, INTERARRIVAL, lane, interval)
                record(system, BATCH, lane, accounts[lane].batch_left if batched else 1)
        if watched and rule.lines >= 0:
            count_present(system, rule, serving)
            staying = lanes_going_on(system, rule, serving, gates)
        round += 1

    service_stream.position += served
    interval_stream.position += drawn
    if batched:
        size_stream.position += drawn
    server.active, server.round = staying, round
    return served

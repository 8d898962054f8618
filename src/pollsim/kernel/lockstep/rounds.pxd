# A round gives a turn to each lane that is still at the queue.
#
# A single replication mispredicts a branch or two at every visit, and that is most of its cost. Here the lanes are
# independent work for the processor, and the only hard branch is the end of the round.

from libc.stdint cimport int64_t, uint64_t

from .lanes cimport count_lanes, first_lane
from .backlogs cimport count_present, lanes_going_on
from .state cimport BATCH, COIN, Rule, Server, System
from .streams cimport Stream, upcoming
from .trace cimport record
from .turns cimport LONGEST_TURN, serve_batch, serve_many, serve_one
from .workspace cimport BATCHED, CONTROLLED, IN_SLOTS, LIMITED, COUNTED, WATCHED, Visit, begin_turns, make_room, settle


cdef enum:
    SINGLE_TURN, BATCH_TURN, LONG_TURN


cdef inline int64_t serve_rounds(System *system, const Rule *rule, int64_t steps, bint wide) except -1 nogil:
    """Serve until the visit is over in every lane, or about `steps` customers are served. Return their number."""
    cdef int flags = (
        BATCHED * (rule.streams[BATCH] >= 0) | LIMITED * rule.limited | IN_SLOTS * rule.in_slots
        | CONTROLLED * system.controlled | COUNTED * (rule.backlogs >= 0)
        | WATCHED * (system.observes > 0 or system.trace != NULL)
    )
    # The compiler makes a lean copy of the loops for each of these common cases.
    if flags == 0:
        return serve(system, rule, steps, wide, 0)
    if flags == LIMITED:
        return serve(system, rule, steps, wide, LIMITED)
    if flags == BATCHED:
        return serve(system, rule, steps, wide, BATCHED)
    if flags == BATCHED | LIMITED:
        return serve(system, rule, steps, wide, BATCHED | LIMITED)
    if flags == COUNTED | LIMITED:
        return serve(system, rule, steps, wide, COUNTED | LIMITED)
    if flags == WATCHED:
        return serve(system, rule, steps, wide, WATCHED)
    if flags == CONTROLLED:
        return serve(system, rule, steps, wide, CONTROLLED)
    return serve(system, rule, steps, wide, flags)


cdef inline int64_t serve(System *system, const Rule *rule, int64_t steps, bint wide, int flags) except -1 nogil:
    cdef Server *server = system.server
    cdef int64_t round = server.round, most
    cdef bint tosses = flags & LIMITED and rule.streams[COIN] >= 0, singly = tosses or flags & COUNTED
    cdef uint64_t active = server.active
    cdef Visit visit
    begin_turns(&visit, system, rule, flags, wide)
    while active and visit.settled + visit.served < steps:
        most = 1
        if flags & (BATCHED | LIMITED | COUNTED) == BATCHED:
            serve_round(&visit, &active, BATCH_TURN, round, most)
        elif not (singly or flags & BATCHED) and count_lanes(active) < round:
            # The few lanes that have lasted this long tend to last much longer, in rounds that are nearly empty.
            most = min(rule.limit - round, LONGEST_TURN) if flags & LIMITED else LONGEST_TURN
            serve_round(&visit, &active, LONG_TURN, round, most)
        else:
            serve_round(&visit, &active, SINGLE_TURN, round, most)
        round += most
        if flags & COUNTED:
            count_present(system, rule, active)
            active = lanes_going_on(system, rule, active)
        if flags & LIMITED and round == rule.limit:
            active = 0
        elif tosses:
            toss_coins(system, rule, &active)
    settle(&visit)
    server.active, server.round = active, round
    return visit.settled


cdef inline int serve_round(Visit *visit, uint64_t *lanes, int kind, int64_t round, int64_t most) except -1 nogil:
    """Give each of these lanes a turn, and keep those that could serve another customer."""
    cdef uint64_t left = lanes[0], staying = 0, lane
    cdef bint stays
    if kind == SINGLE_TURN:
        make_room(visit)
    while left:
        lane = first_lane(left)
        left &= left - 1
        if kind == SINGLE_TURN:
            stays = serve_one(visit, lane, round)
        else:
            make_room(visit)
            stays = serve_many(visit, lane, round, most) if kind == LONG_TURN else serve_batch(visit, lane, round)
        staying |= <uint64_t>stays << lane
    lanes[0] = staying
    return 0


cdef inline int toss_coins(System *system, const Rule *rule, uint64_t *lanes) except -1 nogil:
    """Under Bernoulli service, let each lane that could go on do so with probability p."""
    cdef Stream *stream = &system.streams[rule.streams[COIN]]
    cdef const double *coins = upcoming(&system.supply, stream)
    cdef uint64_t left = lanes[0], staying = 0
    cdef int64_t tossed = 0, lane
    while left:
        lane = first_lane(left)
        left &= left - 1
        staying |= <uint64_t>(coins[tossed] < rule.continuing) << lane
        record(system, COIN, lane, coins[tossed])
        tossed += 1
    stream.position += tossed
    lanes[0] = staying
    return 0

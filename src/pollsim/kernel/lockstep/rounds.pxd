# A round gives a turn to each lane that is still at the queue.
#
# A single replication mispredicts a branch or two at every visit, and that is most of its cost. Here the lanes are
# independent work for the processor, and the only hard branch is the end of the round.

from libc.stdint cimport INT64_MAX, int64_t, uint64_t

from ..common.surprises cimport Expected, Surprises, note_coin
from .arrivals cimport change_phases
from .backlogs cimport count_present, lanes_going_on
from .capacities cimport lanes_refused, turn_away
from .control cimport pending_in
from .lanes cimport count_lanes, first_lane
from .overheads cimport await_customers
from .rules cimport BATCHED, BUFFERED, COUNTED, GATED, LIMITED, MODULATED, SURPRISED, TIMED, WATCHED, WINDOW, Rule
from .state cimport Server, System
from .streams cimport Stream, upcoming
from .trace cimport COIN, record
from .turns cimport LONGEST_TURN, is_in_time, serve_batch, serve_many, serve_one
from .workspace cimport Visit, begin_turns, look_ahead, make_room, settle


cdef enum:
    SINGLE_TURN, BATCH_TURN, LONG_TURN


cdef inline int64_t serve_rounds(System *system, const Rule *rule, int64_t steps, bint wide) except -1 nogil:
    """Serve until the visit is over in every lane, or pauses, or about `steps` are served. Return their number."""
    cdef int flags = rule.flags | system.watched, surprised = SURPRISED if system.surprises != NULL else 0
    # The compiler makes a lean copy of the loops for each of these common cases.
    if not flags & ~(BATCHED | LIMITED | GATED):
        if surprised:
            return serve_classical(system, rule, steps, wide, SURPRISED)
        return serve_classical(system, rule, steps, wide, 0)
    if flags == TIMED | LIMITED:
        return serve(system, rule, steps, wide, TIMED | LIMITED | surprised)
    if flags == BUFFERED:
        return serve(system, rule, steps, wide, BUFFERED | surprised)
    if flags == BUFFERED | LIMITED:
        return serve(system, rule, steps, wide, BUFFERED | LIMITED | surprised)
    if flags & ~GATED == COUNTED | LIMITED:
        return system.serve_counted(system, rule, steps)
    if flags == MODULATED:
        return serve(system, rule, steps, wide, MODULATED | surprised)
    if flags == WINDOW | TIMED | LIMITED:
        return serve(system, rule, steps, wide, WINDOW | TIMED | LIMITED | surprised)
    if flags == WATCHED:
        return serve(system, rule, steps, wide, WATCHED | surprised)
    if flags == WATCHED | LIMITED:
        return serve(system, rule, steps, wide, WATCHED | LIMITED | surprised)
    if flags == WATCHED | LIMITED | GATED:
        return serve(system, rule, steps, wide, WATCHED | LIMITED | GATED | surprised)
    return serve(system, rule, steps, wide, flags | surprised)


cdef inline int64_t serve_counted(System *system, const Rule *rule, int64_t steps, bint wide) except -1 nogil:
    if system.surprises != NULL:
        return serve(system, rule, steps, wide, COUNTED | LIMITED | SURPRISED | rule.flags & GATED)
    if rule.flags & GATED:
        return serve(system, rule, steps, wide, COUNTED | LIMITED | GATED)
    return serve(system, rule, steps, wide, COUNTED | LIMITED)


cdef inline int64_t serve_classical(
    System *system, const Rule *rule, int64_t steps, bint wide, int surprised
) except -1 nogil:
    if rule.flags == 0:
        return serve(system, rule, steps, wide, surprised)
    if rule.flags == GATED:
        return serve(system, rule, steps, wide, GATED | surprised)
    if rule.flags == LIMITED:
        return serve(system, rule, steps, wide, LIMITED | surprised)
    if rule.flags == LIMITED | GATED:
        return serve(system, rule, steps, wide, LIMITED | GATED | surprised)
    if rule.flags == BATCHED:
        return serve(system, rule, steps, wide, BATCHED | surprised)
    if rule.flags == BATCHED | GATED:
        return serve(system, rule, steps, wide, BATCHED | GATED | surprised)
    if rule.flags == BATCHED | LIMITED:
        return serve(system, rule, steps, wide, BATCHED | LIMITED | surprised)
    return serve(system, rule, steps, wide, BATCHED | LIMITED | GATED | surprised)


cdef inline int64_t serve(System *system, const Rule *rule, int64_t steps, bint wide, int flags) except -1 nogil:
    cdef Server *server = system.server
    cdef int64_t round = server.round, most
    # A long visit pauses for the controls' readings: the few lanes in it are those whose state matters most.
    cdef int64_t pause = round + 2 * system.controls.interval if system.controls.tracks else INT64_MAX
    cdef bint tosses = flags & LIMITED and rule.coin.stream >= 0 and rule.fraction == 1
    cdef bint singly = tosses or flags & (COUNTED | BUFFERED | MODULATED | WINDOW)
    cdef uint64_t active = server.active, served, changed
    cdef const double *latest = &server.gate[0] if flags & GATED else &server.now[0]
    cdef Visit visit
    begin_turns(&visit, system, rule, flags, wide)
    if flags & WINDOW and round == 0:
        active = lanes_in_window(&visit, active)
    while active and visit.settled + visit.served < steps and round < pause:
        most, served = 1, active
        if flags & (BATCHED | LIMITED | COUNTED | BUFFERED) == BATCHED:
            serve_round(&visit, &active, BATCH_TURN, round, most)
        elif not (singly or flags & BATCHED) and count_lanes(active) < round:
            # The few lanes that have lasted this long tend to last much longer, in rounds that are nearly empty.
            most = min(rule.limit - round, LONGEST_TURN) if flags & LIMITED else LONGEST_TURN
            most = min(most, pause - round)
            serve_round(&visit, &active, LONG_TURN, round, most)
        else:
            serve_round(&visit, &active, SINGLE_TURN, round, most)
        round += most
        if flags & COUNTED:
            if not flags & GATED:  # those behind a gate can wait for the next poll
                count_present(system, rule, served)
            active = lanes_going_on(system, rule, active, round)
        elif flags & MODULATED:
            changed = served & system.vectors.at_most(
                system.phase_ends + server.at * system.width, visit.heads, system.width
            )
            if changed:
                change_phases(system, rule, changed)
                active = active & ~changed | lanes_due(&visit, changed, latest)
                if flags & BUFFERED:
                    visit.refused = visit.refused & ~changed | lanes_refused(system, rule, changed)
        if flags & BUFFERED and visit.refused:
            settle(&visit)
            turn_away(system, rule, visit.refused)
            look_ahead(&visit)
            visit.refused = 0
            active &= system.vectors.at_most(visit.heads, latest, system.width)
        if flags & WINDOW:
            active |= lanes_in_window(&visit, served & ~active)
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


cdef inline uint64_t lanes_due(const Visit *visit, uint64_t lanes, const double *latest) noexcept nogil:
    """Return those of these lanes that can serve their head now, if it came by `latest`."""
    cdef uint64_t due = 0
    cdef int64_t lane
    while lanes:
        lane = first_lane(lanes)
        lanes &= lanes - 1
        due |= <uint64_t>((visit.heads[lane] <= latest[lane]) & is_in_time(visit, lane)) << lane
    return due


cdef inline uint64_t lanes_in_window(const Visit *visit, uint64_t lanes) noexcept nogil:
    """Return those that can serve their head before the window ends, once they have waited for it."""
    lanes &= visit.system.vectors.at_most(visit.heads, visit.server.deadline, visit.system.width)
    await_customers(visit.system, visit.rule, lanes)
    return lanes_due(visit, lanes, visit.server.now)


cdef inline int toss_coins(System *system, const Rule *rule, uint64_t *lanes) except -1 nogil:
    """Under Bernoulli service, let each lane that could go on do so with probability p."""
    cdef Stream *stream = &system.streams[rule.coin.stream]
    cdef const double *coins = upcoming(&system.supply, stream)
    cdef uint64_t left = lanes[0], staying = 0
    cdef int64_t tossed = 0, lane
    cdef double *chances = pending_in(system, system.controls.queues[system.server.at].chances)
    cdef double worth = system.controls.queues[system.server.at].coin
    cdef Expected *expected = system.controls.queues[system.server.at].expected
    cdef Surprises *surprises = system.surprises + system.server.at * system.width if system.surprises else NULL
    while left:
        lane = first_lane(left)
        left &= left - 1
        staying |= <uint64_t>(coins[tossed] < rule.continuing) << lane
        chances[lane] += worth * ((coins[tossed] < rule.continuing) - rule.continuing)
        if surprises != NULL:
            note_coin(&surprises[lane], expected, (coins[tossed] < rule.continuing) - rule.continuing)
        record(system, COIN, lane, coins[tossed])
        tossed += 1
    stream.position += tossed
    lanes[0] = staying
    return 0

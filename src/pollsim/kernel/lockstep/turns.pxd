# A turn is what one lane does in one round: it serves a customer, or several.

from libc.math cimport ceil, trunc
from libc.stdint cimport int64_t, uint64_t

from ..common.surprises cimport Surprises, likely_length, look_ahead_of, note_service, note_size, set_length
from .backlogs cimport leave_backlog
from .capacities cimport look_for_room, note_departure
from .lanes cimport MOST_LANES, add_to_account, add_waits
from .rules cimport (BATCHED, BUFFERED, COUNTED, FITTED, GATED, IN_SLOTS, LIMITED, MODULATED, SURPRISED, TIMED, TRACED,
                     WATCHED)
from .state cimport Served
from .trace cimport BATCH, INTERARRIVAL, SERVICE, WAIT, record
from .workspace cimport Visit


cdef enum:
    LONGEST_TURN = MOST_LANES  # as many variates as a stream promises at once


cdef inline bint serve_one(Visit *visit, int64_t lane, double before) noexcept nogil:
    """Serve the next customer of a lane that has served `before` in this visit. Tell whether it could serve another."""
    cdef double now = visit.server.now[lane], head = visit.heads[lane], excess = excess_of(visit, lane), room
    add_turn(visit, lane, serve_customer(visit, lane, &now, head, &excess), 1, before)
    if visit.flags & COUNTED:
        visit.server.now[lane] = now
        leave_backlog(visit.system, visit.rule, lane)
        if visit.flags & SURPRISED:
            visit.server.excess[lane] = excess
            length = visit.system.backlogs[visit.rule.backlogs * visit.system.width + lane].present
            set_length(&visit.surprises[lane], length, excess)
        return is_in_time(visit, lane)
    head = next_head(visit, lane, head, visit.batch_left[lane] - 1 if visit.flags & BATCHED else 0, now, &excess)
    if visit.flags & BUFFERED:
        room = note_departure(visit.system, visit.rule, lane, now)
        visit.refused |= <uint64_t>((ceil(head) if visit.flags & IN_SLOTS else head) < room) << lane
        if visit.flags & SURPRISED:
            look_for_room(visit.system, visit.rule, lane, visit.heads[lane], head)
    return end_turn(visit, lane, now, head, excess)


cdef inline bint serve_batch(Visit *visit, int64_t lane, int64_t round) noexcept nogil:
    """Serve the rest of a batch, as a policy without a limit is bound to."""
    cdef double now = visit.server.now[lane], head = visit.heads[lane], excess = excess_of(visit, lane)
    cdef double waits = serve_customer(visit, lane, &now, head, &excess), served_pairs = 0
    cdef int64_t left = visit.batch_left[lane], count = min(left, LONGEST_TURN), _
    for _ in range(count - 1):
        waits += serve_customer(visit, lane, &now, head, &excess)
    if visit.flags & WATCHED:
        if round == 0:
            visit.server.served_here[lane] = 0
        served_pairs = pairs_added(visit.server.served_here[lane], count)
        visit.server.served_here[lane] += count
    add_turn(visit, lane, waits, count, served_pairs)
    if count < left:
        visit.batch_left[lane] -= count
    else:
        head = next_head(visit, lane, head, 0, now, &excess)
    return end_turn(visit, lane, now, head, excess)


cdef inline bint serve_many(Visit *visit, int64_t lane, double before, int64_t most) noexcept nogil:
    """Serve up to `most` customers. That costs a mispredicted branch, but nothing goes through memory in between."""
    cdef double now = visit.server.now[lane], head = visit.heads[lane], gate = visit.server.gate[lane], waits = 0
    cdef double excess = excess_of(visit, lane)
    cdef int64_t count = 0
    while count == 0 or (head <= (gate if visit.flags & GATED else now) and count < most and is_in_time(visit, lane)):
        waits += serve_customer(visit, lane, &now, head, &excess)
        head = next_head(visit, lane, head, 0, now, &excess)
        count += 1
    add_turn(visit, lane, waits, count, pairs_added(before, count))
    return end_turn(visit, lane, now, head, excess)


cdef inline double excess_of(const Visit *visit, int64_t lane) noexcept nogil:
    return visit.server.excess[lane] if visit.flags & SURPRISED else 0


cdef inline void add_turn(Visit *visit, int64_t lane, double waits, double count, double served_pairs) noexcept nogil:
    if visit.flags & (LIMITED | WATCHED):  # no law needs Z(Z - 1) of other visits, and it costs a tenth of the speed
        add_to_account(&visit.accounts[lane], waits, count, served_pairs, visit.wide)
    else:
        add_waits(&visit.accounts[lane], waits, count)


cdef inline bint end_turn(Visit *visit, int64_t lane, double now, double head, double excess) noexcept nogil:
    cdef double latest = visit.server.gate[lane] if visit.flags & GATED else now
    visit.server.now[lane], visit.heads[lane] = now, head
    if visit.flags & SURPRISED:
        visit.server.excess[lane], visit.seen[lane] = excess, now
    return (head <= latest) & is_in_time(visit, lane)


cdef inline bint is_in_time(const Visit *visit, int64_t lane) noexcept nogil:
    if not visit.flags & TIMED:
        return True
    cdef double left = visit.server.time_left[lane]
    return (left > 0) & (visit.next_services[lane] <= left + 2 * visit.rule.tie if visit.flags & FITTED else True)


cdef inline double pairs_added(double before, double count) noexcept nogil:
    return count * (before + (count - 1) * 0.5)


cdef inline double serve_customer(Visit *visit, int64_t lane, double *now, double head, double *excess) noexcept nogil:
    """Move the clock on by a service, and return the customer's wait."""
    cdef double drawn = visit.service_scale * visit.services[visit.served], service = drawn
    cdef double wait = trunc(now[0] - head) if visit.flags & IN_SLOTS else now[0] - head
    visit.served += 1
    if visit.flags & FITTED:
        service, visit.next_services[lane] = visit.next_services[lane], drawn
    if visit.flags & TIMED:
        visit.chances[lane] -= drawn - visit.rule.service.average
        visit.server.time_left[lane] -= service
    if visit.flags & WATCHED:
        visit.pending[0] = Served(wait, service, visit.queue, lane)
        visit.pending += 1
    if visit.flags & TRACED:
        record(visit.system, WAIT, lane, wait)
        record(visit.system, SERVICE, lane, drawn)
    if visit.flags & SURPRISED:
        excess[0] += note_service(&visit.surprises[lane], visit.expected, drawn)
    now[0] += service
    return wait


cdef inline double next_head(
    Visit *visit, int64_t lane, double head, int64_t left, double now, double *excess
) noexcept nogil:
    """Return the head after a service: the same if any of its batch are `left`, or else the next batch's time."""
    # A branch on the end of a batch would be mispredicted, so this is a factor of 0 or 1.
    cdef int64_t ends = left == 0
    cdef int64_t drawn = visit.drawn if visit.flags & BATCHED else visit.served - 1  # without batches the counts agree
    cdef double interval = visit.interval_scale * ends * visit.intervals[drawn], size = 1
    if visit.flags & BATCHED:
        size = visit.sizes[drawn]
        visit.batch_left[lane] = left + ends * <int64_t>size
    visit.drawn = drawn + ends
    if visit.flags & TRACED and ends:
        record(visit.system, INTERARRIVAL, lane, interval)
        record(visit.system, BATCH, lane, size)
    cdef double following = head + (interval * visit.gaps[lane] if visit.flags & MODULATED else interval)
    if visit.flags & SURPRISED:
        note_head(visit, lane, head, following, now, ends, size, excess)
    return following


cdef inline void note_head(
    Visit *visit, int64_t lane, double last, double head, double now, double drawn, double size, double *excess
) noexcept nogil:
    cdef Surprises *surprises = &visit.surprises[lane]
    cdef double batch = visit.batch_left[lane] if visit.flags & BATCHED else 1
    if visit.flags & BATCHED:
        excess[0] += note_size(surprises, visit.expected, size, drawn)
    if not visit.flags & MODULATED:
        excess[0] += look_ahead_of(surprises.in_visits, visit.expected, last, head, now, drawn)
    set_length(surprises, likely_length(visit.expected, head, batch, now), excess[0])

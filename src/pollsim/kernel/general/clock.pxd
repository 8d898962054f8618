# What moves the clock.

from libc.math cimport INFINITY, ceil
from libc.stdint cimport int64_t

from .control cimport hold_potentials
from .draws cimport draw
from .queues cimport place
from .records cimport note_switchover
from .state cimport POLLING, RESTING, Census, Leaps, QueueState, Server, Source, Stop, System, unlikely


cdef inline int move_clock(System *system, double time) except -1 nogil:
    while unlikely(system.census.next_time < time):
        take_census(system)
    system.server.now = time
    return 0


cdef inline int take_census(System *system) except -1 nogil:
    """Count the queues as they are once every decision of that instant is taken."""
    cdef Census *census = &system.census
    cdef int64_t queue
    system.admit_all(system, census.next_time)
    for queue in range(system.size):
        census.waiting[queue * census.count + census.taken] += system.queues[queue].present
        census.serving[queue * census.count + census.taken] += census.next_time < system.queues[queue].busy_until
    census.taken += 1
    plan_census(system)
    return 0


cdef inline void plan_census(System *system) noexcept nogil:
    cdef Census *census = &system.census
    census.next_time = census.times[census.taken] - system.server.origin if census.taken < census.count else INFINITY


cdef inline int switch_over(System *system) except -1 nogil:
    """Choose the next stop, and go there."""
    cdef Server *server = &system.server
    cdef const Stop *stop = &system.stops[server.stop]
    server.stop = <int64_t>draw(system, &stop.following)
    cdef const Source *source = &stop.switchover
    if stop.by_destination >= 0:
        source = &system.by_destination[stop.by_destination + server.stop]
    cdef double length = draw(system, source)
    server.excess += length - source.mean
    if unlikely(system.observes):
        note_switchover(system, length)
        if system.follows_work:
            return follow_work(system, stop.queue, length)
    return move_clock(system, server.now + length)


cdef inline int follow_work(System *system, int64_t queue, double length) except -1 nogil:
    """Make a switchover, and integrate the work that waits through it. Only the sum over the queues has a meaning."""
    cdef int64_t other
    system.admit_all(system, system.server.now)
    for other in range(system.size):
        system.accounts[queue].switchover_work += (
            system.rules[other].service.mean * system.queues[other].present * length
        )
    move_clock(system, system.server.now + length)
    system.switching = True
    system.admit_all(system, system.server.now)
    system.switching = False
    return 0


cdef inline int pass_idle_time(System *system) except -1 nogil:
    """If no queue meets its threshold, rest until the next arrival, or skip the rounds that end before then."""
    cdef Server *server = &system.server
    system.admit_all(system, server.now)
    if is_any_ready(system):
        return 0
    if system.rests or server.earliest == INFINITY:
        server.stage = RESTING if system.most_idle else POLLING  # without thresholds, that arrival is enough
        return move_clock(system, server.earliest)
    if system.round_time:
        return skip_rounds(system)
    return leap(system) if system.leaps.rows and server.stop == system.leaps.stop else 0


cdef inline bint is_any_ready(System *system) noexcept nogil:
    """Start with the queue that was ready last time, since it stays so until the server gets there."""
    cdef Server *server = &system.server
    cdef int64_t _
    if not 0 < server.waiting <= system.most_idle:
        return server.waiting > 0
    for _ in range(system.size):
        if system.queues[server.ready].present >= system.rules[server.ready].threshold:
            return True
        server.ready = (server.ready + 1) % system.size
    return False


cdef inline int skip_rounds(System *system) except -1 nogil:
    cdef Server *server = &system.server
    cdef double rounds = max(ceil((server.earliest - system.margin - server.now) / system.round_time) - 1, 0.0)
    server.skipped += rounds
    return skip_to(system, server.now + rounds * system.round_time)


cdef inline int leap(System *system) except -1 nogil:
    """Draw the time of many rounds at once, from rows of which even the longest ends before the margin."""
    cdef const Leaps *leaps = &system.leaps
    cdef double time = system.server.now, end = system.server.earliest - system.margin
    cdef const double *times
    cdef int64_t row
    for row in range(leaps.rows - 1, -1, -1):
        times = leaps.times + row * leaps.width
        if time + times[leaps.width - 1] < end:
            time += times[<int64_t>(draw(system, &leaps.choice) * leaps.width)]
    return skip_to(system, time)


cdef inline int skip_to(System *system, double time) except -1 nogil:
    cdef int64_t queue
    if time > system.server.now and system.server.waiting:
        for queue in range(system.size):
            system.queues[queue].reported = system.queues[queue].present
    return move_clock(system, time)


cdef inline void rebase(System *system) noexcept nogil:
    """Set the clock back to 0: the larger a double, the coarser its steps."""
    cdef Server *server = &system.server
    cdef double now = server.now
    cdef QueueState *state
    cdef int64_t queue, position
    hold_potentials(system, 1)
    for queue in range(system.size):
        state = &system.queues[queue]
        for position in range(state.present + state.gap):
            place(system, queue, position).arrival -= now
        state.due -= now
        state.undelayed -= now
        state.busy_until -= now
        state.phase_end -= now
        state.polled_at -= now
        state.left_at -= now
    server.global_gate -= now
    server.visit.began -= now
    server.earliest -= now
    server.origin += now
    server.elapsed += now
    server.now = 0
    hold_potentials(system, -1)
    plan_census(system)

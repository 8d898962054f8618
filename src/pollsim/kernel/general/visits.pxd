# The main loop: poll a queue, serve it, move on. It can stop between any two steps.

from libc.math cimport INFINITY
from libc.stdint cimport INT64_MAX, int64_t

from ..common.controls cimport take_reading
from ..common.observing cimport VISITS
from .control cimport measure
from .clock cimport move_clock, pass_idle_time, rebase, switch_over
from .overheads cimport set_up
from .queues cimport admit, arrive, choose_next, close_gap, take_chosen
from .policies cimport begins, goes_on, spend
from .records cimport note_departure, note_poll, note_progress, note_service
from .state cimport (
    LEAVING, POLLING, RESTING, SERVING, Account, Customer, QueueState, Rule, Server, Stop, System, unlikely
)


cdef enum:
    MOST_PASSED = 256


cdef inline int poll(System *system, int64_t queue) except -1 nogil:
    cdef Server *server = &system.server
    cdef const Rule *rule = &system.rules[queue]
    cdef QueueState *state = &system.queues[queue]
    if state.due <= server.now:
        admit(system, queue, server.now)
    if queue == 0:
        server.global_gate = server.now
    system.accounts[queue].cycles += 1
    server.visit.served = 0
    if unlikely(system.observes == VISITS):
        note_poll(system, queue, state.present >= rule.least_found)
    if state.present < rule.least_found:
        return leave(system, queue)
    if unlikely(rule.sets_up):
        set_up(system, queue)
    server.stage = SERVING
    return 0 if begins(system, queue) else finish(system, queue)


cdef inline int serve(System *system, int64_t queue) except -1 nogil:
    """Serve one customer, and decide whether to serve another."""
    cdef Server *server = &system.server
    cdef const Rule *rule = &system.rules[queue]
    cdef QueueState *state = &system.queues[queue]
    cdef Account *account = &system.accounts[queue]
    cdef Customer customer = choose_next(system, queue)[0]
    if unlikely(rule.fit_limit < INFINITY):
        if server.visit.spent + customer.service > rule.fit_limit:
            return finish(system, queue)
    else:
        state.excess += customer.service - rule.service.mean
    take_chosen(system, queue)
    cdef double wait = server.now - customer.arrival
    account.wait += wait
    account.served += 1
    account.served_pairs += 2 * server.visit.served
    system.counted += 1
    server.idle_polls = 0
    if unlikely(system.observes):
        note_service(system, queue, &customer, wait)

    server.visit.served += 1
    spend(&server.visit, customer.service)
    state.busy_until = server.now + customer.service
    move_clock(system, state.busy_until)
    admit(system, queue, server.now)
    if unlikely(rule.saturated):
        arrive(system, queue, -INFINITY)
    if unlikely(system.observes == VISITS):
        note_progress(system, queue)
    return 0 if goes_on(system, queue) else finish(system, queue)


cdef inline int finish(System *system, int64_t queue) except -1 nogil:
    """End a visit that can serve nobody now, unless its window is still open when somebody comes."""
    if unlikely(system.rules[queue].window > 0) and system.stays_for_another(system, queue):
        return 0
    close_gap(system, queue)
    return leave(system, queue)


cdef inline int leave(System *system, int64_t queue) noexcept nogil:
    system.server.stage, system.queues[queue].reported = LEAVING, system.queues[queue].present
    if unlikely(system.observes == VISITS):
        note_progress(system, queue)
        note_departure(system, queue)
    return 0


cdef inline int64_t pass_empty_stops(System *system) noexcept nogil:
    """Do what `poll` and `switch_over` would, in a tight loop, since most visits find nobody. Return their number."""
    cdef int64_t index = system.server.stop, passed = 0
    cdef double now = system.server.now
    cdef const Stop *stop = &system.stops[index]
    cdef const QueueState *state = &system.queues[stop.queue]
    while now < (-INFINITY if state.present else state.due) and stop.onward >= 0 and passed < MOST_PASSED:
        system.accounts[stop.queue].cycles += 1
        now += stop.switchover.scale
        index, passed = stop.onward, passed + 1
        stop = &system.stops[index]
        state = &system.queues[stop.queue]
    system.server.stop, system.server.now = index, now
    return passed


cdef inline int64_t approach(System *system) except -1 nogil:
    """Bring the server to the next polling instant that needs attention, and return the stops that it passed."""
    cdef Server *server = &system.server
    cdef int64_t passed = 0
    # Checking whether no queue meets its threshold costs more than a round of polls, so it is done only now and then.
    if unlikely(server.idle_polls >= system.patience) and server.waiting <= system.most_idle:
        pass_idle_time(system)
        if server.stage == RESTING:
            return 0
    if system.hurries:
        passed = pass_empty_stops(system)
    server.idle_polls += passed + 1
    return passed


cdef inline bint is_done(const System *system, int64_t customers) noexcept nogil:
    return system.counted >= customers and system.census.pending == 0 and system.census.taken == system.census.count


cdef inline int run_chunk(System *system, int64_t customers, int64_t steps) except -1 nogil:
    """Go on until `customers` are served or lost and any census is complete, or for `steps` steps if sooner."""
    cdef Server *server = &system.server
    cdef int64_t queue, read_at = min(system.controls.interval, customers) if system.controls.tracks else INT64_MAX
    while steps > 0 and not is_done(system, customers):
        steps -= 1
        if server.stage != SERVING:
            if server.stage == LEAVING:
                switch_over(system)
            server.stage = POLLING
            steps -= approach(system)
        if unlikely(server.now >= system.horizon):
            if server.now == INFINITY:  # nobody will ever come again
                break
            rebase(system)
        queue = system.stops[server.stop].queue
        if server.stage == POLLING:
            poll(system, queue)
        if server.stage == SERVING:
            serve(system, queue)
        if unlikely(system.counted >= read_at):
            measure(system)
            take_reading(&system.controls, 1)
            read_at = min(system.counted + system.controls.interval, customers)
    return 0

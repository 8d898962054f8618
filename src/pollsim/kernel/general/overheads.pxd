# The time that a visit takes without serving: its set-up, and the idle parts of a window.

from libc.stdint cimport int64_t

from .clock cimport move_clock
from .draws cimport draw
from .queues cimport admit
from .records cimport note_setup
from .state cimport QueueState, Rule, Server, System, Visit


cdef inline int set_up(System *system, int64_t queue) except -1 nogil:
    cdef Server *server = &system.server
    if system.keep_setup and server.set_up_for == queue:
        return 0
    cdef double length = draw(system, &system.rules[queue].setup)
    server.set_up_for = queue
    server.excess += length - system.rules[queue].setup.mean
    note_setup(system, length)
    spend_until(system, queue, server.now + length)
    if queue == 0:
        server.global_gate = server.now
    return 0


cdef inline bint stays_for_another(System *system, int64_t queue) except -1 nogil:
    """Nobody can be served now. Wait for the next customer if one comes in the window, and else for its end."""
    cdef const Rule *rule = &system.rules[queue]
    cdef const QueueState *state = &system.queues[queue]
    cdef Visit *visit = &system.server.visit
    cdef double end = visit.began + rule.window
    if state.present == 0 and state.due < end and visit.spent < rule.time_limit:
        visit.spent, visit.spent_error = state.due - visit.began, 0
        spend_until(system, queue, state.due)
        return True
    if system.server.now < end:
        spend_until(system, queue, end)
    return False


cdef inline int spend_until(System *system, int64_t queue, double time) except -1 nogil:
    system.accounts[queue].overhead += time - system.server.now
    move_clock(system, time)
    return admit(system, queue, time)

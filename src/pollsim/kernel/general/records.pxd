# What is noted besides the waits: the sums of the further measures, the log of a trace, and the census of a transient.

from libc.math cimport NAN
from libc.stdint cimport int64_t
from libc.stdlib cimport realloc

from ..common.observing cimport find_bin
from .hooks cimport refuse_empty_visits, refuse_log, refuse_memory
from .state cimport Account, Census, Customer, QueueState, Log, System


cdef enum:
    # A row of the log holds its kind, its queue and a time, and then:
    ARRIVAL  # the customer's number, its service, and whether it was lost
    SERVICE  # the customer's number, and its wait
    VISIT    # the end, the numbers found, served and left behind, the switchover that followed, and the set-up


cdef enum:
    LOG_WIDTH = 9
    MOST_ROWS = 1 << 23


cdef inline double *new_row(System *system, int kind, int64_t queue, double time) except NULL nogil:
    """Return the part of the row that is left to fill."""
    cdef Log *log = &system.log
    cdef double *row
    if log.used == log.size:
        if log.size >= MOST_ROWS:
            refuse_log(system)
        row = <double *>realloc(log.rows, max(2 * log.size, 1024) * LOG_WIDTH * sizeof(double))
        if row == NULL:
            refuse_memory()
        log.rows, log.size = row, max(2 * log.size, 1024)
    row = log.rows + log.used * LOG_WIDTH
    log.used += 1
    row[0], row[1], row[2] = kind, queue, system.server.origin + time
    return row + 3


cdef inline int note_arrival(System *system, int64_t queue, const Customer *customer, bint lost) except -1 nogil:
    cdef double *row
    if system.logs:
        row = new_row(system, ARRIVAL, queue, customer.arrival)
        row[0], row[1], row[2] = customer.number, customer.service, lost
    if lost:
        system.census.pending -= customer.number < system.census.customers
    elif system.switching:
        system.accounts[queue].switchover_work += (
            system.rules[queue].service.mean * (system.server.now - customer.arrival)
        )
    return 0


cdef inline int note_service(System *system, int64_t queue, const Customer *customer, double wait) except -1 nogil:
    cdef Account *account = &system.accounts[queue]
    cdef Census *census = &system.census
    cdef double *row
    cdef int64_t first = queue * (system.bins.count + system.sojourn_bins.count)
    account.wait_square += wait * wait
    account.service += customer.service
    account.work += customer.service * (wait + customer.service / 2)
    if system.bins.count:
        system.histogram[first + find_bin(&system.bins, wait)] += 1
    if system.sojourn_bins.count:
        system.histogram[first + system.bins.count + find_bin(&system.sojourn_bins, wait + customer.service)] += 1
    if system.logs:
        row = new_row(system, SERVICE, queue, system.server.now)
        row[0], row[1] = customer.number, wait
    if customer.number < census.customers:
        census.waits[queue * census.customers + customer.number] += wait
        census.served[queue * census.customers + customer.number] += 1
        census.pending -= 1
    return 0


cdef inline int note_poll(System *system, int64_t queue, bint begins) except -1 nogil:
    cdef Account *account = &system.accounts[queue]
    cdef QueueState *state = &system.queues[queue]
    cdef double now = system.server.now
    cdef double *row
    account.cycle_square += (now - state.polled_at) * (now - state.polled_at)
    account.intervisit_square += (now - state.left_at) * (now - state.left_at)
    account.found += state.present
    account.found_square += <double>state.present * state.present
    state.polled_at, system.log.visit = now, -1
    if system.logs and system.log.empty > system.log.most_empty:
        refuse_empty_visits(system)
    if system.logs and (begins or system.logs_empty_visits):
        system.log.visit = system.log.used
        row = new_row(system, VISIT, queue, now)
        row[1], row[4], row[5] = state.present, NAN, 0
        note_progress(system, queue)
    return 0


cdef inline void note_progress(System *system, int64_t queue) noexcept nogil:
    """Keep a visit's row true at every moment, since the trace may end first."""
    cdef double *row
    if system.log.visit >= 0:
        row = system.log.rows + system.log.visit * LOG_WIDTH + 3
        row[0] = system.server.origin + system.server.now
        row[2], row[3] = system.server.visit.served, system.queues[queue].present


cdef inline void note_departure(System *system, int64_t queue) noexcept nogil:
    cdef QueueState *state = &system.queues[queue]
    state.left_at = system.server.now
    system.accounts[queue].visit_square += (state.left_at - state.polled_at) * (state.left_at - state.polled_at)
    system.accounts[queue].left_behind += state.present
    if system.server.visit.served == 0:
        system.log.empty += 1
        # A window or a gate can begin a visit that then serves nobody.
        if not system.logs_empty_visits and 0 <= system.log.visit == system.log.used - 1:
            system.log.used, system.log.visit = system.log.used - 1, -1


cdef inline void note_switchover(System *system, double length) noexcept nogil:
    if system.log.visit >= 0:
        system.log.rows[(system.log.visit + 1) * LOG_WIDTH - 2] = length


cdef inline void note_setup(System *system, double length) noexcept nogil:
    if system.log.visit >= 0:
        system.log.rows[(system.log.visit + 1) * LOG_WIDTH - 1] = length

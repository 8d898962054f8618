# When a visit ends. Each policy sets some of a visit's bounds, and leaves the others out of reach.

from libc.stdint cimport int64_t, uint64_t
from libc.stdlib cimport calloc, free

from .draws cimport draw
from .hooks cimport ask_function, refuse_memory, refuse_probability
from .queues cimport place
from .state cimport GLOBAL_GATE, NO_GATE, REPORT_GATE, Memo, PolicyFunction, Remembered, Rule, System, Visit


cdef enum:
    MOST_REMEMBERED = 1 << 20


cdef inline bint begins(System *system, int64_t queue) except -1 nogil:
    """Set the bounds of a visit that meets the threshold, and tell whether it can serve somebody now."""
    cdef const Rule *rule = &system.rules[queue]
    cdef Visit *visit = &system.server.visit
    cdef int64_t quota = rule.limit, decrement = rule.decrement
    visit.gated = visit.found = system.queues[queue].present
    visit.began, visit.spent, visit.spent_error = system.server.now, 0, 0
    if rule.gate == REPORT_GATE:
        visit.gated = system.queues[queue].reported
    elif rule.gate == GLOBAL_GATE:
        visit.gated = 0
        while visit.gated < visit.found and place(system, queue, visit.gated).arrival <= system.server.global_gate:
            visit.gated += 1
    if rule.trials.scale:
        decrement = binomial(system, rule, visit.gated)
        system.queues[queue].luck += decrement - visit.gated / rule.trials.mean
    if rule.gate != NO_GATE:
        quota, decrement = min(quota, decrement, visit.gated), visit.found
    visit.quota, visit.floor = quota, max(visit.found - decrement, 0)
    return quota > 0 and decrement > 0 and visit.found > 0


cdef inline int64_t binomial(System *system, const Rule *rule, int64_t trials) except -1 nogil:
    """Jump from one success to the next, so that the time taken goes with the number served."""
    cdef int64_t successes = 0
    cdef double used = draw(system, &rule.trials)
    while used <= trials:
        successes += 1
        used += draw(system, &rule.trials)
    return successes


cdef inline void spend(Visit *visit, double service) noexcept nogil:
    """Add a service by Kahan's method, so that any number of them can still tie with a time limit."""
    cdef double corrected = service - visit.spent_error, spent = visit.spent + corrected
    visit.spent, visit.spent_error = spent, (spent - visit.spent) - corrected


cdef inline bint goes_on(System *system, int64_t queue) except -1 nogil:
    """Tell whether a visit serves another customer after the one just done."""
    cdef const Rule *rule = &system.rules[queue]
    cdef const Visit *visit = &system.server.visit
    cdef int64_t waiting = system.queues[queue].present
    cdef double coin = draw(system, &rule.coin)  # needed or not, so that variants toss the same one at each service
    if waiting <= visit.floor or visit.served >= visit.quota or visit.spent >= rule.time_limit:
        return False
    cdef double chance = rule.continuing if rule.function < 0 else probability(system, queue, waiting)
    system.queues[queue].luck += (coin < chance) - chance
    return coin < chance


cdef inline double probability(System *system, int64_t queue, int64_t waiting) except -1 nogil:
    cdef PolicyFunction function = system.functions[system.rules[queue].function]
    if function == NULL:
        return recall(system, queue, waiting)
    cdef double value = function(waiting, system.server.visit.served, system.server.visit.found)
    if not 0 <= value <= 1:
        refuse_probability(system, queue, waiting, value)
    return value


cdef inline double recall(System *system, int64_t queue, int64_t waiting) except -1 nogil:
    """Return a Python function's value from a hash table, and ask for it only if it is not there."""
    cdef Memo *memo = &system.memo
    cdef int64_t function = system.rules[queue].function
    cdef int64_t served = system.server.visit.served, found = system.server.visit.found
    cdef uint64_t slot = ((<uint64_t>function * 1000003 + waiting) * 1000003 + served) * 1000003 + found
    cdef Remembered *entry
    if 2 * memo.used >= memo.size:
        forget(memo)
    slot *= 0x9e3779b97f4a7c15ULL
    slot = (slot ^ slot >> 32) * 0x9e3779b97f4a7c15ULL >> 40
    while True:
        entry = &memo.entries[slot & (memo.size - 1)]
        if entry.served == served and entry.waiting == waiting and entry.found == found and entry.function == function:
            return entry.probability
        if entry.served == 0:
            entry[0] = Remembered(function, waiting, served, found, ask_function(system, queue, waiting))
            memo.used += 1
            return entry.probability
        slot += 1


cdef inline int forget(Memo *memo) except -1 nogil:
    """Start again with an empty table, a larger one if that is allowed. States that matter are soon learnt again."""
    cdef int64_t size = min(max(4 * memo.size, 1 << 14), <int64_t>MOST_REMEMBERED)
    cdef Remembered *entries = <Remembered *>calloc(size, sizeof(Remembered))
    if entries == NULL:
        refuse_memory()
    free(memo.entries)
    memo[0] = Memo(entries, size, 0)
    return 0

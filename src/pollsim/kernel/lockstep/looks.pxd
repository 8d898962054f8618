# Where this kernel notes the surprises of common/surprises.py, apart from those of a turn.
#
# What a poll changes lies in three rows for each queue, so that the compiler can look at all lanes at once.

from libc.stdint cimport int64_t

from ..common.surprises cimport (
    Expected, Looks, Surprises, collect_surprises, likely_length, look_again, look_ahead_of, note_size, set_length,
)
from .lanes cimport MOST_LANES, Row
from .rules cimport MODULATED
from .state cimport System


cdef inline double *seen_at(const System *system, int64_t queue) noexcept nogil:
    """The batches and the lateness of its polls follow."""
    return system.looks + 3 * queue * system.width


cdef inline void look_in_lanes(
    System *system, int64_t queue, const double *now, int64_t first, int64_t end
) noexcept nogil:
    cdef Expected expected = system.controls.queues[queue].expected[0]
    cdef int64_t width = system.width
    cdef double *seen = seen_at(system, queue)
    if expected.reach == 0:
        look_in_rows(&expected, system.heads + queue * width, <double *>now, system.server.excess, seen, seen + width,
                     seen + 2 * width, first, end)


cdef inline void look_in_rows(
    Expected *expected, Row heads, Row now, Row excess, Row seen, Row batches, Row lateness, int64_t first, int64_t end
) noexcept nogil:
    cdef Looks looks
    cdef int64_t lane
    for lane in range(first, end):
        looks.batches, looks.lateness = batches[lane], lateness[lane]
        excess[lane] += look_again(&looks, expected, seen[lane], heads[lane], now[lane])
        batches[lane], lateness[lane], seen[lane] = looks.batches, looks.lateness, now[lane]


cdef inline void note_batch(System *system, int64_t lane, double last, double head, double size) noexcept nogil:
    """Note a batch that is drawn between the turns, at the queue being visited."""
    cdef int64_t queue = system.server.at
    cdef Surprises *surprises = &system.surprises[queue * system.width + lane]
    cdef Expected *expected = system.controls.queues[queue].expected
    cdef double now = system.server.now[lane]
    system.server.excess[lane] += note_size(surprises, expected, size, 1)
    if not system.rules[queue].flags & MODULATED:
        system.server.excess[lane] += look_ahead_of(surprises.in_visits, expected, last, head, now, 1)
    if system.rules[queue].backlogs < 0:
        set_length(surprises, likely_length(expected, head, size, now), system.server.excess[lane])


cdef inline void pass_looks(System *system, const double *before) noexcept nogil:
    """Allow for the whole cycles that were skipped since the clocks were as `before`, after one that found nobody."""
    cdef double[MOST_LANES] passed
    cdef int64_t lane, queue
    for lane in range(system.width):
        passed[lane] = system.server.now[lane] - before[lane]
    system.vectors.add_scaled(system.server.excess, passed, -system.controls.looked_load, system.width)
    for queue in range(system.size):
        system.vectors.add_scaled(seen_at(system, queue), passed, 1, system.width)


cdef inline int64_t collect_own(System *system, int64_t lane, double *sums) noexcept nogil:
    """Move one lane's to the start of these sums, and return their number."""
    cdef int64_t queue, place = 0, width = system.width
    cdef double excess = system.server.excess[lane], skipped = system.server.skipped[lane]
    cdef Surprises *surprises
    cdef double *polled
    for queue in range(system.size if system.surprises != NULL else 0):
        surprises, polled = &system.surprises[queue * width + lane], seen_at(system, queue) + width + lane
        surprises.at_polls.batches, surprises.at_polls.lateness = polled[0], polled[width]
        polled[0] = polled[width] = 0
        place = collect_surprises(surprises, system.controls.queues[queue].expected, excess, skipped, sums, place)
    return place

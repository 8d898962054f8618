# Control variates from innovations that are weighted by the state. docs/intervals.md has the method.
#
# An innovation is a variate less its mean. Every few customers a kernel takes a reading of the state: the backlog of
# each track, which is a set of queues. The innovations up to the next reading have mean 0 whatever that state is, and
# so have their products with it. Those products are the controls, together with the changes in the state's squares.
#
# Innovations are summed in slots. Most need not be added one by one, since clocks and counts already hold their sum:
# a kernel's `measure` gives a potential for each slot, whose change is that sum.
#
# Every array here has a row for each entry, and `width` numbers in a row: one for each replication that runs.

from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from .buffers cimport address, records


cdef struct Tracked:
    # One queue. A slot that equals Controls.slots is thrown away.
    int64_t track                 # from 1; row 0 of the state is the constant 1
    int64_t arrivals              # the slot of the work that arrives
    int64_t chances               # that of the luck by which its visits serve more or fewer
    double service, load, batch   # the mean work of a customer, of a tick, and of a batch
    double most                   # the work that fills it
    double coin                   # what a coin that lets a visit go on is worth
    double timed                  # 1 if longer services leave time for fewer, else 0


cdef struct Controls:
    int64_t tracks, slots         # both are 0 if there are no controls
    int64_t entries               # of the state: the constant 1, and each track's backlog
    int64_t clock                 # the slot of the services and switchovers
    int64_t interval              # the customers from one reading to the next
    const Tracked *queues
    const double *moves           # [queue, slot]: what a visit adds, less what its choice of route is expected to add
    const double *choices         # [queue, slot]: the second of those
    double *measured              # the state, as `measure` last found it
    double *potentials            # and each slot's potential
    double *state                 # at the last reading
    double *collected             # the state when the sums were last collected
    double *pending               # the innovations added since the last reading, less the potentials then
    double *products              # [entry of the state, slot], since the sums were last collected


cdef inline int link_controls(Controls *controls, plan, double *memory, int64_t width) except -1:
    """Take the sizes from a backends.controls.Controls, and divide the memory that it asks for."""
    controls.tracks, controls.slots, controls.clock = plan.tracks, plan.slots, plan.clock
    controls.interval, controls.entries = plan.interval, plan.tracks + 1
    controls.queues = <Tracked *>records(plan.queues, sizeof(Tracked))
    if plan.moves is not None:
        controls.moves, controls.choices = <double *>address(plan.moves), <double *>address(plan.choices)
    cdef int64_t state = controls.entries * width, slots = (controls.slots + 1) * width
    controls.measured, controls.potentials = memory, memory + state
    controls.state, controls.collected = memory + state + slots, memory + 2 * state + slots
    controls.pending, controls.products = memory + 3 * state + slots, memory + 3 * state + 2 * slots
    return 0


cdef inline void clear_measure(Controls *controls, int64_t width) noexcept nogil:
    memset(controls.measured, 0, (controls.entries + controls.slots + 1) * width * sizeof(double))


cdef inline void begin_readings(Controls *controls, int64_t width) noexcept nogil:
    """Start from what has just been measured."""
    cdef int64_t index
    for index in range(width):
        controls.state[index] = 1
    keep_measure(controls, width)
    memcpy(controls.collected, controls.state, controls.entries * width * sizeof(double))


cdef inline void keep_measure(Controls *controls, int64_t width) noexcept nogil:
    cdef double *pending = controls.pending
    cdef const double *potentials = controls.potentials
    cdef int64_t index
    memcpy(controls.state + width, controls.measured + width, controls.tracks * width * sizeof(double))
    for index in range(controls.slots * width):
        pending[index] = -potentials[index]


cdef inline void add_potentials(Controls *controls, double sign, int64_t width) noexcept nogil:
    """Before a clock or a count is set back, add what has been measured; afterwards, take it away again."""
    cdef double *pending = controls.pending
    cdef const double *potentials = controls.potentials
    cdef int64_t index
    for index in range(controls.slots * width):
        pending[index] += sign * potentials[index]


cdef inline void take_reading(Controls *controls, int64_t width) noexcept nogil:
    """Weight the innovations by the state before them, and go on from what has just been measured."""
    cdef double *products = controls.products
    cdef const double *state = controls.state
    cdef const double *innovations
    cdef int64_t slot, lane, _
    add_potentials(controls, 1, width)
    for _ in range(controls.entries):
        for slot in range(controls.slots):
            innovations = controls.pending + slot * width
            for lane in range(width):
                products[slot * width + lane] += state[lane] * innovations[lane]
        products += controls.slots * width
        state += width
    keep_measure(controls, width)


cdef inline double *collect_controls(Controls *controls, int64_t lane, int64_t width, double *sums) noexcept nogil:
    """Move one replication's controls to its row of sums, and return where the row goes on."""
    cdef int64_t index, first, second
    cdef const double *state = controls.state + lane
    cdef double *before = controls.collected + lane
    for index in range(controls.entries * controls.slots):
        sums[0] += controls.products[index * width + lane]
        controls.products[index * width + lane] = 0
        sums += 1
    for first in range(1, controls.entries):
        for second in range(first + 1):
            sums[0] += state[first * width] * state[second * width] - before[first * width] * before[second * width]
            sums += 1
    for first in range(1, controls.entries):
        before[first * width] = state[first * width]
    return sums

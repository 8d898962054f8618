# Modulated arrivals; model/phases.py says what they are.
#
# The end of a phase is drawn when it begins. A gap is drawn as if the phase went on for ever. If it reaches past the
# end, it is dropped and a new one starts there, which a Poisson process allows.

from libc.stdint cimport int64_t

from ..common.variates cimport TableRow


cdef struct Phase:
    # A queue's phases lie side by side. The first is no real one: it only leads to the phase in which a run starts.
    double gap                    # the mean time between its batches; huge if none come
    int64_t stream                # that of its stay, which is a variate times `scale`
    double scale
    int64_t choices, count        # its jumps in the alias table: twice the next phase, plus 1 if a batch comes with it
    double surplus                # the work that comes in a tick, above the queue's mean
    double outlook                # the same for all the time after it ends


cdef inline int64_t choose_jump(const Phase *phase, const TableRow *table, double uniform) noexcept nogil:
    """Walker's method, with one uniform for both the column and the coin."""
    cdef double place = uniform * phase.count
    cdef const TableRow *row = &table[phase.choices + <int64_t>place]
    return <int64_t>(&row.value)[place - <int64_t>place >= row.share]


cdef inline double work_to_expect(const Phase *phase, double time_left) noexcept nogil:
    """Return the work to come, above the mean. With it, the innovations of the arrivals have mean 0."""
    return phase.surplus * time_left + phase.outlook

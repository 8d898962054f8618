# The C vector code; lanes.h describes it.

from libc.stdint cimport int64_t, uint64_t

from ..common.variates cimport InstructionSet


cdef extern from "lanes.h" nogil:
    enum: MOST_LANES
    ctypedef double *Row

    ctypedef struct LaneOperations:
        uint64_t (*at_most)(const double *left, const double *right, int width) noexcept nogil
        void (*add_scaled)(double *sums, const double *terms, double factor, int width) noexcept nogil
        void (*skip_cycles)(double *now, double *cycles, const double *heads, int64_t queues, double cycle,
                            double margin, int width, uint64_t held) noexcept nogil

    ctypedef struct Account:
        double wait, served, served_pairs, lost

    LaneOperations lane_operations(InstructionSet instructions)
    int first_lane(uint64_t mask)
    int count_lanes(uint64_t mask)
    void add_to_account(Account *account, double wait, double served, double served_pairs, bint wide)
    void add_waits(Account *account, double wait, double served)

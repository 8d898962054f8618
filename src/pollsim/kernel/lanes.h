/* Operations on all the replications that run side by side. Each has a lane: one element of every array here, and
 * one bit of every mask. `width` is the number of lanes rounded up to a multiple of 8. */
#ifndef POLLSIM_LANES_H
#define POLLSIM_LANES_H

#include <stdint.h>

#include "instructions.h"

enum { MOST_LANES = 64 };

typedef struct {
    /* The lanes in which left <= right. */
    uint64_t (*at_most)(const double *left, const double *right, int width);
    /* sums += factor * terms */
    void (*add_scaled)(double *sums, const double *terms, double factor, int lanes);
    /* Move each clock that is not held on by whole cycles, until one will find a head; count them in `cycles`. */
    void (*skip_cycles)(double *now, double *cycles, const double *heads, int64_t queues, double cycle, int lanes,
                        int width, uint64_t held);
} LaneOperations;

LaneOperations lane_operations(InstructionSet set);

#if defined(__GNUC__)
#define first_lane(mask) __builtin_ctzll(mask)
#else
#include <intrin.h>
INLINE int first_lane(uint64_t mask) {
    unsigned long lane;
    _BitScanForward64(&lane, mask);
    return (int)lane;
}
#endif

#endif

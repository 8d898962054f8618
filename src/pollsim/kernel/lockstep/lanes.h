/* Operations on all the replications that run side by side. Each has a lane: one element of every array here, and
 * one bit of every mask. `width` is the number of lanes rounded up to a multiple of 8; a spare lane's clock is NaN. */
#ifndef POLLSIM_LANES_H
#define POLLSIM_LANES_H

#include <stdint.h>

#include "instructions.h"

enum { MOST_LANES = 64 };

/* A number for each lane, which overlaps no other row. Only a loop over such rows is made into vectors. */
typedef double *restrict Row;

typedef struct {
    /* The lanes in which left <= right. */
    uint64_t (*at_most)(const double *left, const double *right, int width);
    /* sums += factor * terms */
    void (*add_scaled)(double *sums, const double *terms, double factor, int width);
    /* Move each clock that is not held on by whole cycles, until it is at most `margin` before a head;
     * count them in `cycles`. */
    void (*skip_cycles)(double *now, double *cycles, const double *heads, int64_t queues, double cycle, double margin,
                        int width, uint64_t held);
} LaneOperations;

LaneOperations lane_operations(InstructionSet set);

/* One queue in one lane. The sums cover one chunk; chunks are added up outside, which keeps their precision. */
typedef struct {
    double wait, served;
    double served_pairs; /* Z(Z - 1)/2 over the visits, Z being the number that a visit serves */
    double lost;
} Account;

#if defined(__GNUC__)
#define first_lane(mask) __builtin_ctzll(mask)
#define count_lanes(mask) __builtin_popcountll(mask)

/* Stores limit the service loop, and a vector takes only one. Where the processor has none so `wide`, GCC would build it
 * in memory, which is three times slower. */
INLINE void add_to_account(Account *account, double wait, double served, double served_pairs, int wide) {
    typedef double Whole VECTOR(32), Half VECTOR(16);
    if (wide) {
        *(Whole *)account += (Whole){wait, served, served_pairs, 0};
    } else {
        *(Half *)account += (Half){wait, served};
        account->served_pairs += served_pairs;
    }
}

INLINE void add_waits(Account *account, double wait, double served) {
    typedef double Half VECTOR(16);
    *(Half *)account += (Half){wait, served};
}
#else
#include <intrin.h>
#define count_lanes(mask) __popcnt64(mask)

INLINE int first_lane(uint64_t mask) {
    unsigned long lane;
    _BitScanForward64(&lane, mask);
    return (int)lane;
}

INLINE void add_to_account(Account *account, double wait, double served, double served_pairs, int wide) {
    account->wait += wait, account->served += served, account->served_pairs += served_pairs;
}

INLINE void add_waits(Account *account, double wait, double served) { add_to_account(account, wait, served, 0, 0); }
#endif

#endif

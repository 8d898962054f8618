#include "lanes.h"

#include <math.h>

#include "elementary.h"

/* This tells the compiler that there are only whole vectors, so that it makes no code for a remainder. */
#define EACH_LANE(lane, width) EACH(lane, (width) & ~7)

#define BITS(first) 1ull << first, 2ull << first, 4ull << first, 8ull << first, 16ull << first, 32ull << first, \
    64ull << first, 128ull << first
static const uint64_t LANE_BITS[MOST_LANES] = {BITS(0),  BITS(8),  BITS(16), BITS(24),
                                               BITS(32), BITS(40), BITS(48), BITS(56)};

INLINE void add_scaled(double *restrict sums, const double *restrict terms, double factor, int width) {
    EACH_LANE(lane, width) sums[lane] += factor * terms[lane];
}

INLINE void skip_cycles(double *restrict now, double *restrict cycles, const double *restrict heads, int64_t queues,
                        double cycle, double margin, int width, uint64_t held) {
    double earliest[MOST_LANES], inverse = cycle > 0 ? 1 / cycle : 0;
    const double *first_row = heads, *last_row = heads + (queues - 1) * width;
    EACH_LANE(lane, width) earliest[lane] = LESSER(first_row[lane], last_row[lane]);
    while (last_row - first_row > width) { /* two rows at a time halve the stores */
        first_row += width, last_row -= width;
        EACH_LANE(lane, width) earliest[lane] = LESSER(earliest[lane], LESSER(first_row[lane], last_row[lane]));
    }
    for (; held; held &= held - 1) earliest[first_lane(held)] = -INFINITY;
    EACH_LANE(lane, width) {
        earliest[lane] -= margin;
        double nearest = (GREATER((earliest[lane] - now[lane]) * inverse, 0) + 0x1p52) - 0x1p52;
        double skipped = nearest + (now[lane] + nearest * cycle < earliest[lane] ? 1.0 : 0.0);
        cycles[lane] += skipped;
        /* Without switchovers the head alone moves the clock. With them, it makes up for rounding. */
        now[lane] = GREATER(earliest[lane], now[lane] + skipped * cycle);
    }
}

/* Compilers do not turn comparisons into a bit mask by themselves. */
#define DEFINE_OPERATIONS(name, bytes, attributes)                                                               \
    attributes static uint64_t name##_at_most(const double *left, const double *right, int width) {              \
        typedef uint64_t Words VECTOR(bytes);                                                                    \
        typedef double Numbers VECTOR(bytes);                                                                    \
        enum { WIDTH = sizeof(Words) / 8 };                                                                      \
        union { Words vector; uint64_t words[WIDTH]; } found = {0};                                              \
        for (int64_t first = 0; first < width; first += 8) EACH(i, 8 / WIDTH) {                                  \
            int64_t lane = first + i * WIDTH;                                                                    \
            Words due = ALL_BITS_IF(*(Numbers *)(left + lane) <= *(Numbers *)(right + lane));                    \
            found.vector |= due & *(Words *)(LANE_BITS + lane);                                                  \
        }                                                                                                        \
        uint64_t mask = 0;                                                                                       \
        EACH(i, WIDTH) mask |= found.words[i];                                                                   \
        return mask;                                                                                             \
    }                                                                                                            \
    attributes static void name##_add_scaled(double *sums, const double *terms, double factor, int width) {      \
        add_scaled(sums, terms, factor, width);                                                                  \
    }                                                                                                            \
    attributes static void name##_skip_cycles(double *now, double *cycles, const double *heads, int64_t queues,  \
                                              double cycle, double margin, int width, uint64_t held) {           \
        skip_cycles(now, cycles, heads, queues, cycle, margin, width, held);                                     \
    }                                                                                                            \
    static const LaneOperations name = {name##_at_most, name##_add_scaled, name##_skip_cycles};

DEFINE_OPERATIONS(portable, 16, )

#if HAS_AVX
DEFINE_OPERATIONS(avx2, 32, FOR_AVX2)
DEFINE_OPERATIONS(avx512, 64, FOR_AVX512)

LaneOperations lane_operations(InstructionSet set) { return set == AVX512 ? avx512 : set == AVX2 ? avx2 : portable; }
#else
LaneOperations lane_operations(InstructionSet set) { return portable; }
#endif

#include "lanes.h"

#include <math.h>

#include "elementary.h"

INLINE void add_scaled(double *restrict sums, const double *restrict terms, double factor, int lanes) {
    EACH(lane, lanes) sums[lane] += factor * terms[lane];
}

INLINE void skip_cycles(double *restrict now, double *restrict cycles, const double *restrict heads, int64_t queues,
                        double cycle, int lanes, int width, uint64_t held) {
    double earliest[MOST_LANES];
    EACH(lane, lanes) earliest[lane] = heads[lane];
    for (int64_t queue = 1; queue < queues; queue++) {
        const double *head = heads + queue * width;
        EACH(lane, lanes) earliest[lane] = head[lane] < earliest[lane] ? head[lane] : earliest[lane];
    }
    for (; held; held &= held - 1) earliest[first_lane(held)] = now[first_lane(held)];
    if (cycle > 0) EACH(lane, lanes) {
        double needed = (earliest[lane] - now[lane]) / cycle, below = round_down(needed > 0 ? needed : 0);
        double skipped = below + (now[lane] + below * cycle < earliest[lane] ? 1.0 : 0.0);
        cycles[lane] += skipped;
        now[lane] += skipped * cycle;
    }
    /* Without switchovers this is all there is to do. With them, it makes up for rounding. */
    EACH(lane, lanes) now[lane] = now[lane] < earliest[lane] ? earliest[lane] : now[lane];
}

/* Compilers do not turn comparisons into a bit mask by themselves, so each set says how it compares 8 lanes. */
#define DEFINE_OPERATIONS(name, attributes, compare_eight)                                                       \
    attributes static uint64_t name##_at_most(const double *left, const double *right, int width) {              \
        uint64_t mask = 0;                                                                                       \
        for (int lane = width - 8; lane >= 0; lane -= 8)                                                         \
            mask = mask << 8 | compare_eight(left + lane, right + lane);                                         \
        return mask;                                                                                             \
    }                                                                                                            \
    attributes static void name##_add_scaled(double *sums, const double *terms, double factor, int lanes) {      \
        add_scaled(sums, terms, factor, lanes);                                                                  \
    }                                                                                                            \
    attributes static void name##_skip_cycles(double *now, double *cycles, const double *heads, int64_t queues,  \
                                              double cycle, int lanes, int width, uint64_t held) {               \
        skip_cycles(now, cycles, heads, queues, cycle, lanes, width, held);                                      \
    }                                                                                                            \
    static const LaneOperations name = {name##_at_most, name##_add_scaled, name##_skip_cycles};

INLINE unsigned compare_portable(const double *left, const double *right) {
    unsigned mask = 0;
    EACH(lane, 8) mask |= (unsigned)(left[lane] <= right[lane]) << lane;
    return mask;
}

DEFINE_OPERATIONS(portable, , compare_portable)

#if HAS_AVX
#include <immintrin.h>

FOR_AVX2 INLINE unsigned compare_avx2(const double *left, const double *right) {
    int low = _mm256_movemask_pd(_mm256_cmp_pd(_mm256_loadu_pd(left), _mm256_loadu_pd(right), _CMP_LE_OQ));
    int high = _mm256_movemask_pd(_mm256_cmp_pd(_mm256_loadu_pd(left + 4), _mm256_loadu_pd(right + 4), _CMP_LE_OQ));
    return (unsigned)(high << 4 | low);
}

FOR_AVX512 INLINE unsigned compare_avx512(const double *left, const double *right) {
    return _mm512_cmp_pd_mask(_mm512_loadu_pd(left), _mm512_loadu_pd(right), _CMP_LE_OQ);
}

DEFINE_OPERATIONS(avx2, FOR_AVX2, compare_avx2)
DEFINE_OPERATIONS(avx512, FOR_AVX512, compare_avx512)

LaneOperations lane_operations(InstructionSet set) { return set == AVX512 ? avx512 : set == AVX2 ? avx2 : portable; }
#else
LaneOperations lane_operations(InstructionSet set) { return portable; }
#endif

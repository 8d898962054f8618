/* log, exp, sine and cosine from plain arithmetic. Unlike the C library's they vectorise, and round alike everywhere.
 * Each is a Taylor series on a reduced range, cut where its terms fall below 2^-53. */
#ifndef POLLSIM_ELEMENTARY_H
#define POLLSIM_ELEMENTARY_H

#include <stdint.h>
#include <string.h>

#include "variates.h"

#define LN2 0x1.62e42fefa39efp-1
#define LN2_HEAD 0x1.62e42fep-1 /* short enough that its product with an exponent is exact */
#define LN2_TAIL 0x1.f473de6af278fp-30
#define PI 0x1.921fb54442d18p+1

#define LESSER(a, b) ((a) < (b) ? (a) : (b))
#define GREATER(a, b) ((a) > (b) ? (a) : (b))

INLINE uint64_t bits_of(double value) {
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

INLINE double double_of(uint64_t bits) {
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

/* For x >= 0. Without SSE4.1, floor() is a call into the C library. */
INLINE double round_down(double x) {
    double nearest = (x + 0x1p52) - 0x1p52, below = nearest - (nearest > x ? 1.0 : 0.0);
    return x < 0x1p52 ? below : x;
}

/* Replace each of `count` positive, normal values, at most PIECE, by `factor` times its logarithm.
 * With x = 2^e m and m within a factor of sqrt 2 of 1, log m = 2 atanh((m - 1)/(m + 1)). Two loops are a quarter
 * faster than one, because the processor overlaps more of the shorter chains. */
INLINE void take_logarithms(double *restrict values, int count, double factor) {
    double ratios[PIECE];
    EACH(i, count) {
        uint64_t bits = bits_of(values[i]) + bits_of(1.0), biased = (bits - bits_of(0x1.6a09e667f3bcdp-1)) >> 52;
        double m = double_of(bits - (biased << 52));
        ratios[i] = (m - 1) / (m + 1);
        values[i] = (double_of(bits_of(0x1p52) | biased) - (0x1p52 + 1023)) * LN2; /* AVX2 cannot convert an int64 */
    }
    EACH(i, count) {
        double s = ratios[i], z = s * s, z2 = z * z, z4 = z2 * z2;
        double low = (2. + z * (2. / 3)) + z2 * (2. / 5 + z * (2. / 7));
        double high = (2. / 9 + z * (2. / 11)) + z2 * (2. / 13 + z * (2. / 15)) + z4 * (2. / 17 + z * (2. / 19));
        values[i] = factor * (values[i] + s * (low + z4 * high));
    }
}

/* For x below 700. Below -500 it gives 0, which keeps slow subnormal numbers out of the kernel. */
INLINE double exponential(double x) {
    double rounded = x * (1 / LN2) + 0x1.8p52, e = rounded - 0x1.8p52;
    double r = (x - e * LN2_HEAD) - e * LN2_TAIL, r2 = r * r, r4 = r2 * r2;
    double low = (1. / 2 + r * (1. / 6)) + r2 * (1. / 24 + r * (1. / 120));
    double middle = (1. / 720 + r * (1. / 5040)) + r2 * (1. / 40320 + r * (1. / 362880));
    double high = (1. / 3628800 + r * (1. / 39916800)) + r2 * (1. / 479001600 + r * (1. / 6227020800));
    double series = 1 + (r + r2 * (low + r4 * (middle + r4 * high)));
    return x < -500 ? 0 : series * double_of((bits_of(rounded) + 1023) << 52);
}

/* A point on the unit circle at the angle 2 pi (turn - 1/2): a quarter of that angle, doubled twice. */
INLINE void circle_point(double turn, double *sine, double *cosine) {
    double x = (turn - 0.5) * (PI / 2), z = x * x;
    double s = 1 - z * (1. / 110) * (1 - z * (1. / 156) * (1 - z * (1. / 210) * (1 - z * (1. / 272))));
    s = x * (1 - z * (1. / 6) * (1 - z * (1. / 20) * (1 - z * (1. / 42) * (1 - z * (1. / 72) * s))));
    double c = 1 - z * (1. / 132) * (1 - z * (1. / 182) * (1 - z * (1. / 240)));
    c = 1 - z * (1. / 2) * (1 - z * (1. / 12) * (1 - z * (1. / 30) * (1 - z * (1. / 56) * (1 - z * (1. / 90) * c))));
    double half_sine = 2 * s * c, half_cosine = (c - s) * (c + s);
    *sine = 2 * half_sine * half_cosine;
    *cosine = (half_cosine - half_sine) * (half_cosine + half_sine);
}

#endif

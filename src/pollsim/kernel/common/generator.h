/* Uniform variates from xoshiro256+: GENERATORS of them in turn, whatever the width of the processor's vectors. */
#ifndef POLLSIM_GENERATOR_H
#define POLLSIM_GENERATOR_H

#include "elementary.h"
#include "variates.h"

/* Writes `count` values, a multiple of GENERATORS. They are midpoints of 2^52 equal cells, so never 0 or 1. */
typedef void Uniforms(Generator *restrict generator, double *restrict out, int count);
/* Writes `count` pairs of whole numbers below 2^31, where a variate needs no more bits. */
typedef void Halves(Generator *restrict generator, int32_t *restrict out, int count);

#define AS_UNIFORMS(bits, out)                                                                          \
    union { Words words; Numbers value; } result = {(bits) >> 12 | 0x3ff0000000000000u};                \
    ((Numbers *)(out))[i] = result.value - (1 - 0x1p-53)
#define AS_HALVES(bits, out) ((Words *)(out))[i] = (bits) >> 1 & 0x7fffffff7fffffffu

#define ROTATE(bits, places) ((bits) << (places) | (bits) >> (64 - (places)))

/* Left to itself GCC keeps the state in memory (60% slower), and Clang stays scalar. One step waits for the last, so two
 * vectors take turns; more would not fit the registers. */
#define DEFINE_GENERATOR(name, Value, STORE, bytes, attributes)                                         \
    attributes static void name(Generator *restrict generator, Value *restrict out, int count) {        \
        typedef uint64_t Words VECTOR(bytes);                                                           \
        typedef double Numbers VECTOR(bytes) UNUSED;                                                    \
        enum { WIDTH = sizeof(Words) / 8, TURNS = WIDTH < GENERATORS ? 2 : 1 };                         \
        for (int first = 0; first < GENERATORS; first += TURNS * WIDTH) {                               \
            Words a[TURNS], b[TURNS], c[TURNS], d[TURNS], *home[4];                                     \
            EACH(word, 4) home[word] = (Words *)&generator->state[word][first];                         \
            EACH(i, TURNS) a[i] = home[0][i], b[i] = home[1][i], c[i] = home[2][i], d[i] = home[3][i];  \
            for (int start = first; start < count; start += GENERATORS) EACH(i, TURNS) {                \
                STORE(a[i] + d[i], out + start * (8 / sizeof(Value)));                                  \
                Words shifted = b[i] << 17;                                                             \
                c[i] ^= a[i], d[i] ^= b[i], b[i] ^= c[i], a[i] ^= d[i], c[i] ^= shifted;                \
                d[i] = ROTATE(d[i], 45);                                                                \
            }                                                                                           \
            EACH(i, TURNS) home[0][i] = a[i], home[1][i] = b[i], home[2][i] = c[i], home[3][i] = d[i];  \
        }                                                                                               \
    }

/* Output number `index` of SplitMix64 started at `seed`. */
INLINE uint64_t split_mix(uint64_t seed, uint64_t index) {
    uint64_t z = seed + index * 0x9e3779b97f4a7c15u;
    z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9u;
    z = (z ^ z >> 27) * 0x94d049bb133111ebu;
    return z ^ z >> 31;
}

#endif

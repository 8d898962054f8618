/* Uniform variates from xoshiro256+: GENERATORS of them in turn, whatever the width of the processor's vectors. */
#ifndef POLLSIM_GENERATOR_H
#define POLLSIM_GENERATOR_H

#include "elementary.h"
#include "variates.h"

/* Writes `count` values, a multiple of GENERATORS. They are midpoints of 2^52 equal cells, so never 0 or 1. */
typedef void Uniforms(Generator *restrict generator, double *restrict out, int count);

/* Explicit vectors: left to itself GCC keeps the state in memory (60% slower), and Clang stays
 * scalar. Without the extension, a vector is a single number. */
#if defined(__GNUC__)
#define VECTOR(bytes) __attribute__((vector_size(bytes), aligned(8), may_alias))
#else
#define VECTOR(bytes)
#endif

#define ROTATE(bits, places) ((bits) << (places) | (bits) >> (64 - (places)))

#define DEFINE_UNIFORMS(name, bytes, attributes)                                                        \
    attributes static void name(Generator *restrict generator, double *restrict out, int count) {       \
        typedef uint64_t Words VECTOR(bytes);                                                           \
        typedef double Numbers VECTOR(bytes);                                                           \
        for (int first = 0; first < GENERATORS; first += sizeof(Words) / 8) {                           \
            Words *home[4];                                                                             \
            EACH(word, 4) home[word] = (Words *)&generator->state[word][first];                         \
            Words a = *home[0], b = *home[1], c = *home[2], d = *home[3];                               \
            for (int start = first; start < count; start += GENERATORS) {                               \
                union { Words bits; Numbers value; } result;                                            \
                result.bits = (a + d) >> 12 | 0x3ff0000000000000u;                                      \
                *(Numbers *)(out + start) = result.value - (1 - 0x1p-53);                               \
                Words shifted = b << 17;                                                                \
                c ^= a, d ^= b, b ^= c, a ^= d, c ^= shifted, d = ROTATE(d, 45);                        \
            }                                                                                           \
            *home[0] = a, *home[1] = b, *home[2] = c, *home[3] = d;                                     \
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

/* Compiles the samplers once for each instruction set, and chooses among them. */
#include "variates.h"

#include "generator.h"
#include "samplers.h"

/* Defines `name`, the samplers on vectors of `bytes` bytes, with the given function attributes. */
#define DEFINE_FILL(name, bytes, attributes)                                                                     \
    DEFINE_GENERATOR(name##_uniforms, double, AS_UNIFORMS, bytes, attributes)                                    \
    DEFINE_GENERATOR(name##_halves, int32_t, AS_HALVES, bytes, attributes)                                       \
    attributes static void name(const Sampler *sampler, const TableRow *table, Generator *generator, double *out, \
                                int64_t count) {                                                                 \
        for (int64_t start = 0; start < count; start += PIECE)                                                   \
            fill_piece(*sampler, table, name##_uniforms, name##_halves, generator, out + start);                 \
    }

DEFINE_FILL(fill_portable, 16, )

#if HAS_AVX
DEFINE_FILL(fill_avx2, 32, FOR_AVX2)
DEFINE_FILL(fill_avx512, 64, FOR_AVX512)
#else
#define fill_avx2 fill_portable
#define fill_avx512 fill_portable
#endif

void fill_variates(InstructionSet set, const Sampler *sampler, const TableRow *table, Generator *generator,
                   double *out, int64_t count) {
    (set == AVX512 ? fill_avx512 : set == AVX2 ? fill_avx2 : fill_portable)(sampler, table, generator, out, count);
}

/* Each word of state is SplitMix64 of one word of the key. That is a bijection, so no two generators with one key
 * start alike. Spawning a SeedSequence for each stream instead would cost more than a short run. */
void seed_generator(Generator *generator, const uint64_t key[4], uint64_t stream) {
    EACH(word, 4) EACH(index, GENERATORS) {
        generator->state[word][index] = split_mix(key[word], stream * GENERATORS + index + 1);
    }
}

/* The instruction sets that vector code is compiled for. One is chosen at run time; all give the same numbers. */
#ifndef POLLSIM_INSTRUCTIONS_H
#define POLLSIM_INSTRUCTIONS_H

typedef enum { PORTABLE, AVX2, AVX512 } InstructionSet;

/* The widest set that this build, this processor and the operating system all support. */
InstructionSet widest_instruction_set(void);

#if defined(__GNUC__) && defined(__x86_64__)
#define HAS_AVX 1
#define FOR_AVX2 __attribute__((target("avx2,bmi,bmi2,popcnt")))
#define FOR_AVX512 __attribute__((target("avx512f,avx512dq,bmi,bmi2,popcnt")))
#else
#define HAS_AVX 0
#endif

/* Inlined code takes the instruction set of its caller; that is how one source serves them all. */
#if defined(__GNUC__)
#define INLINE static inline __attribute__((always_inline))
#define COLD __attribute__((cold))
#define UNUSED __attribute__((unused))
#else
#define INLINE static __forceinline
#define COLD
#define UNUSED
#endif

/* Explicit vectors, for where compilers do not find them. Without the extension, a vector is a single number. */
#if defined(__GNUC__)
#define VECTOR(bytes) __attribute__((vector_size(bytes), aligned(8), may_alias))
#define ALL_BITS_IF(comparison) (Words)(comparison)
#else
#define VECTOR(bytes)
#define ALL_BITS_IF(comparison) (0 - (Words)(comparison))
#endif

#define EACH(i, count) for (int i = 0; i < (count); i++)

#endif

/* Random variates, made in bulk. Every instruction set gives the same numbers. */
#ifndef POLLSIM_VARIATES_H
#define POLLSIM_VARIATES_H

#include <stdint.h>

#include "instructions.h"

enum {
    GENERATORS = 8, /* side by side: one AVX-512 vector, whatever the processor */
    PIECE = 256 /* variates come in whole pieces, so a stream does not depend on the size of its buffer */
};

/* xoshiro256+ (Blackman and Vigna) several times over. Its weak lowest bits are never used. */
typedef struct {
    uint64_t state[4][GENERATORS];
} Generator;

/* U is uniform on (0, 1), E exponential of mean 1, Z standard normal. */
typedef enum {
    CONSTANT,         /* first */
    UNIFORM,          /* first + second U */
    EXPONENTIAL,      /* E */
    ERLANG,           /* the sum of `first` E's, at most 16 */
    GAMMA,            /* of shape `first` */
    LOGNORMAL,        /* exp(first + second Z) */
    HYPEREXPONENTIAL, /* E with probability `first`, else second E */
    GEOMETRIC,        /* floor(first E) + 1 */
    WEIBULL,          /* E^first */
    PARETO,           /* exp(first E) */
    TABLE,            /* one of `second` rows of the alias table, starting at row `first` */
    PHASE_TYPE,       /* a chain of `second` phases, whose rows of the alias table start at `first` */
    EXTERNAL          /* drawn by Python */
} Family;

typedef struct {
    int64_t family;
    double first, second;
} Sampler;

/* A row of Walker's alias table: `value` with probability `share`, else `alias`. */
typedef struct {
    double share, value, alias;
} TableRow;

/* Seed the generator of stream number `stream` from a 256-bit key. */
void seed_generator(Generator *generator, const uint64_t key[4], uint64_t stream);

/* Write `count` variates, a multiple of PIECE. */
void fill_variates(InstructionSet set, const Sampler *sampler, const TableRow *table, Generator *generator,
                   double *out, int64_t count);

#endif

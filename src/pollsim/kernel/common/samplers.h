/* The samplers, as plain loops that the compiler vectorises for whichever instruction set they are inlined into. */
#ifndef POLLSIM_SAMPLERS_H
#define POLLSIM_SAMPLERS_H

#include <math.h>

#include "elementary.h"
#include "generator.h"
#include "variates.h"

#define ORDER(a, b) { int32_t low = LESSER(c[a], c[b]); c[b] = GREATER(c[a], c[b]), c[a] = low; }
#define FOUR_UNIFORMS(k, i) \
    (((k[0][i] + .5f) * 0x1p-31f * (k[1][i] + .5f)) * ((k[2][i] + .5f) * 0x1p-31f * (k[3][i] + .5f)))

/* A sum of eight exponentials, cut at seven uniform points, falls into eight independent exponentials. That takes
 * fifteen uniforms, of 31 bits each, but only one logarithm. Two cuts coincide once in 10^8 sums, and give a 0. */
INLINE void fill_exponential(Halves *halves, Generator *generator, double *restrict out) {
    enum { N = PIECE / 8 };
    int32_t drawn[15 * N], (*k)[N] = (int32_t (*)[N])drawn, pieces[8][N];
    double sums[N];
    halves(generator, drawn, 15 * N / 2);
    EACH(i, N) sums[i] = (double)FOUR_UNIFORMS((k + 7), i) * FOUR_UNIFORMS((k + 11), i) * 0x1p-124;
    take_logarithms(sums, N, -0x1p-31);
    EACH(i, N) {
        int32_t c[7] = {k[0][i], k[1][i], k[2][i], k[3][i], k[4][i], k[5][i], k[6][i]};
        /* The shortest network that sorts seven. */
        ORDER(0, 6) ORDER(2, 3) ORDER(4, 5) ORDER(0, 2) ORDER(1, 4) ORDER(3, 6) ORDER(0, 1) ORDER(2, 5)
        ORDER(3, 4) ORDER(1, 2) ORDER(4, 6) ORDER(2, 3) ORDER(4, 5) ORDER(1, 2) ORDER(3, 4) ORDER(5, 6)
        pieces[0][i] = c[0], pieces[7][i] = INT32_MAX - c[6];
        pieces[1][i] = c[1] - c[0], pieces[2][i] = c[2] - c[1], pieces[3][i] = c[3] - c[2];
        pieces[4][i] = c[4] - c[3], pieces[5][i] = c[5] - c[4], pieces[6][i] = c[6] - c[5];
    }
    EACH(i, N) out[i] = sums[i] * (pieces[0][i] + .5), out[7 * N + i] = sums[i] * (pieces[7][i] + .5);
    for (int piece = 1; piece < 7; piece++) EACH(i, N) out[piece * N + i] = sums[i] * pieces[piece][i];
}

/* Exponentials by inversion: slower, but positive and in any number. */
INLINE void fill_inverted(Uniforms *uniforms, Generator *generator, double *restrict out, int count, double mean) {
    uniforms(generator, out, count);
    take_logarithms(out, count, -mean);
}

/* Box and Muller's method. `count` is a multiple of GENERATORS, at most PIECE. */
INLINE void fill_normal(Uniforms *uniforms, Generator *generator, double *restrict out, int count) {
    double u[PIECE];
    int half = count / 2;
    uniforms(generator, u, count);
    take_logarithms(u, half, -2);
    EACH(i, half) {
        double radius = sqrt(u[i]), sine, cosine;
        circle_point(u[half + i], &sine, &cosine);
        out[i] = radius * sine;
        out[half + i] = radius * cosine;
    }
}

/* Marsaglia and Tsang's method, for a shape of at least 1. It rejects under 5% of its candidates. */
INLINE void fill_gamma(Uniforms *uniforms, Generator *generator, double *restrict out, double shape) {
    double d = shape - 1. / 3, c = 1 / sqrt(9 * d), z[PIECE], e[PIECE], v[PIECE], log_v[PIECE];
    for (int filled = 0, count = PIECE; filled < PIECE; count = GENERATORS) {
        fill_normal(uniforms, generator, z, count);
        fill_inverted(uniforms, generator, e, count, 1);
        EACH(i, count) {
            double root = 1 + c * z[i], cube = root * root * root;
            v[i] = log_v[i] = cube > 1e-90 ? cube : 1e-90; /* small enough to be rejected */
        }
        take_logarithms(log_v, count, 1);
        EACH(i, count) e[i] += z[i] * z[i] / 2 + d * ((1 - v[i]) + log_v[i]);
        for (int i = 0; i < count && filled < PIECE; i++) {
            out[filled] = d * v[i];
            filled += e[i] > 0;
        }
    }
}

/* The table has phases + 1 choices for each phase, and then for the start; the choice `phases` ends the time. After
 * those, each phase has a row whose value is its mean stay. All times that have not ended make a jump together. */
INLINE void fill_phase_type(Uniforms *uniforms, Generator *generator, double *restrict out,
                            const TableRow *restrict table, int phases) {
    const TableRow *stays = table + (phases + 1) * (phases + 1);
    double choices[PIECE], lengths[PIECE];
    int32_t place[PIECE], phase[PIECE];
    EACH(i, PIECE) out[i] = 0, place[i] = i, phase[i] = phases;
    for (int left = PIECE; left;) {
        int going = 0;
        uniforms(generator, choices, (left + GENERATORS - 1) / GENERATORS * GENERATORS);
        EACH(i, left) {
            double spot = choices[i] * (phases + 1);
            int32_t column = (int32_t)spot;
            const TableRow *row = table + phase[i] * (phases + 1) + column;
            int32_t own = (int32_t)row->value, alias = (int32_t)row->alias;
            int32_t next = alias + (spot - column < row->share) * (own - alias);
            place[going] = place[i], phase[going] = next;
            going += next < phases;
        }
        left = going;
        fill_inverted(uniforms, generator, lengths, (left + GENERATORS - 1) / GENERATORS * GENERATORS, 1);
        EACH(i, left) out[place[i]] += lengths[i] * stays[phase[i]].value;
    }
}

INLINE void fill_piece(Sampler sampler, const TableRow *restrict table, Uniforms *uniforms, Halves *halves,
                       Generator *generator, double *restrict out) {
    double first = sampler.first, second = sampler.second, other[PIECE];
    switch (sampler.family) {
    case CONSTANT:
        EACH(i, PIECE) out[i] = first;
        break;
    case UNIFORM:
        uniforms(generator, out, PIECE);
        EACH(i, PIECE) out[i] = first + second * out[i];
        break;
    case EXPONENTIAL:
        fill_exponential(halves, generator, out);
        break;
    case ERLANG:
        uniforms(generator, out, PIECE);
        for (int phase = 1; phase < first; phase++) {
            uniforms(generator, other, PIECE);
            EACH(i, PIECE) out[i] *= other[i];
        }
        take_logarithms(out, PIECE, -1);
        break;
    case GAMMA:
        fill_gamma(uniforms, generator, out, first < 1 ? first + 1 : first);
        if (first < 1) { /* Gamma(shape + 1) U^(1/shape) */
            fill_inverted(uniforms, generator, other, PIECE, 1 / first);
            EACH(i, PIECE) out[i] *= exponential(-other[i]);
        }
        break;
    case LOGNORMAL:
        fill_normal(uniforms, generator, out, PIECE);
        EACH(i, PIECE) out[i] = exponential(first + second * out[i]);
        break;
    case HYPEREXPONENTIAL:
        fill_exponential(halves, generator, out);
        uniforms(generator, other, PIECE);
        EACH(i, PIECE) out[i] *= other[i] < first ? 1 : second;
        break;
    case GEOMETRIC:
        fill_exponential(halves, generator, out);
        EACH(i, PIECE) out[i] = round_down(first * out[i]) + 1;
        break;
    case WEIBULL:
        fill_inverted(uniforms, generator, out, PIECE, 1);
        take_logarithms(out, PIECE, first);
        EACH(i, PIECE) out[i] = exponential(out[i]);
        break;
    case PARETO:
        fill_inverted(uniforms, generator, out, PIECE, first);
        EACH(i, PIECE) out[i] = exponential(out[i]);
        break;
    case PHASE_TYPE:
        fill_phase_type(uniforms, generator, out, table + (int64_t)first, (int)second);
        break;
    case TABLE:
        uniforms(generator, out, PIECE);
        uniforms(generator, other, PIECE);
        table += (int64_t)first;
        EACH(i, PIECE) {
            int32_t row = (int32_t)(out[i] * second);
            double value = table[row].value, alias = table[row].alias;
            out[i] = other[i] < table[row].share ? value : alias;
        }
        break;
    }
}

#endif

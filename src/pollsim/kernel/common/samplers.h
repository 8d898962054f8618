/* The samplers, as plain loops that the compiler vectorises for whichever instruction set they are inlined into. */
#ifndef POLLSIM_SAMPLERS_H
#define POLLSIM_SAMPLERS_H

#include <math.h>

#include "elementary.h"
#include "generator.h"
#include "variates.h"

/* A sum of four exponentials, cut at three uniform points, falls into four independent exponentials. That takes seven
 * uniforms but only one logarithm. Two cuts can coincide, so a value can be 0. */
INLINE void fill_exponential(Uniforms *uniforms, Generator *generator, double *restrict out) {
    enum { N = PIECE / 4 };
    double drawn[7 * N], (*u)[N] = (double (*)[N])drawn, sums[N];
    uniforms(generator, drawn, 7 * N);
    EACH(i, N) sums[i] = (u[0][i] * u[1][i]) * (u[2][i] * u[3][i]);
    take_logarithms(sums, N, -1);
    EACH(i, N) {
        double low = LESSER(u[4][i], u[5][i]), high = GREATER(u[4][i], u[5][i]), rest = GREATER(low, u[6][i]);
        double first = LESSER(low, u[6][i]), second = LESSER(rest, high), third = GREATER(rest, high);
        out[i] = sums[i] * first;
        out[N + i] = sums[i] * (second - first);
        out[2 * N + i] = sums[i] * (third - second);
        out[3 * N + i] = sums[i] * (1 - third);
    }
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

INLINE void fill_piece(Sampler sampler, const TableRow *restrict table, Uniforms *uniforms, Generator *generator,
                       double *restrict out) {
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
        fill_exponential(uniforms, generator, out);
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
        fill_exponential(uniforms, generator, out);
        uniforms(generator, other, PIECE);
        EACH(i, PIECE) out[i] *= other[i] < first ? 1 : second;
        break;
    case GEOMETRIC:
        fill_exponential(uniforms, generator, out);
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

"""How often the intervals of `transient` cover the exact mean wait of a customer in an M/G/1 queue that starts empty.

By Spitzer's identity, the mean wait of customer n is the sum over k ≤ n of E max(Sₖ, 0)/k, where Sₖ is the sum of k
services less k gaps. That is E Sₖ + E max(−Sₖ, 0), and the last has a light tail, so sampling gives it precisely.
"""

import sys

import numpy as np

import pollsim as ps

RATE, LAST, RUNS, SAMPLES = 0.7, 20, 200, 400_000
LEAST = 0.91  # 2.6 standard errors below 95%
SERVICES = {
    ps.Exponential(1): lambda generator, size: generator.exponential(1, size),
    ps.Lognormal(1, 30): lambda generator, size: generator.lognormal(-np.log(31) / 2, np.sqrt(np.log(31)), size),
    **{
        ps.Pareto(1, shape): lambda generator, size, shape=shape: (1 + generator.pareto(shape, size)) * (1 - 1 / shape)
        for shape in (3, 2.2, 1.5)
    },
}


def exact_wait(draw):
    generator, size, counts = np.random.default_rng(1), (SAMPLES, LAST), np.arange(1, LAST + 1)
    walks = np.cumsum(draw(generator, size) - generator.exponential(1 / RATE, size), axis=1)
    return np.sum(1 - 1 / RATE + np.maximum(-walks, 0).mean(axis=0) / counts)


def main():
    worst = 1
    for service, draw in SERVICES.items():
        model, exact = ps.Model([ps.Queue(ps.Poisson(RATE), service, 0, "exhaustive")]), exact_wait(draw)
        for replications in 100, 2000:
            options = {"customers": LAST + 1, "replications": replications, "n_jobs": 1}
            found = [ps.transient(model, seed=seed, **options).wait[0, LAST] for seed in range(RUNS)]
            covered = np.mean([each.low <= exact <= each.high for each in found])
            width = np.median([each.half_width for each in found]) / exact
            print(f"{service!r:35} {replications:5} replications: {covered:.1%} covered, ±{width:.0%}")
            worst = min(worst, covered)
    return worst >= LEAST


if __name__ == "__main__":
    sys.exit(not main())

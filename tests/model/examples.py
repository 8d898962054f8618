"""One of each part of a model, and SciPy's version of each distribution."""

import math
from types import SimpleNamespace

import numpy as np
from scipy import optimize, special, stats

import pollsim as ps

OWN = [
    ps.Constant(2.5),
    ps.Exponential(2),
    ps.Erlang(3, 2),
    ps.Gamma(2, 3),
    ps.Lognormal(2, 1.5),
    ps.Hyperexponential(2, 4),
    ps.PhaseType([0.7, 0.3, 0], [[-3, 1, 0.5], [0, -2, 2], [0.25, 0, -0.75]]),
    ps.Uniform(1, 3),
    ps.Geometric(3),
    ps.Weibull(2, 0.7),
    ps.Pareto(2, 4.5),
    ps.Discrete([7, 0, 1.5], [0.1, 0.2, 0.7]),
    ps.Empirical([0.1, 5, 0.1, 2]),
]
NAMED = [stats.gamma(2, scale=0.5), stats.truncnorm(0, math.inf, 1), stats.binom(5, 0.5, loc=1)]
OBJECTS = [
    stats.exp(stats.Normal(mu=1, sigma=0.5)),
    stats.Binomial(n=5, p=0.5),
    stats.rv_histogram(([1, 2], [0, 1, 2])),
]
ARRIVALS = [
    ps.Poisson(0),
    ps.Poisson(0.1, ps.Geometric(2)),
    ps.Geom(0.1, 4),
    ps.Renewal(10),
    ps.Renewal(ps.Geometric(10), stats.poisson(1, loc=1), first_arrival=0),
]
POLICIES = [
    ps.Exhaustive(),
    ps.Gated(),
    ps.Limited(3),
    ps.Limited(3, gated=True),
    ps.Decrementing(),
    ps.Decrementing(2),
    ps.Bernoulli(0),
    ps.Bernoulli(0.3, gated=True),
]


def queue(**changes):
    return ps.Queue(**{"arrivals": ps.Poisson(0.1), "service": 1, "switchover": 1, "policy": "gated"} | changes)


def _phase_type(initial, generator):
    """A sum of exponentials, by the generator's eigenvalues. They must differ."""
    rates, vectors = np.linalg.eig(generator)
    weights = (initial @ vectors) * np.linalg.solve(vectors, np.ones(len(rates)))

    class Sum(stats.rv_continuous):
        def _cdf(self, x):
            return (-np.expm1(np.multiply.outer(x, rates)) @ weights).real

        def _sf(self, x):
            return (np.exp(np.multiply.outer(x, rates)) @ weights).real

        def _munp(self, n):
            return (math.factorial(int(n)) * weights @ (-1 / rates) ** n).real

    return Sum(a=0)()


def scipy_equivalent(law):
    """Built from the parameters alone, by the documented meaning."""
    match law:
        case ps.Constant():
            return _table([law.value], [1])
        case ps.Discrete():
            return _table(law.values, law.probabilities)
        case ps.Empirical():
            values, counts = np.unique(law.samples, return_counts=True)
            return _table(values, counts / counts.sum())
        case ps.PhaseType():
            return _phase_type(law.initial, law.generator)
        case ps.Exponential():
            return stats.expon(scale=law.mean)
        case ps.Erlang():
            return stats.erlang(law.k, scale=law.mean / law.k)
        case ps.Gamma():
            return stats.gamma(1 / law.scv, scale=law.mean * law.scv)
        case ps.Lognormal():
            return stats.lognorm(math.sqrt(math.log1p(law.scv)), scale=law.mean / math.sqrt(1 + law.scv))
        case ps.Uniform():
            return stats.uniform(law.low, law.high - law.low)
        case ps.Geometric():
            return stats.geom(1 / law.mean)
        case ps.Weibull():
            return stats.weibull_min(law.shape, scale=law.mean / special.gamma(1 + 1 / law.shape))
        case ps.Pareto():
            return stats.pareto(law.shape, scale=law.mean / stats.pareto.mean(law.shape))
    return _balanced_mixture(law.mean, law.scv)


def _table(values, probabilities):
    return stats.rv_discrete(values=(np.array(values, float), probabilities))()


def _balanced_mixture(mean, scv):
    rare = optimize.brentq(lambda share: 1 / (2 * share * (1 - share)) - 1 - scv, 1e-9, 0.5, xtol=1e-20)
    phases = [(share, stats.expon(scale=mean / 2 / share)) for share in (rare, 1 - rare)]

    def mixed(method):
        return lambda argument: sum(share * getattr(phase, method)(argument) for share, phase in phases)

    return SimpleNamespace(cdf=mixed("cdf"), sf=mixed("sf"), moment=mixed("moment"), support=stats.expon.support)


def places(value, place=()):
    yield place
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield from places(value[key], (*place, key))

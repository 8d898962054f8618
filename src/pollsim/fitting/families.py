"""The simplest family of distributions that some times support.

Every candidate has the data's own mean and, if it has a second parameter, their variance: those two govern mean waits.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import scipy  # it loads its slow parts when they are first used

from pollsim import tuning
from pollsim.arrays import Array
from pollsim.errors import ModelError
from pollsim.model.distributions import (
    Constant,
    Discrete,
    Distribution,
    Erlang,
    Exponential,
    Gamma,
    Hyperexponential,
    Lognormal,
    Uniform,
    Weibull,
)

Cdf = Callable[[Array], Array]


class Atoms(NamedTuple):
    """A sample in at most a thousand groups: the mean of each, and how many it holds."""

    values: Array
    counts: Array

    @classmethod
    def of(cls, sample: Array) -> "Atoms":
        """Group many distinct values by rank and also by size, so that the tail keeps its variance."""
        values, counts = np.unique(sample, return_counts=True)
        if len(values) <= tuning.fit.MOST_ATOMS:
            return cls(values, counts.astype(np.float64))
        by_rank = np.cumsum(counts) / len(sample)
        by_size = (values - values[0]) / np.ptp(values)
        groups = sum(np.floor(share * (tuning.fit.MOST_ATOMS // 2 - 1)) for share in (by_rank, by_size))
        groups = np.unique(groups, return_inverse=True)[1]
        sizes = np.bincount(groups, counts).astype(np.float64)
        return cls(np.bincount(groups, values * counts) / sizes, sizes)

    def distribution(self) -> Distribution:
        """Return the empirical distribution."""
        if len(self.values) == 1:
            return Constant(value=float(self.values[0]))
        return Discrete(values=tuple(self.values), probabilities=tuple(self.counts / self.counts.sum()))

    def moments(self) -> tuple[float, float]:
        """Return the mean and the variance."""
        mean = float(np.average(self.values, weights=self.counts))
        return mean, float(np.average((self.values - mean) ** 2, weights=self.counts))


class Choice(NamedTuple):
    """A distribution, and how well it fits.

    Attributes:
        atoms: The data.
        scv: Their squared coefficient of variation, less what rounding added.
        distance: The largest difference between the shares of the data and of the distribution below any time.
        p_value: The chance of so large a distance if the distribution is right; NaN if it is the empirical one.
        curve: Three rows: some times, the share of the data up to each, and that of the distribution.
        process: The kind of arrivals that give these gaps, if they are not independent.
    """

    distribution: Distribution
    atoms: Atoms
    scv: float
    distance: float
    p_value: float
    curve: Array
    process: str = ""

    @property
    def is_tested(self) -> bool:
        """Whether it is a family that passed the test, and not the data as they are."""
        return not math.isnan(self.p_value)

    @property
    def family(self) -> str:
        """The family's name in a table."""
        kind = str(vars(self.distribution)["type"])
        return self.process or ("empirical" if kind == "discrete" else kind)


def choose(sample: Array, step: float, are_gaps: bool = False) -> Choice:
    """Fit times that were rounded to `step`; or, if they `are_gaps`, the differences of times that were."""
    atoms, mean, count = Atoms.of(sample), float(sample.mean()), len(sample)
    values, counts = np.unique(sample, return_counts=True)
    some = np.unique(np.linspace(0, len(values) - 1, tuning.fit.MOST_TESTED).astype(np.int64))
    values, counts, shares = values[some], counts[some], np.cumsum(counts)[some] / count
    if np.ptp(sample) <= 1e-7 * mean:
        return exactly(Atoms(np.array([tidy(mean)]), np.array([float(count)])))
    # Sheppard's correction. A gap has two rounded ends.
    variance = float(sample.var(ddof=1)) - step**2 / (6 if are_gaps else 12)
    if variance <= 0 or (len(values) <= tuning.fit.FEW_VALUES and count > 3 * tuning.fit.FEW_VALUES):
        return exactly(atoms)
    scv = variance / mean**2
    # A gap is rounded up with a chance equal to its fraction of a step, and a duration to the nearest step.
    offsets = step * ((np.arange(16) + 0.5) / 16 if are_gaps and step else np.array([0.5]))

    def tested(distribution: Distribution, cdf: Cdf) -> Choice:
        upto, before = (cdf(np.maximum(np.add.outer(values - back, offsets), 0)).mean(axis=1) for back in (0, step))
        distance = float(np.abs([shares - upto, shares - counts / count - before]).max())
        p_value = float(scipy.stats.kstwo.sf(distance, count))
        return Choice(distribution, atoms, scv, distance, p_value, np.array([values, shares, upto]))

    for candidates in (_one_parameter(mean, scv, count), _two_parameters(mean, scv)):
        best = min((tested(*each) for each in candidates), key=lambda choice: choice.distance, default=None)
        if best and best.p_value >= tuning.fit.SHAPE_LEVEL:
            return best
    return exactly(atoms)


def exactly(atoms: Atoms) -> Choice:
    """Take the data as they are."""
    (mean, variance), shares = atoms.moments(), np.cumsum(atoms.counts) / atoms.counts.sum()
    scv = variance / mean**2 if mean else 0.0
    return Choice(atoms.distribution(), atoms, scv, 0.0, math.nan, np.array([atoms.values, shares, shares]))


def tidy(value: float) -> float:
    """Round a parameter to digits that a person can edit. No log is long enough to tell further ones."""
    return float(f"{value:.6g}")


def _one_parameter(mean: float, scv: float, count: int) -> Iterator[tuple[Distribution, Cdf]]:
    """The test of shape is weak at the variance, so that has a test of its own."""
    for phases in dict.fromkeys([1, min(max(round(1 / scv), 1), tuning.fit.MOST_ERLANG_PHASES)]):
        error = math.sqrt(2 * (1 + 1 / phases) / count)
        if abs(math.log(scv * phases)) <= scipy.stats.norm.isf(tuning.fit.MOMENT_LEVEL / 2) * error:
            made = Exponential(mean=tidy(mean)) if phases == 1 else Erlang(k=phases, mean=tidy(mean))
            yield made, scipy.stats.gamma(phases, scale=mean / phases).cdf
            return


def _two_parameters(mean: float, scv: float) -> Iterator[tuple[Distribution, Cdf]]:
    mean, scv = tidy(mean), tidy(scv)
    with suppress(ModelError):  # a variance may lie beyond a family's range
        yield Gamma(mean=mean, scv=scv), scipy.stats.gamma(1 / scv, scale=mean * scv).cdf
        sigma = math.sqrt(math.log1p(scv))
        yield Lognormal(mean=mean, scv=scv), scipy.stats.lognorm(sigma, scale=mean / math.sqrt(1 + scv)).cdf
    if _weibull_scv(1000) < scv < _weibull_scv(0.1):
        shape = tidy(scipy.optimize.brentq(lambda shape: _weibull_scv(shape) - scv, 0.1, 1000))
        weibull = Weibull(mean=mean, shape=shape)
        yield weibull, scipy.stats.weibull_min(shape, scale=weibull.scale).cdf
    if scv < 1:
        reach = mean * min(math.sqrt(3 * scv), 1)
        yield Uniform(low=tidy(mean - reach), high=tidy(mean + reach)), scipy.stats.uniform(mean - reach, 2 * reach).cdf
    elif scv < 1e6:
        mixture = Hyperexponential(mean=mean, scv=scv)
        yield mixture, lambda times: np.sum([-share * np.expm1(-times / its) for share, its in mixture.phases], axis=0)


def _weibull_scv(shape: float) -> float:
    return Weibull(mean=1, shape=shape).scv

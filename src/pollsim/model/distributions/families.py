"""Distributions given by a formula."""

import math
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, model_serializer, model_validator

from pollsim.checks import limits, show
from pollsim.checks.fields import Magnitude, Positive, between, snapped, whole
from pollsim.errors import ModelError
from pollsim.model.distributions.base import Distribution

Variation = Annotated[float, BeforeValidator(between(1e-12, 1e6, "a plain number is a constant"))]


class Constant(Distribution):
    """Always `value`. A plain number means the same wherever a distribution is taken.

    Parameters
    ----------
    value : float
        The one value that is taken, 0 or more.

    Examples
    --------
    >>> import pollsim as ps
    >>> ps.Queue(ps.Poisson(0.1), service=2, switchover=1, policy="gated").service == ps.Constant(2)
    True
    """

    type: Literal["constant"] = "constant"
    value: Magnitude

    @property
    def mean(self) -> float:
        return self.value

    @property
    def scv(self) -> float:
        return 0.0

    @property
    def support(self) -> tuple[float, float]:
        return self.value, self.value

    def with_mean(self, mean: float) -> Self:
        return self.replace(value=mean)

    def _moment(self, order: int) -> float:
        return self.value**order

    @model_serializer
    def _as_number(self) -> int | float:
        return int(self.value) if self.is_whole and self.value <= limits.WHOLE_NUMBER else self.value

    def _as_argument(self) -> object:
        return self._as_number()


class Exponential(Distribution):
    """The exponential distribution.

    Parameters
    ----------
    mean : float
        The mean, which is 1 over the rate. It must be positive.

    Examples
    --------
    >>> import pollsim as ps
    >>> ps.Exponential(mean=2).variance
    4.0
    """

    type: Literal["exponential"] = "exponential"
    mean: Positive

    @property
    def scv(self) -> float:
        return 1.0

    def _moment(self, order: int) -> float:
        return _gamma_moment(self, order)


class Erlang(Distribution):
    """The sum of `k` equal exponential phases; `mean` is that of the sum.

    Parameters
    ----------
    k : int
        The number of phases, at least 1.
    mean : float
        The mean, which must be positive.

    Examples
    --------
    >>> import pollsim as ps
    >>> ps.Erlang(k=4, mean=2).scv
    0.25
    """

    type: Literal["erlang"] = "erlang"
    k: Annotated[int, BeforeValidator(whole(1, 10**12))]
    mean: Positive

    @property
    def scv(self) -> float:
        return 1 / self.k

    def _moment(self, order: int) -> float:
        return _gamma_moment(self, order)


class Gamma(Distribution):
    """The gamma distribution of shape 1/`scv`.

    Parameters
    ----------
    mean : float
        The mean, which must be positive.
    scv : float
        The variance over the squared mean, from 1e-12 to 1e6.

    Examples
    --------
    >>> import pollsim as ps
    >>> ps.Gamma(mean=2, scv=0.5).variance
    2.0
    """

    type: Literal["gamma"] = "gamma"
    mean: Positive
    scv: Variation

    def _moment(self, order: int) -> float:
        return _gamma_moment(self, order)


class Lognormal(Distribution):
    """The lognormal distribution; `mean` and `scv` are its own, not those of its logarithm.

    Parameters
    ----------
    mean : float
        The mean, which must be positive.
    scv : float
        The variance over the squared mean, from 1e-12 to 1e6.

    Examples
    --------
    >>> import pollsim as ps
    >>> ps.Lognormal(mean=2, scv=3).moment(2)
    16.0
    """

    type: Literal["lognormal"] = "lognormal"
    mean: Positive
    scv: Variation

    def _moment(self, order: int) -> float:
        return self.mean**order * (1 + self.scv) ** (order * (order - 1) // 2)


class Hyperexponential(Distribution):
    """A mixture of two exponential phases, each of which brings half of the mean (balanced means).

    Parameters
    ----------
    mean : float
        The mean, which must be positive.
    scv : float
        The variance over the squared mean, from 1 to 1e6. For less than 1, use `Erlang` or `Gamma`.

    Examples
    --------
    >>> import pollsim as ps
    >>> for probability, mean in ps.Hyperexponential(mean=1, scv=4).phases:
    ...     print(f"{probability:.3f} {mean:.3f}")
    0.113 4.436
    0.887 0.564
    """

    type: Literal["hyperexponential"] = "hyperexponential"
    mean: Positive
    scv: Annotated[float, BeforeValidator(between(1, 1e6, "for less than 1, use erlang or gamma"))]

    @property
    def phases(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """The probability and the mean of the long phase, then of the short one."""
        rare = 1 / ((self.scv + 1) * (1 + math.sqrt((self.scv - 1) / (self.scv + 1))))
        return (rare, self.mean / (2 * rare)), (1 - rare, self.mean / (2 * (1 - rare)))

    def _moment(self, order: int) -> float:
        return math.factorial(order) * sum(share * mean**order for share, mean in self.phases)


class Uniform(Distribution):
    """The continuous uniform distribution from `low` to `high`.

    Parameters
    ----------
    low : float
        The least value, 0 or more.
    high : float
        The greatest value, at least `low`.

    Examples
    --------
    >>> import pollsim as ps
    >>> ps.Uniform(low=1, high=3).with_mean(4).support
    (2.0, 6.0)
    """

    type: Literal["uniform"] = "uniform"
    low: Magnitude
    high: Magnitude

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.high < self.low:
            raise ModelError(f"must be at least low ({show(self.low)}), got {show(self.high)}", ["high"])
        return self

    @property
    def mean(self) -> float:
        return (self.low + self.high) / 2

    @property
    def scv(self) -> float:
        return 0.0 if self.is_constant else ((self.high - self.low) / self.mean) ** 2 / 12

    @property
    def support(self) -> tuple[float, float]:
        return self.low, self.high

    def with_mean(self, mean: float) -> Self:
        factor = self._factor_to(mean)
        return self.replace(low=snapped(self.low * factor), high=snapped(self.high * factor))

    def _moment(self, order: int) -> float:
        return sum(self.low**power * self.high ** (order - power) for power in range(order + 1)) / (order + 1)


class Geometric(Distribution):
    """The geometric distribution on 1, 2, ...

    Its values are whole numbers, so it can give batch sizes and times in slots.

    Parameters
    ----------
    mean : float
        The mean, at least 1.

    Examples
    --------
    >>> import pollsim as ps
    >>> ps.Poisson(0.125, batch=ps.Geometric(mean=4)).customer_rate
    0.5
    """

    type: Literal["geometric"] = "geometric"
    mean: Annotated[float, BeforeValidator(between(1, limits.LARGEST_NUMBER, "its values are 1, 2, ..."))]

    @property
    def scv(self) -> float:
        return 1 - 1 / self.mean

    @property
    def support(self) -> tuple[float, float]:
        return 1.0, 1.0 if self.mean == 1 else math.inf

    @property
    def is_whole(self) -> bool:
        return True

    def _times(self, factor: float) -> Distribution:
        if factor != 1:
            raise ModelError("a multiple of a geometric time is not geometric; use with_mean for one of another mean")
        return self

    def _moment(self, order: int) -> float:
        # From X = 1, or else 1 + X' with probability 1 - 1/mean.
        moments = [1.0]
        for power in range(1, order + 1):
            moments.append(1 + (self.mean - 1) * sum(math.comb(power, j) * moments[j] for j in range(power)))
        return moments[order]


class Weibull(Distribution):
    """The Weibull distribution: P(X > x) = exp(-(x/scale)^shape).

    Parameters
    ----------
    mean : float
        The mean, which must be positive. The `scale` follows from it.
    shape : float
        From 0.1 to 1,000. A shape of 1 gives the exponential distribution, and a smaller one a longer tail.

    Examples
    --------
    >>> import pollsim as ps
    >>> time = ps.Weibull(mean=2, shape=0.5)
    >>> round(time.scale, 3), round(time.scv, 3)
    (1.0, 5.0)
    """

    type: Literal["weibull"] = "weibull"
    mean: Positive
    shape: Annotated[float, BeforeValidator(between(0.1, 1000))]

    @property
    def scale(self) -> float:
        """The scale that gives the mean."""
        return self.mean / math.gamma(1 + 1 / self.shape)

    @property
    def scv(self) -> float:
        return math.expm1(math.lgamma(1 + 2 / self.shape) - 2 * math.lgamma(1 + 1 / self.shape))

    def _moment(self, order: int) -> float:
        return self.scale**order * math.gamma(1 + order / self.shape)


class Pareto(Distribution):
    """The Pareto distribution: P(X > x) = (scale/x)^shape. Moments of order `shape` and above are infinite.

    Parameters
    ----------
    mean : float
        The mean, which must be positive. The `scale`, which is the least value, follows from it.
    shape : float
        From 1.001 to 1e6. The smaller it is, the heavier the tail.

    Examples
    --------
    >>> import pollsim as ps
    >>> time = ps.Pareto(mean=2, shape=2)
    >>> time.scale, time.variance
    (1.0, inf)
    """

    type: Literal["pareto"] = "pareto"
    mean: Positive
    shape: Annotated[float, BeforeValidator(between(1.001, 1e6, "at 1 or below the mean is infinite"))]

    @property
    def scale(self) -> float:
        """The least value taken."""
        return self.mean * (1 - 1 / self.shape)

    @property
    def scv(self) -> float:
        return 1 / (self.shape * (self.shape - 2)) if self.shape > 2 else math.inf

    @property
    def support(self) -> tuple[float, float]:
        return self.scale, math.inf

    @property
    def tail_index(self) -> float:
        return self.shape

    @property
    def _tail_scale(self) -> float:
        return self.scale

    def _moment(self, order: int) -> float:
        return self.scale**order * self.shape / (self.shape - order) if order < self.shape else math.inf


def _gamma_moment(distribution: Distribution, order: int) -> float:
    return distribution.mean**order * math.prod(1 + step * distribution.scv for step in range(order))

"""Estimates and intervals from independent replications."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from pollsim import tuning
from pollsim.arrays import Array, Mask
from pollsim.errors import ModelError

Value = TypeVar("Value", float, Array)

# The sums behind an estimate are rounded to about this share of it, so no interval claims to be narrower.
ROUNDING = 1e-10


@dataclass(frozen=True, eq=False)
class Estimate(Generic[Value]):
    """An estimate with its confidence interval: numbers, or arrays with one entry a queue.

    `estimate[2]` is the estimate at one queue. With a format, as in `f"{estimate:.2f}"`, it is written as its mean
    and its half-width.

    Attributes
    ----------
    mean : float or numpy.ndarray
        The estimate. NaN where there was nothing to measure.
    stderr : float or numpy.ndarray
        Its standard error. Infinite where too little was seen to give one.
    low, high : float or numpy.ndarray
        The ends of the interval. That of a quantile or of a rare event need not be centred on the mean.
    half_width : float or numpy.ndarray
        Half the length of the interval.

    Examples
    --------
    >>> import pollsim as ps
    >>> queue = ps.Queue(ps.Poisson(0.25), ps.Exponential(1), switchover=0.5, policy="exhaustive")
    >>> wait = ps.simulate(ps.Model([queue, queue]), seed=1).wait
    >>> wait.mean.round(2).tolist()
    [1.75, 1.75]
    >>> f"{wait[0]:.2f}"
    '1.75 ± 0.00'
    """

    mean: Value
    stderr: Value
    low: Value
    high: Value

    @classmethod
    def of(cls, mean: ArrayLike, stderr: ArrayLike, low: ArrayLike, high: ArrayLike) -> "Estimate[Any]":
        """Make an estimate of floats from numbers, and one of read-only arrays from arrays."""
        parts: list[Any] = [np.array(part, dtype=np.float64) for part in (mean, stderr, low, high)]
        for part in parts:
            part.flags.writeable = False
        parts = [part if part.ndim else float(part) for part in parts]
        return cls(*parts)

    @property
    def half_width(self) -> Value:
        """Half the length of the interval."""
        with np.errstate(invalid="ignore"):
            return (self.high - self.low) / 2

    def __getitem__(self, index: Any) -> "Estimate[Any]":
        """Return the estimate at one queue, or at a slice of them."""
        if isinstance(index, str):
            raise ModelError(f"an estimate takes a queue's index, got {index!r}; `to_frame` has the queues' names")
        return self.of(*(np.asarray(part)[index] for part in (self.mean, self.stderr, self.low, self.high)))

    def __format__(self, specification: str) -> str:
        """Write the mean ± the half-width, each in this format; for arrays, a list of those."""
        if not specification:
            return str(self)
        if np.ndim(self.mean):
            return f"[{', '.join(format(self[index], specification) for index in range(np.size(self.mean)))}]"
        return f"{self.mean:{specification}} ± {self.half_width:{specification}}"

    def __eq__(self, other: object) -> bool:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True) if isinstance(other, Estimate) else None
        return pairs is not None and all(np.array_equal(mine, theirs, equal_nan=True) for mine, theirs in pairs)


def where(condition: ArrayLike, chosen: Estimate[Any], other: Estimate[Any]) -> Estimate[Any]:
    """Take each entry from one of two estimates."""
    return Estimate.of(*(np.where(condition, part, vars(other)[name]) for name, part in vars(chosen).items()))


def stderr_with_slack(estimate: Estimate[Any], slack: Any) -> Any:
    """Return a standard error that grows in step with an interval which is widened by `slack`."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return estimate.stderr + slack * np.fmin(np.divide(estimate.stderr, estimate.half_width), 0.5)


@dataclass(frozen=True, eq=False)
class Statistic:
    """A smooth function of sums pooled over the replications, linearised for its error (the delta method).

    Attributes:
        value: The function of the pooled sums.
        influence: One row a replication. The error of `value` is about the mean of such rows; these sum to 0.
        witnesses: How many replications had anything to measure.
    """

    value: Array
    influence: Array
    witnesses: Array

    @classmethod
    def ratio(cls, numerators: Array, denominators: Array) -> Self:
        """Return the ratio of two sums. Pooling first avoids the bias of a mean of short runs' ratios."""
        denominators = denominators.reshape(denominators.shape + (1,) * (numerators.ndim - denominators.ndim))
        with np.errstate(invalid="ignore", divide="ignore"):
            total = denominators.sum(axis=0)
            value = numerators.sum(axis=0) / np.where(total == 0, np.nan, total)
            influence = (numerators - value * denominators) * (len(numerators) / total)
        return cls(value, influence, (denominators != 0).sum(axis=0) + np.zeros(np.shape(value)))

    def weighted_sum(self, weights: Array) -> "Statistic":
        """Return Σ weights·value over the queues, leaving out those that had nothing to measure."""
        counts = (weights != 0) & (self.witnesses > 0)
        value, influence = (
            np.sum(part[..., counts] * weights[counts], axis=-1) for part in (self.value, self.influence)
        )
        return Statistic(value, influence, np.array(len(self.influence)))

    def __add__(self, other: "Statistic | float") -> "Statistic":
        if not isinstance(other, Statistic):
            return Statistic(self.value + other, self.influence, self.witnesses)
        witnesses = np.minimum(self.witnesses, other.witnesses)
        return Statistic(self.value + other.value, self.influence + other.influence, witnesses)

    def __sub__(self, other: "Statistic") -> "Statistic":
        with np.errstate(invalid="ignore"):
            return self + Statistic(-other.value, -other.influence, other.witnesses)

    def squared(self) -> "Statistic":
        """Return the square of the value."""
        return Statistic(self.value**2, 2 * self.value * self.influence, self.witnesses)

    @property
    def variance(self) -> Array:
        """That of the value, widened for skewness."""
        with np.errstate(invalid="ignore", divide="ignore"):
            return sum_of_squares(self.influence) * self.witnesses / (self.witnesses - 1) / len(self.influence) ** 2

    def estimate(self, confidence: float) -> Estimate[Any]:
        """Return Student's interval."""
        return interval(self.value, self.variance, self.witnesses - 1, confidence)


def sum_of_squares(errors: Array) -> Array:
    """Sum over the replications, and widen the sum for skewness. Errors of 0 need `np.errstate`.

    A run that missed the rare long waits has both a low mean and a low spread. Edgeworth's expansion moves a 95%
    interval by 0.74·skewness/√replications of its half-width; this widens it by as much on both sides.
    """
    squares = (errors**2).sum(axis=0)
    units = errors / np.sqrt(squares)
    widening = 1 + 0.74 * np.where(squares > 0, np.abs((units * units * units).sum(axis=0)), 0)
    return np.asarray(squares * widening**2)


def is_well_seen(sums: Array, trials: Array) -> Mask:
    """Tell where enough replications saw something, of those that had `trials`, for their spread to show the error."""
    return are_enough(np.count_nonzero(sums, axis=0), np.count_nonzero(trials, axis=0))


def are_enough(witnesses: Any, replications: Any) -> Mask:
    """Tell whether so many of the replications show an error by their spread. Every interval obeys this rule."""
    enough: Mask = witnesses >= np.minimum(replications / 2, tuning.ENOUGH_WITNESSES)
    return enough


def rare_share(events: Array, totals: Array, confidence: float, burst: Callable[[], Array]) -> Estimate[Any]:
    """Estimate the probability of an event that may be rare or all but sure, such as a long wait or a loss.

    Where too few replications saw the rarer outcome, there are bounds but no standard error. `burst` then gives the
    most such outcomes that come together, on average.
    """
    estimate = Statistic.ratio(events, totals).estimate(confidence)
    is_common = estimate.mean > 0.5
    rarer = np.where(is_common, totals - events, events)
    if (seen := is_well_seen(rarer, totals)).all():
        return Estimate.of(estimate.mean, estimate.stderr, *np.clip([estimate.low, estimate.high], 0, 1))
    bounds = _bounds_of_rare_count(rarer, burst(), confidence) / np.maximum(totals.sum(axis=0), 1)
    ends = np.where(seen, [estimate.low, estimate.high], np.where(is_common, 1 - bounds[::-1], bounds))
    return Estimate.of(estimate.mean, np.where(seen, estimate.stderr, np.inf), *np.clip(ends, 0, 1))


def _bounds_of_rare_count(counts: Array, burst: Array, confidence: float) -> Array:
    """Return the gamma interval of Fay and Feuer (1997) for a Poisson number of bursts of unequal sizes.

    Its upper end supposes one more burst, as large as the largest. While few have been seen, that may be far larger
    than any of them.
    """
    from scipy.special import gammaincinv

    total, squares = counts.sum(axis=0), (counts**2).sum(axis=0)
    largest = np.maximum(counts.max(axis=0), burst / (1 + np.count_nonzero(counts, axis=0)))
    means, variances = np.array([total, total + largest]), np.array([squares, squares + largest**2])
    levels = np.array([[1 - confidence], [1 + confidence]]) / 2
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(means > 0, gammaincinv(means**2 / variances, levels) * variances / means, 0)


def student_quantile(freedom: Array, confidence: float) -> Array:
    """Return the number of standard errors in a half-width."""
    from scipy.special import stdtrit

    return np.asarray(stdtrit(np.fmax(freedom, 1), (1 + confidence) / 2))


def interval(mean: Array, variance: Array, freedom: Array, confidence: float) -> Estimate[Any]:
    """Return Student's interval for an estimate whose variance has `freedom` degrees of freedom."""
    with np.errstate(invalid="ignore"):
        stderr = np.where(freedom >= 1, np.maximum(np.sqrt(variance), ROUNDING * np.abs(mean)), np.inf)
        stderr = np.where(np.isfinite(mean), stderr, np.nan)
        half_width = np.where(np.isinf(mean), 0, stderr * student_quantile(freedom, confidence))
    return Estimate.of(mean, stderr, mean - half_width, mean + half_width)

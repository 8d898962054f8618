"""Estimates and intervals from independent replications."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Generic, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from pollsim import _estimators
from pollsim._estimators import Estimator
from pollsim.arrays import Array
from pollsim.errors import ModelError

Value = TypeVar("Value", float, Array)

ROUNDING, sum_of_squares = _estimators.ROUNDING, _estimators.sum_of_squares
are_enough, is_well_seen = _estimators.are_enough, _estimators.is_well_seen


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
        return cls(*map(_frozen, (mean, stderr, low, high)))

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


def _frozen(values: ArrayLike) -> Any:
    copied = np.array(values, dtype=np.float64)
    copied.setflags(write=False)
    return copied if copied.ndim else float(copied)


def where(condition: ArrayLike, chosen: Estimate[Any], other: Estimate[Any]) -> Estimate[Any]:
    """Take each entry from one of two estimates."""
    return Estimate(*_estimators.where(condition, chosen, other))


def widened(
    estimate: Estimate[Any], below: ArrayLike, above: ArrayLike, least: float = -np.inf, most: float = np.inf
) -> Estimate[Any]:
    """Move the ends of an interval apart, within bounds, and let its standard error grow in step."""
    return Estimate(*_estimators.widened(estimate, below, above, least, most))


def stderr_with_slack(estimate: Estimate[Any], slack: Any) -> Any:
    """Return the standard error of an estimate whose half-width grows by `slack`."""
    return widened(estimate, slack, slack).stderr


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
        return cls(*_estimators.ratio(numerators, denominators))

    def weighted_sum(self, weights: Array) -> "Statistic":
        """Return Σ weights·value over the queues, leaving out those that had nothing to measure."""
        value, influence = _estimators.weighted_sum(self, weights)
        return Statistic(value, influence, np.array(float(len(influence))))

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
        return Estimator(self).variances()

    def estimate(self, confidence: float) -> Estimate[Any]:
        """Return Student's interval."""
        return interval(Estimator(self), confidence)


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


def student_quantile(freedom: ArrayLike, confidence: float) -> Array:
    """Return the number of standard errors in a half-width."""
    from scipy.special import stdtrit

    return np.asarray(stdtrit(np.fmax(freedom, 1), (1 + confidence) / 2))


@lru_cache(maxsize=4096)
def known_quantile(freedom: float, confidence: float) -> float:
    """The same for one number. SciPy takes longer to find it than a short run's estimates take."""
    return float(student_quantile(freedom, confidence))


def interval(estimator: Estimator, confidence: float) -> Estimate[Any]:
    """Return an estimator's estimates with Student's intervals."""
    return Estimate(*estimator.intervals(known_quantile, confidence))

"""Paired differences, with their intervals."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pollsim.arrays import Array, Mask
from pollsim.backends.general.layout import GeneralLayout
from pollsim.estimation.controls import Regression
from pollsim.estimation.estimates import Estimates, Quantity
from pollsim.estimation.statistics import ROUNDING, Estimate, Statistic, are_enough, stderr_with_slack, where
from pollsim.studies.comparison.variants import counterparts


@dataclass(frozen=True, eq=False)
class Difference:
    """One measure of a variant against the baseline's: numbers, or arrays with an entry for each of its queues.

    Attributes:
        absolute: The variant's less the baseline's.
        relative: That over the baseline's.
        variance_reduction: The variance of the difference between independent runs, over that of `absolute`.
        scale: The larger of the two values.
        exact: Where nothing but rounding is left of the error, for a reason of theory.
        unpaired: Where too few replications differed to tell the error of a difference.
    """

    absolute: Estimate[Any]
    relative: Estimate[Any]
    variance_reduction: Array
    scale: Array
    exact: Mask
    unpaired: Mask


class Pair:
    """A variant and the baseline, replication by replication."""

    def __init__(self, variant: Estimates, baseline: Estimates) -> None:
        self._variant, self._baseline, self._confidence = variant, baseline, baseline.plan.settings.confidence
        self._queues = counterparts(variant.plan.model, baseline.plan.model)
        # With the plain sums of both, and with the corrected ones where there are any.
        self._regressions = [
            Regression(baseline.versions[at].controls + variant.versions[at].controls) for at in (0, -1)
        ]

    def difference(self, measure: str) -> Difference:
        """Estimate the difference in one measure."""
        own, base = self._variant.quantity(measure), self._baseline.quantity(measure)
        by_queue = bool(np.ndim(own.estimate.mean))
        base = _at(base, self._queues) if by_queue else base
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            scale = np.maximum(np.abs(own.estimate.mean), np.abs(base.estimate.mean))
            floor = 4 * ROUNDING * scale
            absolute, relative = apart = _independent(own.estimate, base.estimate)
            bounded, rare = np.isfinite(absolute.stderr), ~self._often_differ(by_queue)
            exact = np.zeros_like(bounded)
            if self._variant is self._baseline:
                exact = np.isfinite(scale)
                absolute = Estimate.of(*[np.where(exact, 0, np.nan)] * 4)
                relative = Estimate.of(*[np.where(exact & (scale > 0), 0, np.nan)] * 4)
            elif own.statistics and base.statistics:
                paired = self._paired(own, base, 0)
                if len(own.statistics + base.statistics) > 2:
                    other = self._paired(own, base, -1)
                    is_seen = np.minimum(own.statistics[0].witnesses, base.statistics[0].witnesses)
                    is_better = (is_seen == len(self._variant.sums.rows)) & (other[0].stderr < paired[0].stderr)
                    paired = [where(is_better, *both) for both in zip(other, paired, strict=True)]
                absolute, relative = (where(bounded & ~rare, *both) for both in zip(paired, apart, strict=True))
                noisy = np.maximum(*(each.statistics[0].estimate(self._confidence).stderr for each in (own, base)))
                exact = bounded & (absolute.stderr <= floor) & (noisy > floor) & own.takes_controls
                exact &= own.slack + base.slack == 0
                absolute, relative = _rounded(absolute, floor, exact), _rounded(relative, floor / scale, exact)
            before = np.asarray(apart[0].stderr)
            saving = np.where(before <= floor, 1, np.where(exact, np.inf, (before / absolute.stderr) ** 2))
        unpaired = bounded & rare & ~exact & (before > floor)
        return Difference(absolute, relative, np.where(bounded, saving, np.nan), scale, exact, unpaired)

    def _paired(self, own: Quantity, base: Quantity, version: int) -> list[Estimate[Any]]:
        mine, theirs = own.statistics[version], base.statistics[version]
        estimate = partial(
            (self._regressions[version] if own.takes_controls else Regression([])).estimate, confidence=self._confidence
        )

        gap = mine - theirs
        absolute, level = estimate(gap), estimate(Statistic(theirs.value, theirs.influence, gap.witnesses)).mean
        # Linearised at the controlled values. At the plain ones, an exact ratio would keep an error of second order.
        ratio = np.divide(absolute.mean, level)
        error = estimate(Statistic(0 * ratio, (gap.influence - ratio * theirs.influence) / level, gap.witnesses))
        return [
            _with_slack(absolute.mean, absolute, own, base, (1, 1)),
            _with_slack(
                np.where(np.isfinite(ratio), ratio, np.nan),
                error,
                own,
                base,
                (np.divide(1, level), (1 + ratio) / level),
            ),
        ]

    def _often_differ(self, by_queue: bool) -> Mask:
        """Variants that part only in rare states, such as a full buffer, may not have parted in this run at all."""
        own, base = _waits_of_the_served(self._variant), _waits_of_the_served(self._baseline)
        own, base = (own, base[:, self._queues]) if by_queue else (own.sum(axis=1), base.sum(axis=1))
        return are_enough(np.sum(~np.isclose(own, base, rtol=10 * ROUNDING, atol=0), axis=0), len(own))


def _waits_of_the_served(estimates: Estimates) -> Array:
    """A capacity alone changes how the waits are summed, even if it is never reached."""
    layout, sums = estimates.sums.layout, estimates.sums
    assert isinstance(layout, GeneralLayout)
    return np.asarray(sums["wait"] - sums["ageing"] * layout.rules["counts_ageing"])


def _at(quantity: Quantity, queues: NDArray[np.int64]) -> Quantity:
    """Pick these queues, with NaN for -1."""

    def pick(values: Any) -> Any:
        return np.where(queues >= 0, values[..., queues], np.nan) if np.ndim(values) else values

    statistics = [Statistic(*map(pick, vars(each).values())) for each in quantity.statistics]
    estimate = Estimate.of(*map(pick, vars(quantity.estimate).values()))
    return Quantity(estimate, statistics, quantity.takes_controls, pick(quantity.slack), pick(quantity.binning))


def _independent(own: Estimate[Any], base: Estimate[Any]) -> tuple[Estimate[Any], Estimate[Any]]:
    """Return the absolute and the relative difference as if the runs had nothing in common."""

    def combined(mean: Array, factor: Any, level: Any) -> Estimate[Any]:
        low = mean - np.hypot(own.mean - own.low, factor * (base.high - base.mean)) / level
        high = mean + np.hypot(own.high - own.mean, factor * (base.mean - base.low)) / level
        stderr = np.where(np.isfinite(mean), np.hypot(own.stderr, factor * base.stderr) / level, np.nan)
        return Estimate.of(mean, stderr, *(np.where(np.isfinite(mean), end, mean) for end in (low, high)))

    ratio = np.where((base.mean != 0) & np.isfinite(base.mean), np.divide(own.mean, base.mean), np.nan)
    relative = combined(ratio - 1, ratio, np.abs(base.mean))
    unbounded = _around(relative.mean, np.inf, np.inf)  # a baseline that may be 0 puts no bound on a ratio
    return combined(np.subtract(own.mean, base.mean), 1, 1), where(np.isinf(relative.stderr), unbounded, relative)


def _rounded(estimate: Estimate[Any], floor: Array, exact: Mask) -> Estimate[Any]:
    """A difference is rounded as its terms are, however small it is itself."""
    mean = np.where(np.abs(estimate.mean) <= floor, 0, estimate.mean)
    return where(exact, _around(mean, floor / 2, floor), estimate)


def _with_slack(
    mean: Any, noise: Estimate[Any], own: Quantity, base: Quantity, slopes: tuple[Any, Any]
) -> Estimate[Any]:
    """The standard error grows in step with the interval, as that of each variant does."""
    mine, theirs = map(np.abs, slopes)
    slack, binning = mine * own.slack + theirs * base.slack, mine * own.binning + theirs * base.binning
    return _around(mean, stderr_with_slack(noise, slack - binning), noise.half_width + slack)


def _around(mean: Any, stderr: Any, half_width: Any) -> Estimate[Any]:
    return Estimate.of(mean, stderr + 0 * mean, mean - half_width, mean + half_width)

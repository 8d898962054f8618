"""Paired differences, with their intervals."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pollsim.arrays import Array, Mask
from pollsim.backends.general.layout import GeneralLayout
from pollsim.estimation.controls import Regression
from pollsim.estimation.estimates import Estimates, Quantity
from pollsim.estimation.names import OVERALL_WAIT, WAIT
from pollsim.estimation.statistics import ROUNDING, Estimate, Statistic, are_enough, stderr_with_slack, where
from pollsim.studies.comparison.variants import counterparts
from pollsim.theory.analysis import Analysis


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
        binning: The part of the half-width of `absolute` that is due to the bins of histograms.
    """

    absolute: Estimate[Any]
    relative: Estimate[Any]
    variance_reduction: Array
    scale: Array
    exact: Mask
    unpaired: Mask
    binning: Array | float = 0.0


class Pair:
    """A variant and the baseline, replication by replication."""

    def __init__(self, variant: Estimates, baseline: Estimates) -> None:
        self._variant, self._baseline, self._confidence = variant, baseline, baseline.plan.settings.confidence
        self._queues = counterparts(variant.plan.model, baseline.plan.model)

    def difference(self, measure: str) -> Difference:
        """Estimate the difference in one measure."""
        own, base = self._quantities(self._variant, self._baseline, measure)
        by_queue = bool(np.ndim(own.estimate.mean))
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
                paired = self._narrowest(measure, own, base)
                absolute, relative = (where(bounded & ~rare, *both) for both in zip(paired, apart, strict=True))
                noisy = np.maximum(*(each.statistics[0].estimate(self._confidence).stderr for each in (own, base)))
                exact = bounded & (absolute.stderr <= floor) & (noisy > floor) & own.takes_controls
                exact &= own.slack + base.slack == 0
                absolute, relative = _rounded(absolute, floor, exact), _rounded(relative, floor / scale, exact)
            before = np.asarray(apart[0].stderr)
            saving = np.where(before <= floor, 1, np.where(exact, np.inf, (before / absolute.stderr) ** 2))
        unpaired = bounded & rare & ~exact & (before > floor)
        saving, binning = np.where(bounded, saving, np.nan), np.where(rare, 0, own.binning + base.binning)
        return Difference(absolute, relative, saving, scale, exact, unpaired, binning)

    def _quantities(self, variant: Estimates, baseline: Estimates, measure: str) -> tuple[Quantity, Quantity]:
        own, base = variant.quantity(measure), baseline.quantity(measure)
        return own, _at(base, self._queues) if np.ndim(own.estimate.mean) else base

    @cached_property
    def _unpooled(self) -> tuple[Estimates, Estimates]:
        return _without_pools(self._variant), _without_pools(self._baseline)

    def _narrowest(self, measure: str, own: Quantity, base: Quantity) -> list[Estimate[Any]]:
        """Pair the plain sums, and the corrected ones if there are any. Take the most precise at each queue."""
        ways = [((self._variant, self._baseline), own, base)]
        # A mean over equal queues has other noise than one queue of a variant in which they are no longer equal.
        if np.ndim(own.estimate.mean) and not np.array_equal(self._variant.plan.pools, self._baseline.plan.pools):
            ways.append((self._unpooled, *self._quantities(*self._unpooled, measure)))
        best: list[Estimate[Any]] = []
        for runs, mine, theirs in ways:
            for version in (0, -1) if len(mine.statistics + theirs.statistics) > 2 else (0,):
                laws = [law for run in runs[::-1] for law in run.versions[version].controls if own.takes_controls]
                found = self._paired(mine, theirs, version, Regression(laws))
                if best:
                    is_better = _is_seen(mine) & _is_seen(theirs) & (found[0].stderr < best[0].stderr)
                    found = [where(is_better, *both) for both in zip(found, best, strict=True)]
                best = found
        return best

    def _paired(self, own: Quantity, base: Quantity, version: int, regression: Regression) -> list[Estimate[Any]]:
        mine, theirs = own.statistics[version], base.statistics[version]
        estimate = partial(regression.estimate, confidence=self._confidence)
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
        """Variants that part only in rare states, such as a full buffer, may not have parted in this run at all.

        Nor may those that differ by a hair. Such a change shifts every wait a little, and now and then makes somebody
        miss a visit, or catch one. Those rare jumps can undo nearly all of the shift, so they must have been seen: as
        another number of cycles, or as a whole wait more or less.
        """
        own, base = (
            np.array([_waits_of_the_served(each), each.sums["served"], each.sums["cycles"]])
            for each in (self._variant, self._baseline)
        )
        own, base = (own, base[..., self._queues]) if by_queue else (own.sum(axis=-1), base.sum(axis=-1))
        (waits, served, cycles), (base_waits, _, base_cycles) = own, base
        has_jumped = (np.abs(cycles - base_cycles) > 0.5) | (np.abs(waits - base_waits) * served.sum(0) > waits.sum(0))
        has_parted = has_jumped & ~np.isclose(waits, base_waits, rtol=10 * ROUNDING, atol=0)
        return are_enough(has_parted.sum(axis=0), len(waits))


def by_theory(variant: Analysis, baseline: Analysis, measure: str) -> Any:
    """Return the exact difference in a measure, or NaN where theory does not know it."""
    if measure != WAIT:
        return variant.overall_wait - baseline.overall_wait if measure == OVERALL_WAIT else np.nan
    queues = counterparts(variant.model, baseline.model)
    with np.errstate(invalid="ignore"):
        return np.where(queues >= 0, variant.wait - baseline.wait[queues], np.nan)


def _without_pools(estimates: Estimates) -> Estimates:
    plan, alone = estimates.plan, np.arange(len(estimates.plan.pools))
    return estimates if np.array_equal(plan.pools, alone) else Estimates(replace(plan, pools=alone), estimates.sums)


def _is_seen(quantity: Quantity) -> Mask:
    """If some replications saw nothing, a spread may be small by chance, and is no reason to prefer an estimate."""
    plain = quantity.statistics[0]
    return np.asarray((plain.witnesses == len(plain.influence)) & np.isfinite(quantity.estimate.stderr))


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

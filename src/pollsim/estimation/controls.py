"""The pseudo-conservation law as a control variate: its measured left side errs as the waits do."""

from typing import Any

import numpy as np

from pollsim import tuning
from pollsim.arrays import Array, Mask
from pollsim.backends.sums import Sums
from pollsim.estimation.statistics import ROUNDING, Estimate, Statistic, are_enough, interval, sum_of_squares, where
from pollsim.theory.law import Law


def law_left_side(law: Law, sums: Sums) -> Statistic:
    """Return the left side of the pseudo-conservation law, as measured."""
    if law.fixes_overall_wait:  # in this form the control takes away all of that estimate's error
        return Statistic.ratio(sums["wait"].sum(axis=1) * law.weights.sum(), sums["served"].sum(axis=1))
    waits = Statistic.ratio(sums["wait"], sums["served"]).weighted_sum(law.weights)
    if not law.uses_visits.any():
        return waits
    pairs = Statistic.ratio(sums["served_pairs"], sums["cycles"])
    return waits + pairs.weighted_sum(np.where(law.uses_visits, law.visit_weights, 0))


def variance_reduction(plain: Estimate[Any], controlled: Estimate[Any]) -> Array:
    """Return the ratio of the variances; infinity where the controls left nothing but rounding."""
    before, after, floor = (
        np.asarray(plain.stderr),
        np.asarray(controlled.stderr),
        2 * ROUNDING * np.abs(controlled.mean),
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        ratio = np.where((after <= floor) & (before > floor), np.inf, (before / after) ** 2)
    return np.where(before == after, 1, ratio)


class Regression:
    """Least squares on the controls, across the replications."""

    def __init__(self, controls: list[Statistic]) -> None:
        # Gram-Schmidt by plain sums: a BLAS may round differently with its threads or the processor's vectors.
        self._basis: list[Statistic] = []
        for control in controls:
            value, influence = control.value, control.influence
            for unit in self._basis:
                overlap = np.sum(influence * unit.influence)
                value, influence = value - overlap * unit.value, influence - overlap * unit.influence
            length = np.sqrt(np.sum(influence**2))
            # A control that does not vary, or that repeats another, cannot lower the variance.
            if length > 1e-6 * np.sqrt(np.sum(control.influence**2)) and length > 1e-3 * abs(value):
                self._basis.append(Statistic(value / length, influence / length, control.witnesses))

    def estimate(self, target: Statistic, confidence: float) -> Estimate[Any]:
        """Return the controlled estimate of `target`, or its plain one where too few replications saw it."""
        if not self._basis:
            return target.estimate(confidence)
        mean, errors = self._jackknife(target)
        with np.errstate(invalid="ignore", divide="ignore"):
            variance = sum_of_squares(errors)
        controlled = interval(mean, variance, target.witnesses - 1 - len(self._basis), confidence)
        is_controlled = _can_be_controlled(target) & np.isfinite(variance)
        return controlled if is_controlled.all() else where(is_controlled, controlled, target.estimate(confidence))

    def errors(self, target: Statistic) -> Array:
        """Return each replication's part in the error of `estimate`. Their squares sum to its variance."""
        _, errors = self._jackknife(target)
        is_controlled = _can_be_controlled(target) & np.isfinite(errors).all(axis=0)
        return np.where(is_controlled, errors, target.influence / (len(errors) - 1))

    def _jackknife(self, target: Statistic) -> tuple[Array, Array]:
        """These errors allow for the estimated slopes, and for busier replications being noisier."""
        replications = len(target.influence)
        shape = (replications,) + (1,) * target.value.ndim
        mean, residuals = target.value, target.influence
        weights, leverage = np.full(shape, 1 / replications), np.full(shape, 1 / replications)
        with np.errstate(invalid="ignore", divide="ignore"):
            for unit in self._basis:
                column = unit.influence.reshape(shape)
                slope = np.sum(target.influence * column, axis=0)
                mean, residuals = mean - slope * unit.value, residuals - slope * column
                weights, leverage = weights - unit.value * column, leverage + column**2
            return mean, weights * residuals / (1 - leverage)


def _can_be_controlled(target: Statistic) -> Mask:
    return (target.witnesses >= tuning.LEAST_CONTROLLED) & are_enough(target.witnesses, len(target.influence))

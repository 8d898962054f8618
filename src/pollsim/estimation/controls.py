"""The pseudo-conservation law as a control variate: its measured left side errs as the waits do."""

from typing import Any

import numpy as np

from pollsim._estimators import Estimator, orthonormal, over_queues
from pollsim.arrays import Array, any_of
from pollsim.backends.sums import Sums
from pollsim.estimation.statistics import ROUNDING, Estimate, Statistic, interval
from pollsim.theory.law import Law


def law_left_side(law: Law, sums: Sums, waits: Statistic) -> Statistic:
    """Return the left side of the pseudo-conservation law, as measured by these sums with their mean waits."""
    if law.fixes_overall_wait:  # in this form the control takes away all of that estimate's error
        return Statistic.ratio(over_queues(sums["wait"]) * law.weights.sum(), over_queues(sums["served"]))
    left_side = waits.weighted_sum(law.weights)
    if not any_of(law.uses_visits):
        return left_side
    pairs = Statistic.ratio(sums["served_pairs"], sums["cycles"])
    return left_side + pairs.weighted_sum(np.where(law.uses_visits, law.visit_weights, 0))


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
        self._basis = orthonormal(tuple(controls))

    def estimate(self, target: Statistic, confidence: float) -> Estimate[Any]:
        """Return the controlled estimate of `target`, or its plain one where too few replications saw it."""
        return interval(Estimator(target, self._basis), confidence)

    def errors(self, target: Statistic) -> Array:
        """Return each replication's part in the error of `estimate`. Their squares sum to its variance."""
        return Estimator(target, self._basis).errors()

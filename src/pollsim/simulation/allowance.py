"""Errors that all replications share. Their spread cannot show these, so the intervals are widened for them."""

from typing import Any

import numpy as np

from pollsim.arrays import Array
from pollsim.simulation.estimation.statistics import Estimate
from pollsim.simulation.run import Run


class Allowance:
    """That of a run which has served these customers at each queue, of those who arrived, in this time in all.

    Attributes:
        beat_share: The share of a replication that one beat of a fixed schedule takes.
        rate_errors: How far off each stream's measured rate is, if its gaps have a heavy tail.
        for_gaps: The part of `shares` that is due to those errors.
        shares: The share of each queue's estimates that is allowed, for means over its customers.
    """

    def __init__(self, run: Run, served: Array, arrived: Array, time: float) -> None:
        self.beat_share = run.schedule.beat * run.replications / time if time else 0.0
        self.rate_errors = run.long_gaps.rate_errors(arrived, time)
        self.for_gaps = run.long_gaps.allowance(self.rate_errors)
        rare = run.rare_events.allowance(served, time)
        self.shares = self.beat_share + run.shared_error(served) + rare + self.for_gaps
        self._weights = served / max(served.sum(), 1)

    @property
    def overall_share(self) -> float:
        """The same for the mean over all customers, in which each queue's weight can err too."""
        reweighting = np.abs(self.rate_errors) * (1 - self._weights)
        return float(np.sum((self.shares + reweighting) * self._weights) + np.sum(reweighting * self._weights))

    def slack(self, estimate: Estimate[Any], over_time: bool = False) -> Array:
        """Return what it adds to the half-width of an estimate, by queue or for the whole system.

        A mean `over_time` or over visits also errs by the long gaps of the queue's own stream.
        """
        if self.beat_share > 1:
            return np.full(np.shape(estimate.mean), np.inf)
        own = np.abs(self.rate_errors) * over_time
        share = self.shares + own if np.ndim(estimate.mean) else self.overall_share + own.max()
        return np.asarray(share * np.abs(np.nan_to_num(estimate.mean, posinf=0)))

    def widened(
        self, estimate: Estimate[Any], bounds: tuple[float, float] = (-np.inf, np.inf), over_time: bool = False
    ) -> Estimate[Any]:
        """Return an estimate whose standard error and interval allow for it, within `bounds`."""
        if not (self.shares.any() or self.rate_errors.any()):
            return estimate
        slack = self.slack(estimate, over_time)
        with np.errstate(invalid="ignore", divide="ignore"):
            stderr = estimate.stderr + slack * np.fmin(np.divide(estimate.stderr, estimate.half_width), 0.5)
            return Estimate.of(estimate.mean, stderr, *np.clip([estimate.low - slack, estimate.high + slack], *bounds))

"""Errors that all replications share. Their spread cannot show these, so the intervals are widened by their bounds."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pollsim import tuning
from pollsim._estimators import totals
from pollsim.arrays import Array, finite_or
from pollsim.estimation.statistics import Estimate, widened
from pollsim.planning.plan import Plan


class Bias:
    """The bounds for a run that has `served` so many at each queue, of those who `arrived`, in this `time` in all.

    `unfinished` is the share of each queue's waiting that belongs to those who still wait.

    Attributes:
        beat_share: The share of a replication that one beat of a fixed schedule takes.
        rate_errors: How far off each stream's measured rate is, if its gaps have a heavy tail.
        for_gaps: The part of `shares` that is due to those errors.
        shares: The share of each queue's estimates by which they may err, for means over its customers.
        applies: Whether any bound is above 0.
    """

    def __init__(
        self, plan: Plan, served: Array, arrived: NDArray[Any], time: float, unfinished: Array | None = None
    ) -> None:
        self.beat_share = plan.schedule.beat * plan.replications / time if time else 0.0
        self.rate_errors = plan.long_gaps.rate_errors(arrived, time)
        self.for_gaps = plan.long_gaps.bias(self.rate_errors)
        rare = plan.rare_events.bias(served, time)
        self.shares = (
            self.beat_share + plan.backend.shared_error(plan.traffic, plan.replications, served) + rare + self.for_gaps
        )
        if unfinished is not None:
            self.shares += np.where(unfinished >= tuning.UNFINISHED, unfinished, 0)
        self.applies, self._served = bool(np.count_nonzero(self.shares) or np.count_nonzero(self.rate_errors)), served

    @cached_property
    def overall_share(self) -> float:
        """The same for the mean over all customers, in which each queue's weight can err too."""
        weights = self._served / max(float(totals(self._served)), 1)
        reweighting = np.abs(self.rate_errors) * (1 - weights)
        return float(totals((self.shares + 2 * reweighting) * weights))

    def slack(self, estimate: Estimate[Any], over_time: bool = False) -> Array:
        """Return what it adds to the half-width of an estimate, by queue or for the whole system.

        A mean `over_time` or over visits also errs by the long gaps of the queue's own stream.
        """
        if self.beat_share > 1:
            return np.full(np.shape(estimate.mean), np.inf)
        by_queue = bool(np.ndim(estimate.mean))
        share = self.shares if by_queue else self.overall_share
        if over_time:
            share = share + (np.abs(self.rate_errors) if by_queue else np.abs(self.rate_errors).max())
        return np.asarray(share * np.abs(finite_or(estimate.mean, 0)))

    def widened(
        self, estimate: Estimate[Any], bounds: tuple[float, float] = (-np.inf, np.inf), over_time: bool = False
    ) -> Estimate[Any]:
        """Return an estimate whose standard error and interval allow for it, within `bounds`."""
        if not self.applies:
            return estimate
        slack = self.slack(estimate, over_time)
        return widened(estimate, slack, slack, *bounds)

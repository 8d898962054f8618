"""Errors that all replications share. Their spread cannot show these, so the intervals are widened by their bounds."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pollsim import tuning
from pollsim._estimators import totals
from pollsim.arrays import Array, any_of, finite_or, greatest
from pollsim.caching import at_any_load, replaced
from pollsim.estimation.statistics import Estimate, widened
from pollsim.planning.plan import Plan
from pollsim.theory.traffic import Traffic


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
        self.beat_share = plan.fixed_phases.beat * plan.replications / time if time else 0.0
        self.rate_errors = plan.long_gaps.rate_errors(arrived, time)
        self.for_gaps = plan.long_gaps.bias(self.rate_errors)
        self._plan, self._time, self._rare = plan, time, plan.rare_events.bias(served, time)
        by_kernel = plan.backend.shared_error(plan.traffic, plan.replications, plan.warmup, served)
        self.shares = self.beat_share + by_kernel + self._rare + self.for_gaps
        if unfinished is not None:
            self.shares += np.where(unfinished >= tuning.UNFINISHED, unfinished, 0)
        self.applies, self._served = bool(np.count_nonzero(self.shares) or np.count_nonzero(self.rate_errors)), served

    def when_looked_at(self) -> "Bias":
        """Return the bounds for a mean wait that the queues' own controls have corrected.

        It learns of a long service from every look, whether or not anybody came.
        """
        if not any_of(self._rare):
            return self
        looked_at = self._plan.backend.layout.controls.queues["expected"]["reach"] == 0
        spared = self._rare - self._plan.rare_events.bias(self._served, self._time, looked_at)
        return replaced(self, shares=np.maximum(self.shares - spared, 0))

    def at_least_unseen(self, estimate: Estimate[Any], waits: Array) -> Estimate[Any]:
        """Widen an estimate that those controls have corrected, if it is narrower than a few batches could make it.

        In light traffic they leave nothing but rare meetings of several batches, and a run may have seen none.
        """
        plan, traffic = self._plan, self._plan.traffic
        delay = _delay_of_a_meeting(traffic)
        # The waiting of each queue's batches, with such a delay to one of them.
        waited = np.bincount(plan.pools, self._served / traffic.batch_mean)[plan.pools] * waits + delay
        share = (
            tuning.UNSEEN_MEETINGS * delay / (waited if np.ndim(estimate.mean) else np.nansum(waited / plan.pool_sizes))
        )
        lack = np.fmax(share * np.abs(estimate.mean) - estimate.half_width, 0)
        return widened(estimate, lack, lack, 0, np.inf) if any_of(np.asarray(lack)) else estimate

    @property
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


@at_any_load
def _delay_of_a_meeting(traffic: Traffic) -> float:
    """Return about how much longer a batch may wait for meeting another: a cycle, and a long batch's work."""
    work = traffic.batch_mean * traffic.service_mean * (1 + traffic.service_scv)
    return traffic.cycle_overhead + greatest(work[traffic.used])

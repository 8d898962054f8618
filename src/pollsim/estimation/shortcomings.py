"""The ways in which a run can have ended too soon, and how much wider its intervals must be for each."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pollsim import tuning
from pollsim._estimators import over_queues, totals
from pollsim.arrays import Array, Mask, any_of
from pollsim.backends.sums import Sums
from pollsim.estimation.allowances import Allowance, is_probability
from pollsim.estimation.bias import Bias
from pollsim.estimation.measures import where_possible
from pollsim.estimation.names import SHARES, level_named
from pollsim.estimation.statistics import Estimate, Statistic, is_well_seen, known_quantile
from pollsim.planning.plan import Plan


class Shortcomings:
    """Those of a run whose estimates stand on `served` customers at each queue, of whom so many `arrived` there.

    Attributes:
        proper_warmup: The customers that the replications should have discarded in all.
        is_cold: Whether they discarded far fewer.
        shortness: How many times too short the run is for its errors to be close to normal; 1 if it is not.
        scarcity: The same for each queue's own batches.
        is_scarce: Whether that is above 1 at any queue.
        has_unfinished: Whether any waiting was summed that has not ended.
        starved: The share of each queue's waiting that belongs to those who still wait, if it serves in order.
        passed_over: The same under any other order.
    """

    def __init__(self, plan: Plan, sums: Sums, served: Array, arrived: NDArray[np.int64]) -> None:
        self._plan, self._sums, self._arrived = plan, sums, arrived
        self.proper_warmup = plan.replications * plan.scales.warmup
        self.is_cold = sums.discarded < self.proper_warmup / 2
        self.shortness = max(plan.scales.shortest / 2 / max(sums.counted, 1), 1)
        enough = np.where(plan.overload.remaining.used, tuning.FEW_BATCHES * plan.traffic.batch_mean, 0.0)
        self.scarcity: Array = np.maximum(enough / np.maximum(served, 1.0), 1.0)
        self.is_scarce = any_of(self.scarcity > 1)
        self.starved, self.passed_over = unfinished_shares(plan, sums)
        self.has_unfinished = "ageing" in sums and any_of(self.starved + self.passed_over > 0)

    @cached_property
    def rise(self) -> float:
        """By how many standard errors the waits after a proper warm-up lie below the later ones; 0 if by chance."""
        plan, sums = self._plan, self._sums
        # Under so heavy a tail the waits have no variance by which to judge a rise.
        if self.is_cold or plan.heavy_tails.index <= 4:
            return 0.0
        both = sums, replace(sums, rows=sums.early)
        wait, served, early_wait, early_served = [
            over_queues(each[name], plan.overload.queues) for each in both for name in ("wait", "served")
        ]
        early = Statistic.ratio(early_wait, early_served)
        later = Statistic.ratio(wait - early_wait, served - early_served)
        if not later.value > early.value:
            return 0.0
        gap = later - early
        rise, stderr = float(gap.value), math.sqrt(gap.variance)
        if not rise > stderr * known_quantile(plan.replications - 1, tuning.CERTAIN):
            return 0.0
        # A stretch in which few waited shows no spread, whatever its mean. It can also miss rare events by chance.
        part = early_served.sum() / served.sum()
        unseen = Bias(plan, totals(sums["served"]) * part, self._arrived * part, sums["time"].sum() * part)
        is_real = rise * served.sum() / wait.sum() > tuning.LEAST_RISE + unseen.overall_share
        if not (is_real and is_well_seen(early_wait, early_served)):
            return 0.0
        return rise / stderr if stderr else math.inf

    def widened(self, name: str, estimate: Estimate[Any]) -> Estimate[Any]:
        """Return an estimate with what they add to its interval."""
        if not self._apply:
            return estimate
        return self._allowance(name, estimate).added_to(estimate, 1 if is_probability(name) else math.inf)

    def _allowance(self, name: str, estimate: Estimate[Any]) -> Allowance:
        plan, sums, by_queue = self._plan, self._sums, bool(np.ndim(estimate.mean))
        is_open = self._is_unsettled(name)
        # At worst, the customers who should have been discarded add nothing to the estimate.
        cold = (self.proper_warmup - sums.discarded) / max(sums.counted, 1) if self.is_cold else 0.0
        share = np.where(is_open if by_queue else is_open.any(), 1, min(cold, 1))
        # A run that is too short has missed the rare long waits. The skewness of its error grows as this root.
        root = np.sqrt(np.maximum(self.shortness, self.scarcity) if by_queue else self.shortness)
        widening = tuning.SHORT_WIDENING * (root - 1)
        with np.errstate(invalid="ignore", divide="ignore"):
            below, above = (widening * np.abs(end - estimate.mean) for end in (estimate.low, estimate.high))
            above = np.where(share < 1, (np.fmax(above, 0) + share * estimate.high) / (1 - share), math.inf)
            # Controls push a low estimate up, and can push it too far.
            pushed = min(cold + bool(self.rise), 1) if plan.controlled else 0
            below = np.fmax(below, 0) + pushed * estimate.mean
        is_measured = where_possible(name, plan.traffic) if name in SHARES else True
        return Allowance(np.where(is_measured, below, 0), np.where(is_measured, above, 0))

    @cached_property
    def _apply(self) -> bool:
        """Whether there is any that calls for an allowance."""
        if self.is_cold or self.shortness > 1 or self.is_scarce or self._plan.doubts or self.rise:
            return True
        return self.has_unfinished and any_of(self._is_unsettled("wait_variance"))

    def _is_unsettled(self, name: str) -> Mask:
        """Tell at which queues nothing bounds how much longer the waits can be than the run has seen."""
        is_open = (self.starved > tuning.STARVED) | bool(self._plan.doubts or self.rise)
        if name == "wait_variance" or level_named(name):  # these leave out those who still wait
            is_open |= self.passed_over >= tuning.UNFINISHED
        return is_open


def unfinished_shares(plan: Plan, sums: Sums) -> tuple[Array, Array]:
    """Return the share of each queue's waiting that has not ended: at those that serve in order, and at the others."""
    share = np.zeros(len(plan.model.queues))
    if "ageing" not in sums:
        return share, share
    ageing, wait = totals(sums["ageing"]), totals(sums["wait"])
    np.divide(ageing, np.maximum(wait, ageing), where=ageing > 0, out=share)
    in_order, share = plan.traffic.by_arrival, np.where(plan.traffic.impatient, 0, share)  # they may never be served
    return np.where(in_order, share, 0), np.where(in_order, 0, share)

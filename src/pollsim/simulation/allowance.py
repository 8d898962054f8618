"""Errors that all replications share. Their spread cannot show these, so the intervals are widened for them."""

from typing import Any

import numpy as np

from pollsim.arrays import Array
from pollsim.simulation.estimation.statistics import Estimate
from pollsim.simulation.run import Run


class Allowance:
    """That of a run which has served these customers at each queue, in this time over all replications.

    Attributes:
        beat_share: The share of a replication that one beat of a fixed schedule takes.
        shares: The share of each queue's estimates that is allowed.
        overall_share: That of the whole system's.
    """

    def __init__(self, run: Run, served: Array, time: float) -> None:
        self.beat_share = run.schedule.beat * run.replications / time if time else 0.0
        self.shares = self.beat_share + run.shared_error(served) + run.rare_events.allowance(served, time)
        self.overall_share = float(np.sum(self.shares * served) / max(served.sum(), 1))

    def slack(self, estimate: Estimate[Any]) -> Array:
        """Return what it adds to the half-width of an estimate, by queue or for the whole system."""
        if self.beat_share > 1:
            return np.full(np.shape(estimate.mean), np.inf)
        share = self.shares if np.ndim(estimate.mean) else self.overall_share
        return np.asarray(share * np.abs(np.nan_to_num(estimate.mean, posinf=0)))

    def widened(self, estimate: Estimate[Any], bounds: tuple[float, float] = (-np.inf, np.inf)) -> Estimate[Any]:
        """Return an estimate whose standard error and interval allow for it, within `bounds`."""
        if not self.shares.any():
            return estimate
        slack = self.slack(estimate)
        with np.errstate(invalid="ignore", divide="ignore"):
            stderr = estimate.stderr + slack * np.fmin(np.divide(estimate.stderr, estimate.half_width), 0.5)
            return Estimate.of(estimate.mean, stderr, *np.clip([estimate.low - slack, estimate.high + slack], *bounds))

"""Quantiles and tail probabilities of the wait or the sojourn, from histograms of fixed size."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pollsim.arrays import Array, finite_or
from pollsim.backends.bins import edge_of
from pollsim.estimation.shares import ShareControls
from pollsim.estimation.statistics import Estimate, Statistic, is_well_seen, rare_share, student_quantile, where


class Histogram:
    """The numbers of waits up to each edge, by section, queue and edge, and last their total."""

    def __init__(
        self, cumulative: NDArray[np.int64], edges: Array, slotted: bool, controls: ShareControls | None
    ) -> None:
        self._cumulative, self._edges, self._slotted, self._controls = cumulative, edges, slotted, controls
        self._totals = self._cumulative[:, :, -1].astype(np.float64)
        self._pooled = self._cumulative.sum(axis=0)

    def tail(self, threshold: float, confidence: float, burst: Callable[[], Array]) -> Estimate[Any]:
        """Estimate P(wait > threshold) at each queue."""
        beyond = self._beyond(edge_of(threshold))
        plain = rare_share(beyond, self._totals, confidence, burst)
        if not self._controls:
            return plain
        share = self._controls.narrowest(beyond, self._totals, confidence)
        return where(np.isfinite(plain.stderr) & (share.low > 0) & (share.high < 1), share, plain)

    def share_beyond(self, edges: Array | float) -> Statistic:
        """Return the share of each queue's waits that lie beyond the bin of a time."""
        return Statistic.ratio(self._beyond(edges), self._totals)

    def quantile(
        self, probability: float, confidence: float, bias: Array | float = 0.0, missed: Array | float = 0.0
    ) -> Estimate[Any]:
        """Estimate a quantile at each queue by inverting the interval of the distribution function.

        The probability of a longer wait may also err by the share `bias` of itself, and be higher by `missed`.
        """
        levels = np.full(len(self._pooled), probability)
        bins = self._bins(levels)
        # Take the bin's edge that is further from the tails, where the distribution function still has a spread.
        edge = np.maximum(bins - 1 if probability > 0.5 else bins, 0)[np.newaxis, :, np.newaxis]
        below = np.take_along_axis(self._cumulative, edge, axis=2)[:, :, 0].astype(np.float64)
        share = Statistic.ratio(below, self._totals)
        estimate = share.estimate(confidence)
        if self._controls:
            estimate = self._controls.narrowest(below, self._totals, confidence)
            # They show by what factor the run has seen too many beyond that edge, and so beyond those near it.
            rarer, seen = np.array(
                [1 - estimate.mean, 1 - share.value] if probability > 0.5 else [estimate.mean, share.value]
            )
            factor = np.divide(seen, rarer, out=np.ones_like(seen), where=(rarer > 0) & (seen > 0))
            levels = 1 - factor * (1 - probability) if probability > 0.5 else factor * probability
        _, mean, _ = self._invert(levels)
        margin = finite_or(estimate.half_width, np.inf) + bias * (1 - probability)
        margin[~is_well_seen(self._totals - below, self._totals) & (bins > 0) & (probability > 0.5)] = np.inf
        low, smooth_low, _ = self._invert(levels - margin - missed * (1 - probability))
        _, smooth_high, high = self._invert(levels + margin + missed)
        with np.errstate(invalid="ignore"):
            stderr = (smooth_high - smooth_low) / (2 * student_quantile(share.witnesses - 1, confidence))
        return Estimate.of(*(np.where(share.witnesses > 0, part, np.nan) for part in (mean, stderr, low, high)))

    def _beyond(self, edges: Array | float) -> Array:
        return self._totals - self._cumulative[:, np.arange(len(self._pooled)), np.searchsorted(self._edges, edges)]

    def _bins(self, probabilities: Array) -> NDArray[np.int64]:
        wanted = np.maximum(probabilities * self._pooled[:, -1], 0.5)
        bins: NDArray[np.int64] = np.sum(self._pooled < wanted[:, np.newaxis], axis=1)
        return np.minimum(bins, len(self._edges))

    def _invert(self, probabilities: Array) -> tuple[Array, Array, Array]:
        """Return the least value that each queue's quantile can have, a best guess within its bin, and the most."""
        probabilities = np.clip(probabilities, -1, 2)
        bins, queues = self._bins(probabilities), np.arange(len(self._pooled))
        upper = np.append(np.floor(self._edges) if self._slotted else self._edges, np.inf)[bins]
        lower = np.minimum(np.append(0, np.floor(self._edges) + 1 if self._slotted else self._edges)[bins], upper)
        before = np.where(bins > 0, self._pooled[queues, bins - 1], 0)
        with np.errstate(invalid="ignore", divide="ignore"):
            part = np.clip((probabilities * self._pooled[:, -1] - before) / (self._pooled[queues, bins] - before), 0, 1)
            guess = np.where(np.isinf(upper), np.inf, lower + part * (upper - lower))
        return np.where(probabilities > 0, lower, 0), np.where(self._slotted, np.round(guess), guess), upper

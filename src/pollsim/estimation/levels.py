"""Quantiles and tails: of the wait or of the sojourn, at each queue or over all customers."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pollsim.arrays import Array, finite_or
from pollsim.backends.bins import edge_of
from pollsim.backends.sums import Sums
from pollsim.estimation.allowances import ENDLESS, ForHeavyTails
from pollsim.estimation.bias import Bias
from pollsim.estimation.corrections import pooled_counts
from pollsim.estimation.histograms import Histogram
from pollsim.estimation.names import TAIL, Family, Level
from pollsim.estimation.shares import ShareControls
from pollsim.estimation.statistics import Estimate, Statistic, student_quantile, where
from pollsim.planning.plan import Plan


class Levels:
    """The levels of a run, from its `versions` of the sums, with equal queues pooled: plain, and perhaps corrected.

    `burst` gives how many long waits one rare episode may cause in each queue's pool.
    """

    def __init__(
        self, plan: Plan, versions: list[Sums], bias: Bias, tails: ForHeavyTails, burst: Callable[[], Array]
    ) -> None:
        self._missed, self._overall_missed = tails.chance, tails.overall_chance
        self._plan, self._versions, self._bias, self._burst = plan, versions, bias, burst
        self._confidence, self._overloaded = plan.settings.confidence, plan.overload.queues
        self._histograms: dict[tuple[bool, bool], Histogram] = {}
        self._known: dict[Level, Estimate[Any]] = {}

    def estimate(self, level: Level) -> Estimate[Any]:
        """Estimate a quantile or a tail."""
        if level not in self._known:
            values = getattr(self._plan.settings, level.family.option) if level.family.kind == TAIL else [level.value]
            levels = [Level(level.family, value) for value in values]
            estimates = list(map(self._overall if level.family.is_overall else self._by_queue, levels))
            self._known.update(zip(levels, _falling(estimates), strict=True))
        return self._known[level]

    def errors(self, level: Level, estimate: Estimate[Any]) -> tuple[list[Statistic], Array]:
        """Return an estimate's error by section, if that is close to linear, and the rest of its half-width."""
        family, confidence = level.family, self._confidence
        if family.is_overall and self._overloaded.any():
            return [], self._bias.slack(estimate)
        share = self._histogram(family).share_beyond(edge_of(level.value) if family.kind == TAIL else estimate.mean)
        if family.is_overall:
            share = Statistic(*(part[..., 0] for part in vars(share).values()))
        if family.kind == TAIL:
            return [share], self._bias.slack(estimate)
        # A quantile errs as the share of waits beyond it does, over their density. In whole slots it jumps instead.
        with np.errstate(invalid="ignore", divide="ignore"):
            influence = share.influence * finite_or(np.divide(estimate.stderr, share.estimate(confidence).stderr), 0)
            slack = estimate.half_width - estimate.stderr * student_quantile(share.witnesses - 1, confidence)
        linear = [] if self._plan.model.slotted else [Statistic(np.asarray(estimate.mean), influence, share.witnesses)]
        return linear, np.fmax(slack, 0)

    def _by_queue(self, level: Level) -> Estimate[Any]:
        histogram, confidence = self._histogram(level.family), self._confidence
        if level.family.kind == TAIL:
            return self._bias.widened(histogram.tail(level.value, confidence, self._burst), (0, 1))
        quantile = histogram.quantile(level.value, confidence, self._bias.shares, self._missed)
        return where(self._overloaded, ENDLESS, quantile)

    def _overall(self, level: Level) -> Estimate[Any]:
        """All who come to an overloaded queue lie beyond any time, though a run serves only some of them."""
        histogram, confidence, finite = self._histogram(level.family), self._confidence, self._finite_share()
        if np.isnan(finite):
            return Estimate.of(*[np.nan] * 4)
        if level.family.kind != TAIL:
            if level.value >= finite:
                return ENDLESS
            chance, share = level.value / finite, self._bias.overall_share
            return histogram.quantile(chance, confidence, share, self._overall_missed)[0]
        if not finite:
            return Estimate.of(1, 0, 1, 1)
        tail = self._bias.widened(histogram.tail(level.value, confidence, self._overall_burst)[0], (0, 1))
        mean, low, high = (1 - finite + finite * part for part in (tail.mean, tail.low, tail.high))
        return Estimate.of(mean, finite * tail.stderr, low, high)

    def _finite_share(self) -> float:
        """Return the share of those admitted who are at stable queues; NaN if the rates alone do not give it."""
        traffic = self._plan.traffic
        if not self._overloaded.any():
            return 1.0
        return np.nan if traffic.buffered.any() else float(traffic.rate[~self._overloaded].sum() / traffic.rate.sum())

    def _overall_burst(self) -> Array:
        return np.asarray((self._burst() / self._plan.pool_sizes)[~self._overloaded].sum(keepdims=True))

    def _histogram(self, family: Family) -> Histogram:
        if (key := (family.of_sojourn, family.is_overall)) not in self._histograms:
            plan, sums = self._plan, self._versions[0]
            below, edges = (
                (sums.sojourns_below, plan.sojourn_edges) if family.of_sojourn else (sums.waits_below, plan.edges)
            )
            if family.is_overall:
                below = below.sum(axis=1, keepdims=True, where=~self._overloaded[:, np.newaxis])
            else:
                below = pooled_counts(below, plan.pools)
            controls = ShareControls(sums, self._versions[1], family.is_overall) if self._versions[1:] else None
            self._histograms[key] = Histogram(below, edges, plan.model.slotted, controls)
        return self._histograms[key]


def _falling(tails: list[Estimate[Any]]) -> list[Estimate[Any]]:
    """A tail falls with the time. So an upper end holds for all later times too, and a lower end for earlier ones."""
    lows = np.maximum.accumulate([tail.low for tail in tails][::-1])[::-1]
    highs = np.minimum.accumulate([tail.high for tail in tails])
    return [Estimate.of(tail.mean, tail.stderr, *ends) for tail, *ends in zip(tails, lows, highs, strict=True)]

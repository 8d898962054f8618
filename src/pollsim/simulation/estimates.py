"""From a run's sums to its estimates."""

from functools import cached_property
from typing import Any

import numpy as np

from pollsim.arrays import Array, Mask
from pollsim.simulation.allowance import Allowance
from pollsim.simulation.estimation.controls import Regression, input_controls, law_left_side, variance_reduction
from pollsim.simulation.estimation.measures import MEASURES, over_time
from pollsim.simulation.estimation.names import BASIC, OVERALL_WAIT, QUANTILE, TAIL, level_name
from pollsim.simulation.estimation.statistics import Estimate, Statistic, is_well_seen, rare_share, where
from pollsim.simulation.run import Run
from pollsim.theory.no_waiting import zero_is_credible


class Estimates:
    """What a run has measured so far, worked out when asked for. `Result` describes most attributes.

    Attributes:
        sums: Those of the run, with one row a replication.
        controls: The control variates in use.
        allowance: For errors that all replications share.
        unseen: The queues at which waiting is possible, but was too seldom seen to give an interval.
    """

    def __init__(self, run: Run) -> None:
        self._run, self._confidence = run, run.settings.confidence
        self.sums = sums = run.sums()
        self._left_side, self.controls = None, input_controls(sums)
        if run.law is not None:
            self._left_side = law_left_side(run.law, sums)
            self.controls = [self._left_side + -run.law.rhs] * run.settings.controls
        self._regression = Regression(self.controls)
        self.served = sums["served"].sum(axis=0).astype(np.int64)
        self.queue_customers = (
            self.served + sums["lost"].sum(axis=0).astype(np.int64) if "lost" in sums else self.served
        )
        self.allowance = Allowance(
            run, sums["served"].sum(axis=0), self.queue_customers.astype(float), float(sums["time"].sum())
        )
        self.unseen = ~is_well_seen(sums["wait"], sums["served"])
        if self.unseen.any() and self.allowance.beat_share < 0.5:
            self.unseen &= not zero_is_credible(run.model, run.traffic, run.replications)
        self.uncontrolled_wait, self.wait = self._waits(sums["wait"], sums["served"], self.unseen)

    @cached_property
    def throughput(self) -> Estimate[Array]:
        plain = Statistic.ratio(self.sums["served"], self.sums["time"]).estimate(self._confidence)
        return self.allowance.widened(plain, over_time=True)

    @cached_property
    def loss(self) -> Estimate[Array]:
        buffered, nobody = self._run.traffic.buffered, np.where(self.queue_customers > 0, 0.0, np.nan)
        lossless = Estimate.of(*[nobody] * 4)
        if not buffered.any():
            return lossless
        lost = self.sums["lost"]
        share = rare_share(lost, (lost + self.sums["served"]) * buffered, self._confidence, self._burst)
        return where(buffered, self.allowance.widened(share, (0, 1)), lossless)

    @cached_property
    def _overall_waits(self) -> tuple[Estimate[float], Estimate[float]]:
        wait, served = self.sums["wait"].sum(axis=1), self.sums["served"].sum(axis=1)
        return self._waits(wait, served, self.unseen.any() and ~is_well_seen(wait, served))

    @cached_property
    def measures(self) -> dict[str, Estimate[Any]]:
        return {name: self._measure(name) for name in self._run.settings.measures}

    @cached_property
    def _from_histograms(self) -> tuple[dict[float, Estimate[Array]], dict[float, Estimate[Array]]]:
        settings, confidence, allowance = self._run.settings, self._confidence, self.allowance
        if not (settings.quantiles or settings.tails):
            return {}, {}
        histogram = self._run.histogram()
        quantiles = {level: histogram.quantile(level, confidence, allowance.shares) for level in settings.quantiles}
        tails = {time: histogram.tail(time, confidence, self._burst) for time in settings.tails}
        return (
            {level: self._endless(estimate) for level, estimate in quantiles.items()},
            {time: allowance.widened(estimate, (0, 1)) for time, estimate in tails.items()},
        )

    @cached_property
    def further(self) -> dict[str, Estimate[Any]]:
        """The measures, quantiles and tails that were asked for, by name."""
        quantiles, tails = self._from_histograms
        named = {level_name(QUANTILE, level): estimate for level, estimate in quantiles.items()}
        return self.measures | named | {level_name(TAIL, time): estimate for time, estimate in tails.items()}

    def named(self, name: str) -> Estimate[Any]:
        """Return any estimate by its name."""
        if name == OVERALL_WAIT:
            return self._overall_waits[1]
        estimate: Estimate[Any] = getattr(self, name) if name in BASIC else self.further[name]
        return estimate

    def unfinished_share(self) -> Array:
        """Return the share of each queue's waiting that belongs to customers who are still waiting."""
        if "ageing" not in self.sums:
            return np.zeros(len(self.served))
        ageing, wait = (self.sums[name].sum(axis=0) for name in ("ageing", "wait"))
        share: Array = np.divide(ageing, np.maximum(wait, ageing), where=ageing > 0, out=np.zeros_like(wait))
        return share

    def warmup_shortfall(self) -> float:
        """Return by how many standard errors the waits just after the warm-up lie below the later ones."""
        stable = ~self._run.overload.queues
        wait, served = (self.sums[name][:, stable].sum(axis=1) for name in ("wait", "served"))
        early_wait, early_served = (sums[:, stable].sum(axis=1) for sums in self._run.sums(early=True).values())
        if not is_well_seen(early_wait, early_served):  # then the stretch shows no spread, whatever its mean
            return 0.0
        rise = Statistic.ratio(wait - early_wait, served - early_served) - Statistic.ratio(early_wait, early_served)
        # Fixed schedules have next to no error, so a small rise must not count; nor what a short stretch can miss.
        part = early_served.sum() / max(served.sum(), 1)
        least = (
            0.01
            + Allowance(
                self._run, self.served * part, self.queue_customers * part, self.sums["time"].sum() * part
            ).overall_share
        )
        if not rise.value > least * wait.sum() / max(served.sum(), 1):
            return 0.0
        return float(rise.value / rise.estimate(self._confidence).stderr)

    def fields(self) -> dict[str, Any]:
        """Return every estimate, by its name in `Result`."""
        (plain, overall), (quantiles, tails) = self._overall_waits, self._from_histograms
        return {
            "wait": self.wait,
            "overall_wait": overall,
            "uncontrolled_wait": self.uncontrolled_wait,
            "uncontrolled_overall_wait": plain,
            "law_lhs": self._left_side and self._left_side.estimate(self._confidence),
            "throughput": self.throughput,
            "loss": self.loss,
            "measures": self.measures,
            "quantiles": quantiles,
            "tails": tails,
            "queue_customers": self.queue_customers,
        }

    def _waits(self, wait: Array, served: Array, unseen: Mask | np.bool_) -> tuple[Estimate[Any], Estimate[Any]]:
        plain, controlled = self._both(Statistic.ratio(wait, served))
        if not unseen.any():
            return plain, controlled
        unbounded = Estimate.of(plain.mean, np.inf, 0, np.inf)
        return where(unseen, unbounded, plain), where(unseen, unbounded, controlled)

    def _burst(self) -> Array:
        return self._run.burst(self.queue_customers.astype(np.float64))

    def _both(self, statistic: Statistic, over_time: bool = False) -> tuple[Estimate[Any], Estimate[Any]]:
        plain = statistic.estimate(self._confidence)
        controlled = self._regression.estimate(statistic, plain, self._confidence)
        if not (self.allowance.shares.any() or self.allowance.rate_errors.any()):
            return plain, controlled
        # The controls may also leave no spread by chance, if only one queue's waits varied in this run.
        law, is_overall = self._run.law, not np.ndim(plain.mean) or self._run.traffic.used.sum() == 1
        is_exact = bool(law and law.fixes_overall_wait and is_overall) & np.isinf(variance_reduction(plain, controlled))
        wide, wide_controlled = (self.allowance.widened(each, over_time=over_time) for each in (plain, controlled))
        return wide, where(is_exact, controlled, wide_controlled)

    def _measure(self, name: str) -> Estimate[Any]:
        measure = MEASURES[name]
        with np.errstate(invalid="ignore"):  # the sums of an overloaded queue are infinite
            statistic = measure.statistic(self.sums)
        if measure.needs_cycles and self._run.overload.remaining.total_switchover == 0:
            return Estimate.of(*[np.full_like(statistic.value, np.nan)] * 4)
        _, estimate = self._both(statistic, over_time(name))
        return self._endless(estimate) if measure.diverges else estimate

    def _endless(self, estimate: Estimate[Any]) -> Estimate[Any]:
        """Make an estimate infinite at the overloaded queues or, if it is the whole system's, if there are any."""
        overloaded = self._run.overload.queues
        endless = Estimate.of(np.inf, np.nan, np.inf, np.inf)
        return where(overloaded if np.ndim(estimate.mean) else overloaded.any(), endless, estimate)

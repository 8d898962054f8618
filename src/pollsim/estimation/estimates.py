"""A run's estimates, as a function of its plan and its sums."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pollsim import tuning
from pollsim.arrays import Array, Mask
from pollsim.backends.bins import edge_of
from pollsim.backends.lattice import is_periodic
from pollsim.backends.sums import Sums
from pollsim.estimation.bias import Bias
from pollsim.estimation.controls import Regression, input_controls, law_left_side, variance_reduction
from pollsim.estimation.histograms import Histogram
from pollsim.estimation.measures import BASIC_STATISTICS, MEASURES, over_time
from pollsim.estimation.names import BASIC, OVERALL_WAIT, QUANTILE, TAIL, THROUGHPUT, WAIT, level_name
from pollsim.estimation.statistics import Estimate, Statistic, is_well_seen, rare_share, student_quantile, where
from pollsim.planning.plan import Plan
from pollsim.planning.rare_events import longest_event
from pollsim.theory.no_waiting import zero_is_credible


class Quantity(NamedTuple):
    """An estimate in a form that can be paired with another run's.

    Attributes:
        statistic: Its error by replication or by section; None if that is not close to linear.
        takes_controls: Whether the controls apply to it.
        slack: What its half-width holds besides noise: the width of a histogram's bin, and the bound on the bias.
    """

    estimate: Estimate[Any]
    statistic: Statistic | None
    takes_controls: bool
    slack: Array


class Estimates:
    """What a run has measured so far, worked out when asked for. `Result` describes most attributes.

    Attributes:
        controls: The control variates in use.
        bias: The bounds on errors that all replications share.
        unseen: The queues at which waiting is possible, but was too seldom seen to give an interval.
    """

    def __init__(self, plan: Plan, sums: Sums) -> None:
        self.plan, self.sums, self._confidence = plan, sums, plan.settings.confidence
        self._left_side, self.controls = None, input_controls(sums)
        if plan.law is not None:
            self._left_side = law_left_side(plan.law, sums)
            self.controls = [self._left_side + -plan.law.rhs] * plan.settings.controls
        self._regression = Regression(self.controls)
        self.served = sums["served"].sum(axis=0)
        self._arrived = self.served + sums["lost"].sum(axis=0) if "lost" in sums else self.served
        self.bias = Bias(plan, self.served, self._arrived, float(sums["time"].sum()))
        self.unseen = ~is_well_seen(sums["wait"], sums["served"])
        if self.unseen.any() and self.bias.beat_share < 0.5:
            self.unseen &= not zero_is_credible(plan.model, plan.traffic, plan.replications)
        self.uncontrolled_wait, self.wait = self._waits(WAIT, self.unseen)

    @cached_property
    def throughput(self) -> Estimate[Array]:
        plain = self._statistic(THROUGHPUT).estimate(self._confidence)
        return self.bias.widened(plain, over_time=True)

    @cached_property
    def loss(self) -> Estimate[Array]:
        buffered, nobody = self.plan.traffic.buffered, np.where(self._arrived > 0, 0.0, np.nan)
        lossless = Estimate.of(*[nobody] * 4)
        if not buffered.any():
            return lossless
        lost = self.sums["lost"]
        share = rare_share(lost, (lost + self.sums["served"]) * buffered, self._confidence, self._burst)
        return where(buffered, self.bias.widened(share, (0, 1)), lossless)

    @cached_property
    def _overall_waits(self) -> tuple[Estimate[float], Estimate[float]]:
        wait, served = self.sums["wait"].sum(axis=1), self.sums["served"].sum(axis=1)
        return self._waits(OVERALL_WAIT, self.unseen.any() and ~is_well_seen(wait, served))

    @cached_property
    def measures(self) -> dict[str, Estimate[Any]]:
        return {name: self._measure(name) for name in self.plan.settings.measures}

    @cached_property
    def _histogram(self) -> Histogram:
        return Histogram(self.sums.waits_below, self.plan.edges, self.plan.model.slotted)

    @cached_property
    def _from_histograms(self) -> tuple[dict[float, Estimate[Array]], dict[float, Estimate[Array]]]:
        settings, confidence, bias = self.plan.settings, self._confidence, self.bias
        if not (settings.quantiles or settings.tails):
            return {}, {}
        histogram = self._histogram
        quantiles = {level: histogram.quantile(level, confidence, bias.shares) for level in settings.quantiles}
        tails = {time: histogram.tail(time, confidence, self._burst) for time in settings.tails}
        return (
            {level: self._endless(estimate) for level, estimate in quantiles.items()},
            {time: bias.widened(estimate, (0, 1)) for time, estimate in tails.items()},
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

    def quantity(self, name: str) -> Quantity:
        """Return any estimate by its name, with its error in each replication."""
        estimate, settings = self.named(name), self.plan.settings
        if not name.startswith(QUANTILE):
            tails = {level_name(TAIL, time): edge_of(time) for time in settings.tails}
            statistic = self._histogram.share_beyond(tails[name]) if name in tails else self._statistic(name)
            takes_controls = name in (WAIT, OVERALL_WAIT, *MEASURES)
            return Quantity(estimate, statistic, takes_controls, self.bias.slack(estimate, over_time(name)))
        # A quantile errs as the share of waits beyond it does, over their density. In whole slots it jumps instead.
        share = self._histogram.share_beyond(estimate.mean)
        with np.errstate(invalid="ignore", divide="ignore"):
            influence = share.influence * np.nan_to_num(estimate.stderr / share.estimate(self._confidence).stderr)
            slack = estimate.half_width - estimate.stderr * student_quantile(share.witnesses - 1, self._confidence)
        linear = None if self.plan.model.slotted else Statistic(estimate.mean, influence, share.witnesses)
        return Quantity(estimate, linear, False, np.fmax(slack, 0))

    def unfinished_share(self) -> Array:
        """Return the share of each queue's waiting that belongs to customers who are still waiting."""
        if "ageing" not in self.sums:
            return np.zeros(len(self.served))
        ageing, wait = (self.sums[name].sum(axis=0) for name in ("ageing", "wait"))
        share: Array = np.divide(ageing, np.maximum(wait, ageing), where=ageing > 0, out=np.zeros_like(wait))
        return share

    def warmup_shortfall(self) -> float:
        """Return by how many standard errors the waits just after the warm-up lie below the later ones."""
        stable = ~self.plan.overload.queues
        wait, served = (self.sums[name][:, stable].sum(axis=1) for name in ("wait", "served"))
        early_wait, early_served = (
            sums[:, stable].sum(axis=1) for sums in (self.sums.early_wait, self.sums.early_served)
        )
        if not is_well_seen(early_wait, early_served):  # then the stretch shows no spread, whatever its mean
            return 0.0
        rise = Statistic.ratio(wait - early_wait, served - early_served) - Statistic.ratio(early_wait, early_served)
        part = early_served.sum() / max(served.sum(), 1)  # so short a stretch can miss rare events by chance
        bias = Bias(self.plan, self.served * part, self._arrived * part, self.sums["time"].sum() * part)
        least = tuning.LEAST_RISE + bias.overall_share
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
            "queue_customers": self._arrived.astype(np.int64),
        }

    def _waits(self, name: str, unseen: Mask | np.bool_) -> tuple[Estimate[Any], Estimate[Any]]:
        plain, controlled = self._both(self._statistic(name))
        if not unseen.any():
            return plain, controlled
        unbounded = Estimate.of(plain.mean, np.inf, 0, np.inf)
        return where(unseen, unbounded, plain), where(unseen, unbounded, controlled)

    def _statistic(self, name: str) -> Statistic:
        with np.errstate(invalid="ignore"):  # the sums of an overloaded queue are infinite
            return (MEASURES[name].statistic if name in MEASURES else BASIC_STATISTICS[name])(self.sums)

    def _burst(self) -> Array:
        """Return how many of each queue's customers one rare episode may cause to be lost, or to wait long."""
        plan, (_, traffic, throughput) = self.plan, self.plan.overload
        if plan.schedule.has_free_phases and any(plan.model.each(is_periodic)):  # a rare phase lasts a replication
            return np.asarray(self._arrived / plan.replications)
        longest = longest_event(plan.model, traffic, float(self._arrived.sum())) / max(1 - traffic.load, 0.1)
        episode: Array = plan.traffic.rate * (plan.scales.relaxation / throughput + longest)
        return episode + plan.traffic.batch_mean

    def _both(self, statistic: Statistic, over_time: bool = False) -> tuple[Estimate[Any], Estimate[Any]]:
        plain = statistic.estimate(self._confidence)
        controlled = self._regression.estimate(statistic, plain, self._confidence)
        if not (self.bias.shares.any() or self.bias.rate_errors.any()):
            return plain, controlled
        # The controls may also leave no spread by chance, if only one queue's waits varied in this run.
        law, is_overall = self.plan.law, not np.ndim(plain.mean) or self.plan.traffic.used.sum() == 1
        is_exact = bool(law and law.fixes_overall_wait and is_overall) & np.isinf(variance_reduction(plain, controlled))
        wide, wide_controlled = (self.bias.widened(each, over_time=over_time) for each in (plain, controlled))
        return wide, where(is_exact, controlled, wide_controlled)

    def _measure(self, name: str) -> Estimate[Any]:
        measure, statistic = MEASURES[name], self._statistic(name)
        if measure.needs_cycles and self.plan.overload.remaining.total_switchover == 0:
            return Estimate.of(*[np.full_like(statistic.value, np.nan)] * 4)
        _, estimate = self._both(statistic, over_time(name))
        return self._endless(estimate) if measure.diverges else estimate

    def _endless(self, estimate: Estimate[Any]) -> Estimate[Any]:
        """Make an estimate infinite at the overloaded queues or, if it is the whole system's, if there are any."""
        overloaded = self.plan.overload.queues
        endless = Estimate.of(np.inf, np.nan, np.inf, np.inf)
        return where(overloaded if np.ndim(estimate.mean) else overloaded.any(), endless, estimate)

"""A run's estimates, as a function of its plan and its sums."""

from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pollsim._estimators import over_queues, totals
from pollsim.arrays import Array, Mask, any_of
from pollsim.backends.lattice import is_periodic
from pollsim.backends.sums import Sums
from pollsim.caching import replaced
from pollsim.estimation.allowances import ENDLESS, Allowance, ForHeavyTails
from pollsim.estimation.bias import Bias
from pollsim.estimation.controls import Regression, law_left_side, variance_reduction
from pollsim.estimation.corrections import corrected, pooled
from pollsim.estimation.levels import Levels
from pollsim.estimation.measures import MEASURES, arrivals_in, over_time, statistic_of, unserved_in, where_possible
from pollsim.estimation.names import BASIC, OVERALL_WAIT, QUANTILE, SHARES, THROUGHPUT, WAIT, level_fields, levels_of
from pollsim.estimation.shortcomings import Shortcomings
from pollsim.estimation.statistics import Estimate, Statistic, is_well_seen, rare_share, where
from pollsim.model import steps_of
from pollsim.planning.plan import Plan
from pollsim.planning.rare_events import longest_event
from pollsim.theory.no_waiting import zero_is_credible

_NONE, _UNKNOWN = Estimate(0.0, 0.0, 0.0, 0.0), Estimate(np.nan, np.nan, np.nan, np.nan)


class Version:
    """One version of a run's sums, with the law's control as it measures that."""

    def __init__(self, plan: Plan, sums: Sums) -> None:
        self.sums, self._law = sums, plan.law
        self._statistics: dict[str, Statistic] = {}
        self.controls = [self.left_side + -plan.law.rhs] if plan.law and plan.controlled else []
        self.regression = Regression(self.controls)

    @cached_property
    def left_side(self) -> Statistic:
        """That of the law, which the model must have."""
        assert self._law
        return law_left_side(self._law, self.sums, self.statistic(WAIT))

    def statistic(self, name: str) -> Statistic:
        """Return an estimate that is a smooth function of the sums."""
        statistic = self._statistics.get(name) or statistic_of(name, self.sums)
        if name in (WAIT, OVERALL_WAIT):  # the others are seldom needed twice, and each is as large as the sums
            self._statistics[name] = statistic
        return statistic


class Quantity(NamedTuple):
    """An estimate in a form that can be paired with another run's.

    Attributes:
        statistics: Its error by replication or by section, in each version; none if that is not close to linear.
        takes_controls: Whether the law's control applies to it.
        slack: What its half-width holds besides noise: the width of a histogram's bin, and the bound on the bias.
        binning: The part of that which is due to the bin. No standard error holds it.
    """

    estimate: Estimate[Any]
    statistics: list[Statistic]
    takes_controls: bool
    slack: Array
    binning: Array | float = 0.0


class Estimates:
    """What a run has measured so far, worked out when asked for. `named` gives each estimate.

    Attributes:
        versions: The sums with equal queues pooled; and then, if the kernel summed controls, the same corrected.
        served: The customers behind each queue's estimates.
        arrived: Those counted at each queue itself: served, lost or gone.
        bias: The bounds on errors that all replications share.
        heavy_tails: The allowances for the long events that every run misses.
        shortcomings: The ways in which this run has ended too soon.
        unseen: The queues at which waiting is possible, but was too seldom seen to give an interval.
    """

    def __init__(self, plan: Plan, sums: Sums) -> None:
        self.plan, self.sums, self._confidence = plan, sums, plan.settings.confidence
        self.versions = [Version(plan, pooled(each, plan.pools)) for each in (sums, corrected(sums)) if each]
        self._pooled, served, time = self.versions[0].sums, totals(sums["served"]), float(totals(sums["time"]))
        self.served: Array = np.asarray(np.bincount(plan.pools, served)[plan.pools], np.float64)
        self.arrived = totals(arrivals_in(sums)).astype(np.int64)
        self.shortcomings, self._has_ended = Shortcomings(plan, sums, self.served, self.arrived), True
        starved = self.shortcomings.starved if self.shortcomings.has_unfinished else None
        self.bias = Bias(plan, served, self.arrived, time, starved)
        self.unseen = self._unseen(self._pooled["wait"], self._pooled["served"])
        self._measured = {WAIT: self._bounded(self._controlled(WAIT), self.unseen)}
        self.heavy_tails = ForHeavyTails(plan, self._measured[WAIT], served, time)
        self._burst, self._asked = partial(_burst, plan, self.arrived), levels_of(plan.settings)
        self._levels = Levels(plan, [each.sums for each in self.versions], self.bias, self.heavy_tails, self._burst)

    @cached_property
    def so_far(self) -> Self:
        """The same without the allowances for its shortcomings, as a run that is to go on needs them."""
        return replaced(self, _has_ended=False)

    @property
    def further(self) -> dict[str, Estimate[Any]]:
        """The measures, quantiles and tails that were asked for, by name."""
        return {name: self.named(name) for name in (*self.plan.settings.measures, *self._asked)}

    def named(self, name: str) -> Estimate[Any]:
        """Return any estimate by its name."""
        estimate = self._with_allowances(name, self._as_measured(name))
        if estimate is self._measured[name] or name not in (WAIT, OVERALL_WAIT) or not self.plan.controlled:
            return estimate
        return where(self._is_exact(name, self._measured[name]), self._measured[name], estimate)

    def quantity(self, name: str) -> Quantity:
        """Return any estimate by its name, with its error in each replication."""
        estimate, measured = self.named(name), self._as_measured(name)
        with np.errstate(invalid="ignore"):
            allowed = np.fmax(np.fmax(estimate.high - measured.high, measured.low - estimate.low), 0)
        if name in self._asked:
            statistics, slack = self._levels.errors(self._asked[name], measured)
            binning = slack if self._asked[name].family.kind == QUANTILE else 0.0
            return Quantity(estimate, statistics, False, slack + allowed, binning)
        statistics = [each.statistic(name) for each in self.versions[: 1 if name == THROUGHPUT else None]]
        takes_controls = name in (WAIT, OVERALL_WAIT, *MEASURES)
        slack = self.bias.slack(measured, over_time(name))
        if name in (WAIT, OVERALL_WAIT) and self.plan.controlled and slack.any():
            slack = np.where(self._is_exact(name, measured), 0, slack)
        return Quantity(estimate, statistics, takes_controls, slack + allowed)

    def wait_errors(self) -> Array:
        """Return each replication's part in the error of each mean wait, from which that of any sum of them follows."""
        errors = [version.regression.errors(version.statistic(WAIT)) for version in self.versions]
        return np.where(self._in_each_version(WAIT)[1], errors[-1], errors[0])

    def fields(self) -> dict[str, Any]:
        """Return every estimate, by its name in `Result`."""
        is_pooled = self._pooled is not self.sums
        own = Version(self.plan, self.sums) if is_pooled else self.versions[0]
        unseen = self._unseen(own.sums["wait"], own.sums["served"]) if is_pooled else self.unseen
        return {
            **{name: self.named(name) for name in BASIC},
            "uncontrolled_wait": self._plain(own, WAIT, unseen),
            "uncontrolled_overall_wait": self._plain(own, OVERALL_WAIT, self._unseen_overall()),
            "law_lhs": self.plan.law and self._law_as_measured(own.left_side.estimate(self._confidence)),
            "measures": {name: self.named(name) for name in self.plan.settings.measures},
            **level_fields(self.plan.settings, self.named),
            "profile": self._profile(),
            "lengths": self._lengths("time"),
            "lengths_at_polls": self._lengths("polls"),
            "queue_customers": self.arrived,
        }

    def _with_allowances(self, name: str, estimate: Estimate[Any]) -> Estimate[Any]:
        estimate = self.heavy_tails.widened(name, estimate)
        return self.shortcomings.widened(name, estimate) if self._has_ended else estimate

    def _law_as_measured(self, estimate: Estimate[float]) -> Estimate[float]:
        """It is a weighted sum of the waits, and lacks what they do."""
        assert self.plan.law
        if self.plan.heavy_tails:
            missed = np.where(self.served > 0, self.heavy_tails.of(WAIT, self._measured[WAIT]).above, 0)
            estimate = Allowance(above=float(np.sum(self.plan.law.weights * missed))).added_to(estimate)
        return self.shortcomings.widened(OVERALL_WAIT, estimate)

    def _as_measured(self, name: str) -> Estimate[Any]:
        if name not in self._measured:
            self._measured[name] = self._levels.estimate(self._asked[name]) if name in self._asked else self._mean(name)
        return self._measured[name]

    def _mean(self, name: str) -> Estimate[Any]:
        if name == OVERALL_WAIT:
            return self._bounded(self._controlled(name), self._unseen_overall())
        if name == THROUGHPUT:
            return self.bias.widened(self.versions[0].statistic(name).estimate(self._confidence), over_time=True)
        return self._share(name) if name in SHARES else self._measure(name)

    def _share(self, name: str) -> Estimate[Array]:
        possible, none = where_possible(name, self.plan.traffic), where(self.arrived > 0, _NONE, _UNKNOWN)
        if not any_of(possible):
            return none
        sums, sizes = self._pooled, self.plan.pool_sizes
        events, trials = unserved_in(sums, name) * sizes, np.where(possible, arrivals_in(sums) * sizes, 0)
        share = rare_share(events, trials, self._confidence, self._burst)
        share = where(np.isfinite(share.stderr), self._narrowest(name), share)
        share = Estimate.of(np.clip(share.mean, 0, 1), share.stderr, *np.clip([share.low, share.high], 0, 1))
        return where(possible, self.bias.widened(share, (0, 1)), none)

    def _profile(self) -> Estimate[Array] | None:
        """Return the mean waits by queue and by the step of a schedule in which their customers came."""
        if not (steps := steps_of(self.plan.model)[1]):
            return None
        return self._side_by_side(WAIT, *(self._pooled.tallies(name, steps) for name in ("wait", "served")))

    def _lengths(self, tally: str) -> Estimate[Array] | None:
        """Return the shares of the "time" or of the "polls" at each length of each queue."""
        if not (last := self.plan.settings.lengths):
            return None
        tallies, plan = self._pooled.tallies(tally, last + 1), self.plan
        shares = self._side_by_side("utilisation", tallies, np.broadcast_to(tallies.sum(axis=0), tallies.shape))
        shares = Estimate.of(shares.mean, shares.stderr, *np.clip([shares.low, shares.high], 0, 1))
        is_too_long = np.arange(last + 1) > plan.traffic.capacity[:, np.newaxis]
        has_no_meaning = plan.overload.queues[:, np.newaxis] | (tally == "polls" and not plan.traffic.empty_cycle)
        return where(np.broadcast_to(has_no_meaning, is_too_long.shape), _UNKNOWN, where(is_too_long, _NONE, shares))

    def _side_by_side(self, name: str, tops: Array, bottoms: Array) -> Estimate[Array]:
        """Return a column for each ratio of two tables of sums, with the allowances of the estimate of this name."""
        columns = []
        for top, bottom in zip(tops, bottoms, strict=True):
            estimate = self.bias.widened(Statistic.ratio(top, bottom).estimate(self._confidence))
            unseen = ~is_well_seen(top, bottom) & bottom.any(axis=0)
            columns.append(vars(self._with_allowances(name, self._bounded(estimate, unseen))).values())
        return Estimate.of(*map(np.transpose, zip(*columns, strict=True)))

    def _unseen_overall(self) -> Mask:
        if not any_of(self.unseen):
            return np.array(False)
        return self._unseen(over_queues(self.sums["wait"]), over_queues(self.sums["served"]))

    def _unseen(self, wait: Array, served: Array) -> Mask:
        unseen, plan = ~is_well_seen(wait, served), self.plan
        if unseen.ndim and any_of(plan.traffic.impatient):
            unseen &= plan.model.each(lambda queue: not queue.patience or queue.patience.mean > 0)
        if any_of(unseen) and self.bias.beat_share < 0.5:
            unseen &= not zero_is_credible(plan.model, plan.traffic, plan.replications)
        return unseen

    def _bounded(self, estimate: Estimate[Any], unseen: Mask) -> Estimate[Any]:
        return where(unseen, Estimate.of(estimate.mean, np.inf, 0, np.inf), estimate) if any_of(unseen) else estimate

    def _plain(self, version: Version, name: str, unseen: Mask) -> Estimate[Any]:
        estimate = self.bias.widened(version.statistic(name).estimate(self._confidence))
        return self._with_allowances(name, self._bounded(estimate, unseen))

    def _narrowest(self, name: str) -> Estimate[Any]:
        estimates, is_corrected = self._in_each_version(name)
        return where(is_corrected, estimates[-1], estimates[0])

    def _in_each_version(self, name: str) -> tuple[list[Estimate[Any]], Mask]:
        """The corrected estimate is taken only where it is the more precise, so that controls cannot make one worse."""
        statistics = [version.statistic(name) for version in self.versions]
        estimates = [
            version.regression.estimate(statistic, self._confidence)
            for version, statistic in zip(self.versions, statistics, strict=True)
        ]
        if len(estimates) == 1:
            return estimates, np.array(False)
        # A correction also fills in a replication that saw nothing, and the spread would then say little.
        is_seen = statistics[0].witnesses == len(self.sums.rows)
        return estimates, is_seen & (estimates[-1].stderr < estimates[0].stderr)

    def _controlled(self, name: str) -> Estimate[Any]:
        (plain, *others), is_corrected = self._in_each_version(name)
        allowed = self._allowed_for(name, plain, self.bias)
        if not others:
            return allowed
        other, bias = others[0], self.bias
        if self.plan.backend.layout.controls.own:
            floored = bias.at_least_unseen(other, self.versions[0].statistic(WAIT).value)
            other = other if floored is other else where(self._is_exact(name, other), other, floored)
            bias = bias.when_looked_at() if name in (WAIT, OVERALL_WAIT) else bias
        return where(is_corrected, self._allowed_for(name, other, bias), allowed)

    def _allowed_for(self, name: str, estimate: Estimate[Any], bias: Bias) -> Estimate[Any]:
        if not bias.applies:
            return estimate
        return where(self._is_exact(name, estimate), estimate, bias.widened(estimate, over_time=over_time(name)))

    def _is_exact(self, name: str, estimate: Estimate[Any]) -> Mask:
        """The controls may also leave no spread by chance, if only one queue's waits varied in this run."""
        law, pools, used = self.plan.law, self.plan.pools, self.plan.traffic.used
        if not (law and law.fixes_overall_wait and (not np.ndim(estimate.mean) or np.ptp(pools[used]) == 0)):
            return np.array(False)
        return np.isinf(variance_reduction(statistic_of(name, self.sums).estimate(self._confidence), estimate))

    def _measure(self, name: str) -> Estimate[Any]:
        measure = MEASURES[name]
        traffic = self.plan.overload.remaining
        if measure.needs_cycles and (traffic.empty_cycle == 0 or not (measure.by_queue or traffic.has_plain_stops)):
            return Estimate.of(*[np.full(self.served.shape if measure.by_queue else (), np.nan)] * 4)
        return self._endless(self._controlled(name)) if measure.diverges else self._controlled(name)

    def _endless(self, estimate: Estimate[Any]) -> Estimate[Any]:
        """Make an estimate infinite at the overloaded queues or, if it is the whole system's, if there are any."""
        overloaded = self.plan.overload.queues
        return where(overloaded if np.ndim(estimate.mean) else overloaded.any(), ENDLESS, estimate)


def _burst(plan: Plan, arrived: NDArray[np.int64]) -> Array:
    """Return how many of each queue's customers one rare episode may cause to be lost, or to wait long."""
    _, traffic, throughput = plan.overload
    if plan.fixed_phases.has_free_phases and any(plan.model.each(is_periodic)):  # a rare phase lasts a replication
        return np.asarray(arrived * plan.pool_sizes / plan.replications)
    longest = longest_event(plan.model, traffic, float(arrived.sum())) / max(1 - traffic.load, 0.1)
    episode: Array = plan.traffic.rate * (plan.scales.relaxation / throughput + longest)
    return (episode + plan.traffic.batch_mean) * plan.pool_sizes

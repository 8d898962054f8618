"""What is added to the ends of an interval, for errors that the spread of the replications does not show."""

import math
from typing import Any, NamedTuple

import numpy as np

from pollsim.arrays import Array, Mask
from pollsim.estimation.measures import MEASURES, where_possible
from pollsim.estimation.names import OVERALL_WAIT, QUANTILE, SHARES, TAIL, WAIT, level_named
from pollsim.estimation.statistics import Estimate, where, widened
from pollsim.planning.heavy_tails import Missed
from pollsim.planning.plan import Plan

ENDLESS = Estimate.of(np.inf, np.nan, np.inf, np.inf)


class Allowance(NamedTuple):
    """How far the true value may lie `below` and `above` an interval. An infinite one leaves that end open."""

    below: Array | float = 0.0
    above: Array | float = 0.0

    def added_to(self, estimate: Estimate[Any], most: float = math.inf) -> Estimate[Any]:
        """Return an estimate from 0 to `most` with its interval widened, and its standard error in step with that."""
        if self is NO_ALLOWANCE:
            return estimate
        below, above = (np.where(np.isfinite(estimate.mean), np.fmax(end, 0), 0) for end in self)
        is_widened = (below > 0) | (above > 0)
        return where(is_widened, widened(estimate, below, above, 0, most), estimate) if is_widened.any() else estimate


NO_ALLOWANCE = Allowance()


def is_probability(name: str) -> bool:
    """Tell whether an estimate cannot exceed 1."""
    level = level_named(name)
    return name in (*SHARES, "utilisation") or bool(level and level.family.kind == TAIL)


def power_of(name: str) -> int:
    """Return the power of its length with which one long event adds to an estimate."""
    return MEASURES[name].power if name in MEASURES else 2 if name in (WAIT, OVERALL_WAIT) else 1


class ForHeavyTails:
    """The allowances for the long events that a run misses, if it has these waits and has `served` so many.

    Attributes:
        chance: The most that they add to the probability of a long wait, at each queue.
        overall_chance: The same over all customers.
    """

    def __init__(self, plan: Plan, wait: Estimate[Array], served: Array, time: float) -> None:
        self._plan, self._tails, self._wait = plan, plan.heavy_tails, wait.mean
        nothing = np.zeros(len(served))
        self._served, self._missed, self.overall_chance = served, Missed(nothing, nothing, 0.0), 0.0
        if self._tails and time:
            self._missed = self._tails.missed(served, plan.pools, time, plan.replications, plan.scales.relaxation)
            self.overall_chance = self._overall(self._missed.chance)
        self.chance = self._missed.chance

    def widened(self, name: str, estimate: Estimate[Any]) -> Estimate[Any]:
        """Return an estimate with its allowance, or infinity where that is its true value."""
        if not self._tails:
            return estimate
        allowed = self.of(name, estimate).added_to(estimate, 1 if is_probability(name) else math.inf)
        return where(self._is_infinite(name, estimate), ENDLESS, allowed)

    def of(self, name: str, estimate: Estimate[Any]) -> Allowance:
        """Return the allowance. A quantile has its own, by way of `chance`."""
        missed, by_queue, level = self._missed, bool(np.ndim(estimate.mean)), level_named(name)
        if not self._tails or (level and level.family.kind == QUANTILE):
            return NO_ALLOWANCE
        with np.errstate(invalid="ignore", divide="ignore"):
            if level or name in SHARES:
                chance = self.chance if by_queue else self.overall_chance
                chance = chance if level else np.where(where_possible(name, self._plan.traffic), chance, 0)
                return Allowance(chance * estimate.mean, chance)
            if (power := power_of(name)) == 1:
                return Allowance(missed.share * estimate.mean, missed.share * estimate.mean)
            if name in (WAIT, OVERALL_WAIT):
                return Allowance(above=missed.wait if by_queue else self._overall(missed.wait))
            shares = np.where(missed.wait > 0, missed.wait / self._wait, 0)
            if MEASURES[name].follows_wait:
                return Allowance(above=shares * estimate.mean)
            is_wild = self._tails.index <= 2 * power
            return Allowance(above=math.inf if is_wild else np.fmax.reduce(shares) * estimate.mean)

    def is_open(self, name: str, estimate: Estimate[Any]) -> Mask:
        """Tell where a finite estimate has no upper end, however long the run."""
        if not self._tails or power_of(name) == 1:
            return np.array(False)
        return np.asarray(np.isinf(self.of(name, estimate).above) & np.isfinite(estimate.mean))

    def exponent(self, name: str) -> float:
        """Return the power of the gain in precision by which a run must grow. It is 2 unless the tail is heavy."""
        if not self._tails:
            return 2.0
        power = power_of(name)
        index = self._tails.least_index if power == 1 else self._tails.index
        if index <= power:  # what is still finite is bounded by a buffer
            power = 1
        return index / (index - power) if index < 2 * power else 2.0

    def _overall(self, values: Array) -> float:
        return float(np.sum(self._served * np.where(self._served > 0, values, 0)) / max(self._served.sum(), 1))

    def _is_infinite(self, name: str, estimate: Estimate[Any]) -> Mask:
        if not (name in (WAIT, OVERALL_WAIT, "wait_variance", "workload") or _follows_wait(name)):
            return np.array(False)
        is_infinite = self._tails.infinite_waits(power_of(name) - 1)
        return is_infinite if np.ndim(estimate.mean) else np.asarray(is_infinite.any())


def _follows_wait(name: str) -> bool:
    return name in MEASURES and MEASURES[name].follows_wait

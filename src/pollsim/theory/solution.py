"""All that theory says about a model, each result worked out when it is first read."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from pollsim.arrays import Array, any_of
from pollsim.checks import checked
from pollsim.errors import ModelError, NotApplicableError
from pollsim.model import Model, names_of
from pollsim.theory import assumptions
from pollsim.theory.approximations import METHODS, waits_by
from pollsim.theory.approximations.baba import WeightedSum, weighted_sum
from pollsim.theory.approximations.method import Method
from pollsim.theory.cycle import Cycle
from pollsim.theory.exact import exact_losses, explain_waits, overall_wait
from pollsim.theory.heavy_traffic import heavy_traffic_limits
from pollsim.theory.law import Law, require_law
from pollsim.theory.light_traffic import LightTraffic, expand_light_traffic
from pollsim.theory.scope import Scope
from pollsim.theory.stability import (
    ROUNDING,
    as_known,
    bottleneck_of,
    critical_loads,
    knows_critical_load,
    verdict,
    why_inexact,
)
from pollsim.theory.traffic import Traffic
from pollsim.theory.variances import Variances, solve_variances
from pollsim.theory.wait_distribution import WaitDistribution

Result = TypeVar("Result")

RESULTS = (
    *("load", "stable", "critical_load", "bottleneck", "queue_load", "queue_stable", "margin"),
    *("cycle", "visit", "intervisit", "served", "loss", "wait", "overall_wait"),
    *("law", "variances", "heavy_traffic", "light_traffic", "weighted_sum", "approximations"),
)


@dataclass(frozen=True, eq=False)
class Approximation:
    """One method's mean waits, whether they bound the true ones from above, and where the method is published."""

    wait: Array
    is_upper_bound: bool
    source: str


class Solution:
    """The results that `Analysis` shows. Arrays have one entry a queue."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._traffic = Traffic.of(model)
        self._reasons: dict[str, str] = {}

    @property
    def load(self) -> float:
        """The share of the server's time that all queues ask for, switchovers apart."""
        return self.model.load if any_of(self._traffic.beside) else self._traffic.load

    @property
    def queue_load(self) -> Array:
        """The share that each queue asks for."""
        return self._traffic.queue_load.copy()

    @cached_property
    def stable(self) -> bool | None:
        """Whether every queue stays finite; None if that is not known."""
        stable = verdict(self._traffic)
        if stable is None:
            self._not_known("stable")
        return stable

    @property
    def queue_stable(self) -> NDArray[Any]:
        """Whether each queue stays finite, or None. Beside an overloaded queue with a limit, others can."""
        cycle = self._cycle
        return cycle.stable.copy() if cycle.known.all() else np.where(cycle.known, cycle.stable, np.array(None))

    @property
    def margin(self) -> Array:
        """The share of time to spare in each queue's stability condition; 0 or less at an unstable queue."""
        if np.isnan(self._cycle.margin).any():
            self._not_known("margin")
        return self._cycle.margin.copy()

    @cached_property
    def critical_load(self) -> float:
        """The load at which stability ends, when all arrival rates are scaled together."""
        if self._traffic.scope == Scope.LOAD and self.load:
            return 1.0
        if not knows_critical_load(as_known(self._traffic)):
            self._not_known("critical_load")
            return math.nan
        return float(critical_loads(self._traffic).min()) if self.load else math.nan

    @property
    def bottleneck(self) -> int | None:
        """The index of the first queue to fail at the critical load; None if all last until a load of 1."""
        return bottleneck_of(self._traffic) if self.critical_load < 1 - ROUNDING else None

    @cached_property
    def cycle(self) -> float:
        """The mean time to go round the queues or the table once. Under random or Markov routing, that of N visits."""
        if math.isnan(self._cycle.mean):
            self._not_known("cycle")
        elif self.stable:
            self._attempt("cycle", assumptions.require_switchovers, self._traffic)
        return self._cycle.mean or math.nan

    @property
    def visit(self) -> Array:
        """The mean length of a visit."""
        return np.where(math.isnan(self.cycle), np.nan, self._cycle.visit / self._traffic.visits)

    @property
    def intervisit(self) -> Array:
        """The mean time from the end of a visit to the start of the next."""
        return self.cycle / self._traffic.visits - self.visit

    @property
    def served(self) -> Array:
        """The mean number served in a visit."""
        traffic = self._traffic
        in_windows = np.where(traffic.buffered, np.nan, traffic.rate * self.cycle / traffic.visits)
        return np.where(traffic.always_stays, in_windows, self.visit / traffic.service_mean)

    @cached_property
    def loss(self) -> Array:
        """The exact share of customers who find no room: NaN where it is not known or nobody arrives."""
        traffic = self._traffic
        losses = self._attempt("loss", exact_losses, self.model, traffic)
        is_lossless = traffic.used & ~traffic.buffered & (traffic.scope > Scope.NOTHING)
        return np.where(is_lossless, 0, np.nan) if losses is None else losses

    @cached_property
    def wait(self) -> Array:
        """The exact mean waits: NaN where none is known or nobody arrives, infinite at an unstable queue."""
        waits, reason = explain_waits(self.model, self._traffic)
        if reason:
            self._reasons["wait"] = reason
        return waits

    @property
    def overall_wait(self) -> float:
        """The exact mean wait over all customers, which the law sometimes gives where it gives no single wait."""
        return overall_wait(self._traffic, self.wait, self.law)

    @cached_property
    def law(self) -> Law | None:
        """The pseudo-conservation law."""
        return self._attempt("law", require_law, self._traffic)

    @cached_property
    def variances(self) -> Variances | None:
        """The variances of the cycle, the visit, the intervisit time and the numbers found and served."""
        return self._attempt("variances", solve_variances, self._traffic)

    @cached_property
    def heavy_traffic(self) -> Array:
        """The limit of (1 - load/critical_load)·wait, as all arrival rates rise together."""
        limits = self._attempt("heavy_traffic", heavy_traffic_limits, self.model, self._traffic)
        return np.full_like(self._traffic.rate, np.nan) if limits is None else limits

    @cached_property
    def light_traffic(self) -> LightTraffic | None:
        """A vacation model's mean wait at load 0, and its slope there."""
        return self._attempt("light_traffic", expand_light_traffic, self._traffic)

    @cached_property
    def weighted_sum(self) -> WeightedSum | None:
        """Baba's bound on a weighted sum of the waits, which for renewal arrivals is an approximation."""
        return self._attempt("weighted_sum", weighted_sum, self._traffic)

    @cached_property
    def approximations(self) -> dict[str, Approximation]:
        """The approximations that apply, by name."""
        attempts = {name: self._attempt(name, self._approximate, method) for name, method in METHODS.items()}
        return {name: found for name, found in attempts.items() if found is not None}

    @property
    def reasons(self) -> dict[str, str]:
        """Why each missing result is missing, by the name of the result or of the method."""
        for name in RESULTS:
            getattr(self, name)
        return {name: self._reasons[name] for name in (*RESULTS, *METHODS) if name in self._reasons}

    def wait_distribution(self, queue: int | str | None = None) -> WaitDistribution:
        """Return the distribution of the wait at one queue.

        Parameters
        ----------
        queue : int or str, optional
            Its index or name. It may be left out if all queues are equal.

        Returns
        -------
        WaitDistribution
            It has the methods `cdf`, `tail`, `quantile` and `transform`.

        Raises
        ------
        NotApplicableError
            Unless time is continuous, arrivals are Poisson, service is exhaustive or gated, the route is cyclic, no
            buffer is finite, this queue is served in order of arrival, the model is stable and every distribution has
            a known transform.
        """
        if queue is None and not assumptions.is_symmetric(self.model, self._traffic):
            raise ModelError("is needed, since the queues are not all alike; give an index or a name", ["queue"])
        index = (
            int(self._traffic.used.argmax()) if queue is None else checked(names_of(self.model).index, queue, "queue")
        )
        return WaitDistribution(self.model, self._traffic, index)

    @cached_property
    def _cycle(self) -> Cycle:
        return Cycle.of(self._traffic)

    def _not_known(self, name: str) -> None:
        self._reasons[name] = f"not known, because {why_inexact(self._traffic)}"

    def _approximate(self, method: Method) -> Approximation:
        waits = waits_by(method, self.model, self._traffic)
        return Approximation(waits, method.is_upper_bound(self.model, self._traffic), method.source)

    def _attempt(self, name: str, compute: Callable[..., Result], *arguments: object) -> Result | None:
        try:
            return compute(*arguments)
        except NotApplicableError as error:
            self._reasons[name] = str(error)
            return None

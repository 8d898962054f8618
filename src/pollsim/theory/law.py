"""The pseudo-conservation law: Σ r·W = (work that no policy changes) + ΣM.

M is the mean work left at a queue when the server goes. Under every policy it is linear in that queue's mean wait W
and in φ = E[Z(Z − 1)], with Z the number served in a visit (Boxma and Groenendijk 1987, Tedijanto 1990, Baba 1991,
Takahashi). docs/theory.md derives the forms that those papers lack, and the terms of random and Markov routing.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pollsim.arrays import Array, Mask, any_of, greatest, least, total
from pollsim.caching import at_any_load
from pollsim.errors import NotApplicableError
from pollsim.theory import assumptions
from pollsim.theory.global_gate import time_since_gate
from pollsim.theory.traffic import Traffic


@dataclass(frozen=True, eq=False)
class Law:
    """The identity ``weights · wait + visit_weights · E[Z(Z-1)] = rhs``, with Z the number served in a visit.

    Attributes:
        weights: The weight of each queue's mean wait.
        visit_weights: The weight of each queue's E[Z(Z-1)].
        uses_visits: Where that term counts. Elsewhere its weight or E[Z(Z-1)] is 0: with a limit of 1, and without
            switchovers, where the law sees an idle server as making endless empty visits.
        terms: The parts of the right side. "service" and "arrivals" are there without switchovers too, "switchover"
            is the work that comes during the switchovers, "cycle" that which comes during visits to other queues,
            and "left_behind" the constant part of what visits leave. Under random or Markov routing, "switchover"
            covers the current switchover alone, and "cycle" the earlier ones too.
        fixes_overall_wait: Whether the left side is a multiple of the mean wait over all customers, as in a symmetric
            system (Tedijanto 1990, Theorem 6.4).
    """

    weights: Array
    visit_weights: Array
    uses_visits: Mask
    terms: dict[str, float]
    fixes_overall_wait: bool

    @property
    def rhs(self) -> float:
        """The right side."""
        return math.fsum(self.terms.values())

    def lhs(self, wait: ArrayLike, visit_factorial_moment: ArrayLike = math.nan) -> float:
        """Return the left side. A value that the law does not use may be NaN."""
        visits = np.where(self.uses_visits, visit_factorial_moment, 0)
        parts = self.weights * np.where(self.weights > 0, wait, 0) + self.visit_weights * visits
        return total(parts)

    def to_dict(self) -> dict[str, Any]:
        """Return plain lists and numbers."""
        weights = {"weights": self.weights.tolist(), "visit_weights": self.visit_weights.tolist()}
        return weights | {"rhs": self.rhs, "terms": dict(self.terms)}


class WorkLeftBehind(NamedTuple):
    """M = constant + per_wait·W + per_factorial_moment·φ at each queue."""

    constant: Array
    per_wait: Array
    per_factorial_moment: Array


def conservation_law(traffic: Traffic) -> Law | None:
    """Return the law, or None if the model has none."""
    try:
        return require_law(traffic)
    except NotApplicableError:
        return None


@lru_cache(maxsize=1)  # a sweep asks for the controls, and again for the exact waits
def require_law(traffic: Traffic) -> Law:
    """Return the law, or raise NotApplicableError with the reason why there is none."""
    _require_parts(traffic)
    assumptions.require_finite_variances(traffic)
    assumptions.require_steady_state(traffic)
    left, visit_weights = _left_behind(traffic)
    terms = policy_free_terms(traffic) | {"left_behind": float(np.add.reduce(left.constant))}
    weights, uses_visits = traffic.queue_load - left.per_wait, left.per_factorial_moment < 0
    if not traffic.cyclic:
        assumptions.require_each(traffic, ~uses_visits, "brings E[Z(Z-1)] into the law, and routing is not cyclic")
    ratios = weights[traffic.used] / traffic.rate[traffic.used]
    is_even = len(ratios) > 0 and greatest(ratios) - least(ratios) <= 1e-13 * ratios.item(0)
    return Law(weights, visit_weights, uses_visits, terms, is_even and not any_of(uses_visits))


@at_any_load
def _require_parts(traffic: Traffic) -> None:
    assumptions.require_lossless(traffic)
    if traffic.total_switchover > 0:  # without them the server works while there is work, whatever its rules
        assumptions.require_policies(traffic, assumptions.LINEAR_LEFTOVERS)
        assumptions.require(traffic.cyclic or traffic.chain, "the route is a polling table")
        if not traffic.cyclic:
            assumptions.require_each(traffic, ~traffic.reports, "has a report gate, and routing is not cyclic")
    assumptions.require_memoryless(traffic)


def policy_free_terms(traffic: Traffic) -> dict[str, float]:
    """Return the terms whose sum is Σ r·W − ΣM under any policy, for a model that has a law.

    Without switchovers the sum is Σ r·W itself: the server then never rests while work is left.
    """
    load, queue_load = traffic.load, traffic.queue_load
    spare = 1 - load
    if traffic.chain and traffic.total_switchover:
        cycle = total(queue_load * traffic.chain.absences(queue_load, traffic.switchover_mean))
    else:
        cycle = traffic.total_switchover * total(queue_load * (load - queue_load)) / (2 * spare)
    # No dot products: a BLAS rounds them differently on each processor, and controlled estimates would inherit that.
    return {
        "service": load * total(traffic.rate * traffic.service_second_moment) / (2 * spare),
        "arrivals": total(queue_load * traffic.service_mean * (traffic.dispersion - 1)) / (2 * spare),
        "switchover": load * traffic.residual_switchover,
        "cycle": cycle,
    }


def work_left_behind(traffic: Traffic) -> WorkLeftBehind:
    """Return M at each queue of a model that has a law. Without switchovers M plays no part, and all is 0."""
    return _left_behind(traffic)[0]


def _left_behind(traffic: Traffic) -> tuple[WorkLeftBehind, Array]:
    """Return M, and the weight that φ has in the law even where φ is 0."""
    rate, load, gated = traffic.rate, traffic.queue_load, traffic.gated
    visit = load * (traffic.total_switchover / (1 - traffic.load)) / traffic.visits
    # The share of an endless queue's services that end a visit.
    ending, idle = 1 / traffic.limit, 1 - load
    if any_of(traffic.decrementing):
        ending += idle / traffic.decrement
    constant = visit * (ending * traffic.companions + load * np.where(gated, 1, ending))
    if least(traffic.fraction) < 1:  # those whom a binomial draw skips
        constant += visit * (1 / traffic.fraction - 1) * np.where(gated, 1, idle)
    np.putmask(constant, traffic.reports, visit)  # all that came since the server last left
    if traffic.globally_gated:
        constant += load * time_since_gate(traffic)
    spread = np.where(gated, 1 + load, idle)
    if any_of(traffic.bernoulli):
        spread = np.where(traffic.bernoulli, np.where(gated, load, 0), spread)
    weights = ending * spread * traffic.service_mean / 2
    if any_of(traffic.decrementing) and any_of(one_less := traffic.decrement == 1):
        # A 1-decrementing visit is one busy period or none, so its φ is known and joins the constant.
        arrival_pairs = rate**2 * traffic.service_second_moment + load * (traffic.dispersion - 1)
        constant -= np.where(one_less, visit * (arrival_pairs / 2 + load * idle), 0)
        weights[one_less] = 0
    has_pairs = (visit > 0) & (traffic.limit > 1)
    return WorkLeftBehind(constant, visit * ending * rate, 0 - np.where(has_pairs, weights, 0)), weights

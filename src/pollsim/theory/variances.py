"""The variances of a cycle's times and numbers under exhaustive and gated service (Takagi 1986, section 4.2)."""

from dataclasses import dataclass

import numpy as np

from pollsim.arrays import Array
from pollsim.theory import assumptions
from pollsim.theory.ages import Ages
from pollsim.theory.traffic import Traffic


@dataclass(frozen=True, eq=False)
class Variances:
    """Variances, one entry a queue.

    Attributes:
        cycle: Of the time from one polling instant of the queue to the next.
        departure_cycle: Of the time from the end of one visit to the end of the next, which is Takagi's cycle.
        visit: Of the length of a visit.
        intervisit: Of the time from the end of a visit to the next polling instant.
        found: Of the number present at a polling instant.
        served: Of the number served in a visit.
    """

    cycle: Array
    departure_cycle: Array
    visit: Array
    intervisit: Array
    found: Array
    served: Array


def solve_variances(traffic: Traffic) -> Variances:
    """Solve for the variances, or raise NotApplicableError."""
    assumptions.require_classical(traffic)
    assumptions.require_memoryless(traffic)
    assumptions.require_unlimited(traffic)
    assumptions.require_finite_variances(traffic)
    assumptions.require_steady_state(traffic)
    assumptions.require_switchovers(traffic)
    ages, rate = Ages(traffic), traffic.rate
    cycle = traffic.total_switchover / (1 - traffic.load)
    found = cycle * rate * (rate * ages.variance + traffic.dispersion * ages.share)
    arrivals_in_service = traffic.queue_load * (traffic.queue_load * traffic.service_scv + traffic.dispersion)
    return Variances(
        cycle=cycle * ages.gap_variance(first_visit=True),
        departure_cycle=cycle * ages.gap_variance(second_visit=True),
        visit=cycle * (ages.growth**2 * ages.variance + ages.visit_noise),
        intervisit=cycle * ages.gap_variance(),
        found=found,
        served=np.where(traffic.gated, found, (found + rate * cycle * arrivals_in_service) / ages.share**2),
    )

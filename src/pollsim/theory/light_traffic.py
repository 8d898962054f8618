"""The mean wait of a vacation model as the load falls to 0 (Tedijanto 1990, section 3.3)."""

from dataclasses import dataclass

from pollsim.theory import assumptions
from pollsim.theory.traffic import Traffic


@dataclass(frozen=True)
class LightTraffic:
    """W = value + slope·load + O(load²). For the slope in the arrival rate, multiply by the mean service."""

    value: float
    slope: float


def expand_light_traffic(traffic: Traffic) -> LightTraffic:
    """Expand the mean wait, or raise NotApplicableError."""
    assumptions.require_customers(traffic)
    assumptions.require(traffic.used.sum() == 1, "more than one queue has arrivals")
    assumptions.require_classical(traffic)
    assumptions.require_memoryless(traffic)
    assumptions.require_finite_variances(traffic)
    index = int(traffic.used.argmax())
    vacation, service = traffic.total_switchover, float(traffic.service_mean[index])
    limit, decrement, bernoulli = traffic.limit[index], traffic.decrement[index], traffic.bernoulli[index]
    gated = bool(traffic.gated[index])
    # The first order holds two batches at most. With one customer in each, a limit above 1 is never reached.
    simple = traffic.unlimited[index] or limit == 1 or decrement == 1 or (bernoulli and not gated) or not vacation
    assumptions.require(simple or traffic.batch_mean[index] == 1, "batches can exceed what this policy serves")
    # The chance that a vacation parts two customers who were found together.
    parted = float(1 / limit if bernoulli or limit == 1 else decrement == 1)

    ahead = float(traffic.batch_mean[index] * (1 + traffic.batch_scv[index]) - 1) / 2
    one_batch_a_slot = 1.0 if traffic.slotted and traffic.interarrival_scv[index] < 1 else 0.0
    same_slot = (traffic.slotted - one_batch_a_slot) / 2
    value = traffic.residual_switchover + ahead * (service + parted * vacation)
    slope = (float(traffic.service_second_moment[index]) - one_batch_a_slot * service) / 2 + ahead * service**2
    slope += parted * vacation * (value + same_slot)
    if decrement == 1:
        slope -= vacation * service * ahead
    else:
        slope += vacation * service * (parted * ahead + (1 if gated else parted))
    return LightTraffic(value, slope / service)

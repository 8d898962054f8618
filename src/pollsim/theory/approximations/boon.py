"""Boon, Winands, Adan and van Wijk's interpolation between light and heavy traffic, for renewal arrivals."""

import numpy as np

from pollsim.arrays import Array
from pollsim.model import Model
from pollsim.theory.approximations.method import Method
from pollsim.theory.approximations.scaled_waits import QUANTILE, quantile_over_mean, require_single_renewal, scaled_mean
from pollsim.theory.traffic import Traffic


def _waits(model: Model, traffic: Traffic, quantile: float | None = None) -> Array:
    """A quantile is that of heavy traffic, stretched to this mean (Dorsman, van der Mei and Winands 2011)."""
    require_single_renewal(traffic)
    load, at_zero, slope = traffic.load, traffic.residual_switchover, _first_coefficient(traffic)
    waits = (at_zero + slope * load + (scaled_mean(traffic) - at_zero - slope) * load**2) / (1 - load)
    return waits if quantile is None else waits * quantile_over_mean(model, traffic, quantile)


def _first_coefficient(traffic: Traffic) -> Array:
    shares, scv, cycle = traffic.queue_load / traffic.load, traffic.interarrival_scv, traffic.total_switchover
    residual = traffic.service_second_moment / (2 * traffic.service_mean)
    density = np.where(scv > 1, 2 * scv / (scv + 1), scv**4)  # a guess at a gap's density near 0, times its mean
    own = shares * ((density - 1) * residual + traffic.residual_switchover - np.where(traffic.gated, 0, cycle))
    # Each switchover's variance, times the share of the load from this queue round to that switchover.
    variance, reached = traffic.switchover_variance, np.cumsum(shares)
    spread = np.sum(variance * reached) + np.cumsum(variance) - variance - (reached - shares) * variance.sum()
    return np.asarray(own + np.sum(shares * residual) - (spread / cycle if cycle else 0))


BOON = Method("boon", "after Boon, Winands, Adan and van Wijk (2011)", _waits, options=QUANTILE)

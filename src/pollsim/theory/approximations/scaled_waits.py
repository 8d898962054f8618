"""The waits as the load tends to 1, and as constant switchovers grow long. Both limits give whole distributions.

In both, a customer waits for a uniform share of a cycle. In heavy traffic the cycle has a gamma distribution, and under
long switchovers it is constant.
"""

import numpy as np

from pollsim.arrays import Array
from pollsim.checks import between, checked
from pollsim.model import Model
from pollsim.theory import assumptions
from pollsim.theory.approximations.method import Method
from pollsim.theory.traffic import Traffic

QUANTILE = ("quantile",)
_HALVINGS = 60


def require_single_renewal(traffic: Traffic, binomial: bool = False) -> None:
    """Refuse all but GI/G/1 queues in a cycle, under exhaustive or gated service, or if so told binomial."""
    assumptions.require_lossless(traffic)
    assumptions.require(traffic.cyclic, "routing is not cyclic")
    assumptions.require(not traffic.globally_gated, "service is globally gated")
    assumptions.require_continuous(traffic)
    assumptions.require_each(traffic, ~traffic.modulated, "has modulated arrivals")
    assumptions.require_each(traffic, traffic.batch_mean == 1, "has batch arrivals")
    if binomial:
        is_covered = traffic.unlimited | traffic.has_policy(["binomial"])
        assumptions.require_each(traffic, is_covered, "has neither exhaustive, gated nor binomial service")
    else:
        assumptions.require_unlimited(traffic)
    assumptions.require_finite_variances(traffic)
    assumptions.require_steady_state(traffic)


def scaled_mean(traffic: Traffic) -> Array:
    """Return the limit of (1 − ρ)W."""
    shares, variance = traffic.queue_load / traffic.load, traffic.work_variance.sum() / traffic.load
    ends = sum(_ends(traffic, shares))
    if not (drift := np.sum(shares * ends)):  # a lone exhaustive queue is a GI/G/1 queue
        return np.full_like(shares, variance / 2)
    return np.asarray(ends / 2 * (variance / drift + traffic.total_switchover))


def quantile_over_mean(model: Model, traffic: Traffic, quantile: object) -> Array:
    """Return that ratio for the heavy-traffic distribution of each queue's wait."""
    from scipy.special import exp1, gammainc, gammaincc, gammaincinv

    level, shares = _read_level(traffic, quantile), traffic.queue_load / traffic.load
    low, high = _ends(traffic, shares)
    drift, variance = np.sum(shares * (low + high)), traffic.work_variance.sum() / traffic.load
    assumptions.require(drift > 0, "a lone exhaustive queue has no such distribution")
    if not variance:
        return np.asarray(2 * (low + level * (high - low)) / (low + high))
    shape = 1 + traffic.total_switchover * drift / variance

    def capped(wait: Array, cap: Array) -> Array:
        """E[min(wait/G, cap)], for G gamma of rate 1."""
        with np.errstate(divide="ignore"):
            edge = wait / cap
        beyond = gammaincc(shape - 1, edge) / (shape - 1) if shape > 1 else exp1(edge)
        return np.asarray(cap * gammainc(shape, edge) + wait * beyond)

    below, above = np.zeros_like(high), high * gammaincinv(shape, level)
    for _ in range(_HALVINGS):
        middle = (below + above) / 2
        is_short = capped(middle, high) - capped(middle, low) < level * (high - low)
        below, above = np.where(is_short, middle, below), np.where(is_short, above, middle)
    # A lone gated queue waits for a whole cycle.
    return np.asarray(np.where(high > low, above, high * gammaincinv(shape, level)) / (shape * (low + high) / 2))


def _ends(traffic: Traffic, shares: Array) -> tuple[Array, Array]:
    """Return the least and the greatest share of a cycle that a customer waits, when visits take these shares."""
    high = np.where(traffic.gated, 1, 1 - shares) / traffic.fraction
    return high - (1 - shares), high


def _read_level(traffic: Traffic, quantile: object) -> float:
    assumptions.require_each(traffic, traffic.by_arrival, "is not served in order of arrival")
    level: float = checked(between(1e-9, 1 - 1e-9, "0.95 asks for the 95th percentile"), quantile, "quantile")
    return level


def _in_heavy_traffic(model: Model, traffic: Traffic, quantile: float | None = None) -> Array:
    require_single_renewal(traffic, binomial=True)
    waits = scaled_mean(traffic) / (1 - traffic.load)
    return waits if quantile is None else waits * quantile_over_mean(model, traffic, quantile)


def _with_long_switchovers(model: Model, traffic: Traffic, quantile: float | None = None) -> Array:
    require_single_renewal(traffic, binomial=True)
    assumptions.require_switchovers(traffic)
    assumptions.require(not traffic.switchover_variance.any(), "a switchover is not constant")
    level = 0.5 if quantile is None else _read_level(traffic, quantile)
    low, high = _ends(traffic, traffic.queue_load)
    return (low + level * (high - low)) * traffic.total_switchover / (1 - traffic.load)


HEAVY_TRAFFIC = Method("heavy-traffic", "after Olsen and van der Mei", _in_heavy_traffic, options=QUANTILE)
LARGE_SWITCHOVER = Method("large-switchover", "after Winands", _with_long_switchovers, options=QUANTILE)

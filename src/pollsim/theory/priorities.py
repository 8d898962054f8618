"""Exact mean waits under priorities and shortest job first, with Poisson arrivals and exhaustive or gated service.

Neither changes the length of a visit. So each follows from W, the wait that the stop's customers would have as one
queue in order of arrival (after Cobham 1954; Boon, Adan and Boxma 2010; Wierman, Winands and Boxma 2007).
"""

import math
from collections import defaultdict

import numpy as np

from pollsim.arrays import Array
from pollsim.model import Distribution, Model, Queue, discipline_of, leaders_of, order_of, route_of
from pollsim.model.arrivals import Poisson
from pollsim.model.distributions import (
    Constant,
    Erlang,
    Exponential,
    Gamma,
    Lognormal,
    Pareto,
    Tabulated,
    Uniform,
    Weibull,
)
from pollsim.theory import assumptions
from pollsim.theory.route import round_switchovers
from pollsim.theory.traffic import Traffic


def merged_model(model: Model, traffic: Traffic) -> Model:
    """Return the model with one queue for each stop. Its services have the two moments that the formulas need."""
    stops, route = _stops(model), route_of(model)
    assumptions.require(list(route.order) == list(stops), "routing is not cyclic")
    assumptions.require_continuous(traffic)
    assumptions.require_finite_variances(traffic)
    is_reordered = np.array([_is_reordered(stops[leader]) for leader in leaders_of(model)])
    is_plain = traffic.memoryless & (traffic.batch_mean == 1)
    assumptions.require_each(traffic, is_plain | ~is_reordered, "does not have single Poisson arrivals")
    for leader in np.flatnonzero(is_reordered & (traffic.leaders == np.arange(len(is_reordered)))).tolist():
        queue = model.queues[leader]
        is_plain = not (queue.setup or queue.threshold > 1) and discipline_of(queue).gate in ("none", "own")
        assumptions.require(is_plain, f"queues[{leader}] has a set-up, a threshold or an earlier gate")
    queues = [_as_one(queues) if _is_reordered(queues) else queues[0] for queues in stops.values()]
    pairs = zip(queues, round_switchovers(model, route.order), strict=True)
    merged = [queue._with(switchover=time, switchover_to=None) for queue, time in pairs]
    return model._with(queues=tuple(merged), routing="cyclic")


def reordered_waits(model: Model, merged: Array, reason: str) -> tuple[Array, str]:
    """Return each queue's wait and the reason why any is missing, given those of the merged model."""
    stops = zip(_stops(model).items(), merged, strict=True)
    by_stop = {leader: iter(_factors(queues) * wait) for (leader, queues), wait in stops}
    waits = np.array([next(by_stop[leader]) for leader in leaders_of(model)])
    is_used = np.array(model.each(lambda queue: queue.load > 0))
    if not reason and np.isnan(waits[is_used]).any():
        reason = "known for shortest job first only under gated service, and for some families of services"
    return np.where(is_used, waits, np.nan), reason


def mean_of_the_shorter(time: Distribution) -> float:
    """Return E min(B₁, B₂) for two independent draws, or NaN if that has no formula here."""
    match time:
        case Constant():
            return time.mean
        case Exponential() | Erlang() | Gamma():
            shape = 1 / time.scv
            return time.mean * (1 - math.exp(math.lgamma(shape + 0.5) - math.lgamma(shape + 1)) / math.sqrt(math.pi))
        case Lognormal():
            return time.mean * math.erfc(math.sqrt(math.log1p(time.scv)) / 2)
        case Uniform():
            return (2 * time.low + time.high) / 3
        case Weibull():
            return time.mean * math.pow(2, -1 / time.shape)
        case Pareto():
            return time.mean * (1 - 1 / (2 * time.shape - 1))
        case Tabulated():
            values, chances = time.table()
            return math.fsum(np.diff(values, prepend=0) * np.cumsum(chances[::-1])[::-1] ** 2)
    return math.nan


def _stops(model: Model) -> dict[int, list[Queue]]:
    stops = defaultdict(list)
    for leader, queue in zip(leaders_of(model), model.queues, strict=True):
        stops[leader].append(queue)
    return stops


def _is_reordered(queues: list[Queue]) -> bool:
    return len(queues) > 1 or not order_of(queues[0]).is_blind


def _as_one(queues: list[Queue]) -> Queue:
    used = [queue for queue in queues if queue.load] or queues[:1]
    rate = math.fsum(queue.arrivals.customer_rate for queue in used)
    shares = [queue.arrivals.customer_rate / rate if rate else 1 for queue in used]
    mean = math.fsum(share * queue.service.mean for share, queue in zip(shares, used, strict=True))
    square = math.fsum(share * queue.service.moment(2) for share, queue in zip(shares, used, strict=True))
    service = Gamma.model_construct(mean=mean, scv=max(square / mean**2 - 1, 1e-15))
    return queues[0]._with(arrivals=Poisson(rate), service=service, order="fcfs")


def _factors(queues: list[Queue]) -> Array:
    """Return each priority's wait over W."""
    if not _is_reordered(queues):
        return np.ones(1)
    loads = np.array([queue.load for queue in queues])
    higher, load = np.cumsum(loads) - loads, math.fsum(loads)
    is_blind = np.array([order_of(queue).is_blind for queue in queues])
    if discipline_of(queues[0]).gate == "none":
        return np.where(is_blind, (1 - load) / (1 - higher) / (1 - higher - loads), np.nan)
    shorter = [queue.arrivals.customer_rate * mean_of_the_shorter(queue.service) for queue in queues]
    factors: Array = (1 + 2 * higher + np.where(is_blind, loads, shorter)) / (1 + load)
    return factors

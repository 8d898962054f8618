"""The limit of (1 − load/critical load)·W, as all arrival rates rise together to the critical load."""

import math
from dataclasses import replace
from typing import TypeVar

import numpy as np

from pollsim.arrays import Array
from pollsim.model import Model, Queue, process_of, route_of
from pollsim.model.distributions import Geometric
from pollsim.theory import assumptions
from pollsim.theory.route import round_switchovers
from pollsim.theory.stability import critical_loads
from pollsim.theory.traffic import Traffic

Values = TypeVar("Values", float, Array)


def heavy_traffic_limits(model: Model, traffic: Traffic) -> Array:
    """Return the limit at each queue that has arrivals, or raise NotApplicableError."""
    assumptions.require_customers(traffic)
    assumptions.require_classical(traffic)
    assumptions.require_finite_variances(traffic)
    critical = _at_critical_load(model, traffic)
    index = int(traffic.used.argmax())
    if traffic.used.sum() == 1 and not (traffic.gated & traffic.unlimited)[index]:
        no_vacations = traffic.total_switchover == 0
        assumptions.require(np.isinf(traffic.decrement[index]) or no_vacations, "service is decrementing")
        limit = vacation_limit(critical, index, traffic.total_switchover, float(traffic.switchover_variance.sum()))
        return np.where(traffic.used, limit, np.nan)

    assumptions.require_each(traffic, traffic.unlimited, "is neither exhaustive nor gated, and is not the only queue")
    # All queues see one cycle, which changes slowly. That fixes the ratios of the waits, and the law their scale.
    load = critical.queue_load
    shape = np.where(traffic.gated, 1 + load, 1 - load)
    cycle = critical.work_variance.sum() / (load @ shape) + traffic.total_switchover
    return np.where(traffic.used, shape * cycle / 2, np.nan)


def vacation_limit(traffic: Traffic, index: int, vacation: Values, vacation_variance: Values) -> Values:
    """Return the limit for one queue and these vacations: Tedijanto (1990), (3.55) to (3.58), with batches.

    An endless queue is a GI/G/1 queue in which each service carries its share of the vacations.
    """
    service, ending = float(traffic.service_mean[index]), 1 / float(traffic.limit[index])
    chance = ending * (1 - ending) if traffic.bernoulli[index] else 0.0
    mean = service + ending * vacation
    variance = service**2 * float(traffic.service_scv[index]) + ending * vacation_variance + chance * vacation**2
    return (float(traffic.dispersion[index]) * mean + variance / mean) / 2


def bottleneck_limit(model: Model, traffic: Traffic, index: int) -> float:
    """Return the limit at a queue that saturates alone, or NaN. The model must be at its critical load.

    The other queues stay finite, so they add only the variance of their work to that of a vacation model. Boon and
    Winands (2014, 2016) prove this for two limited queues with exponential times.
    """
    if traffic.unknown or (traffic.buffered | traffic.has_overhead | traffic.custom | ~traffic.blind_order).any():
        return math.nan
    rate, service, load = (float(each[index]) for each in (traffic.rate, traffic.service_mean, traffic.queue_load))
    if traffic.total_switchover == 0:  # no policy wastes any time, and all the work is at this queue
        return float(traffic.work_variance.sum()) / (2 * load)
    others = float(np.delete(traffic.work_variance, index).sum())
    vacation, vacation_variance = _switchovers_between_visits(model, traffic, index)
    if traffic.policy[index] in ("limited", "bernoulli"):
        mean = service + vacation / float(traffic.limit[index])
        return vacation_limit(traffic, index, vacation, vacation_variance) + others / (2 * rate * mean)
    if traffic.policy[index] != "decrementing" or not traffic.memoryless[index] or math.isclose(load, 1):
        return math.nan
    # Each visit takes k off the backlog. The noise within a visit matters only by delaying the other queues' work.
    dispersion, decrement = float(traffic.dispersion[index]), float(traffic.decrement[index])
    mean = service + vacation * (1 - load) / decrement
    within = rate * service**2 * (float(traffic.service_scv[index]) + dispersion * load)
    between = rate * (1 - load) * (dispersion * mean**2 + vacation_variance / decrement)
    variance = within * ((traffic.load - load) / (1 - load)) ** 2 + between + others
    drift = traffic.load + rate * vacation * (1 - 2 * load) / decrement
    return variance / (2 * drift * rate * mean)


def _switchovers_between_visits(model: Model, traffic: Traffic, index: int) -> tuple[float, float]:
    """Return the mean and the long-run variance of the switchover time for each visit to a queue."""
    route, visits = route_of(model), float(traffic.visits[index])
    if not route.rows:
        order = route.order or range(len(model.queues))
        return traffic.total_switchover / visits, sum(
            time.variance for time in round_switchovers(model, order)
        ) / visits
    # The first two moments of the time to reach the queue from each other one, by the first step.
    count = len(model.queues)
    chances, means, squares = np.broadcast_to(route.rows, (count, count)), *np.zeros((2, count, count))
    for origin, destination in np.argwhere(chances).tolist():
        time = model.switchover(origin, destination)
        means[origin, destination], squares[origin, destination] = time.mean, time.variance + time.mean**2
    onward = np.where(np.arange(count) == index, 0, chances)
    first = np.linalg.solve(np.eye(count) - onward, (chances * means).sum(axis=1))
    second = np.linalg.solve(np.eye(count) - onward, (chances * squares).sum(axis=1) + 2 * (onward * means) @ first)
    return float(first[index]), float(second[index] - first[index] ** 2)


def _at_critical_load(model: Model, traffic: Traffic) -> Traffic:
    rate = traffic.rate * (critical_loads(traffic).min() / traffic.load)
    # Geometric gaps grow more regular as they shorten; all others keep their shape.
    scv = np.where(model.each(_has_geometric_gaps), 1 - rate / traffic.batch_mean, traffic.interarrival_scv)
    return replace(traffic, rate=rate, interarrival_scv=np.maximum(scv, 0))


def _has_geometric_gaps(queue: Queue) -> bool:
    process = process_of(queue)
    return process.one_a_slot or isinstance(process.gaps, Geometric)

"""The limit of (1 − load/critical load)·W, as all arrival rates rise together to the critical load."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from pollsim.arrays import Array
from pollsim.model import Model, Queue, process_of
from pollsim.model.distributions import Geometric
from pollsim.theory import assumptions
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
    chance = float(traffic.bernoulli[index]) * ending * (1 - ending)
    mean = service + ending * vacation
    variance = service**2 * float(traffic.service_scv[index]) + ending * vacation_variance + chance * vacation**2
    return (float(traffic.dispersion[index]) * mean + variance / mean) / 2


def _at_critical_load(model: Model, traffic: Traffic) -> Traffic:
    rate = traffic.rate * (critical_loads(traffic).min() / traffic.load)
    # Geometric gaps grow more regular as they shorten; all others keep their shape.
    scv = np.where(model.each(_has_geometric_gaps), 1 - rate / traffic.batch_mean, traffic.interarrival_scv)
    return replace(traffic, rate=rate, interarrival_scv=np.maximum(scv, 0))


def _has_geometric_gaps(queue: Queue) -> bool:
    process = process_of(queue)
    return process.kind == "geom" or isinstance(process.gaps, Geometric)

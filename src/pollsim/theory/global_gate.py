"""Globally gated service. Each cycle serves what came in the one before, so the cycle alone is a Markov chain."""

import math

import numpy as np

from pollsim.arrays import Array
from pollsim.theory.traffic import Traffic


def globally_gated_waits(traffic: Traffic) -> Array:
    """Return the mean waits of a model that has a law."""
    load, total, slot = traffic.load, traffic.total_switchover, traffic.slot
    # Without switchovers, an idle slot is a cycle of its own.
    switching = math.fsum(traffic.switchover_variance) / total if total else slot
    spread = (math.fsum(traffic.work_variance) + (1 - load) * switching) / ((1 - load) * (1 + load))
    residual = (spread + total / (1 - load)) / 2
    own_queue = (1 + traffic.queue_load) * (residual - slot / 2) + traffic.companions * traffic.service_mean
    return own_queue + 2 * residual * _before(traffic.queue_load) + _before(traffic.switchover_mean)


def time_since_gate(traffic: Traffic) -> Array:
    """Return the mean time from the closing of the gate to the polling of each queue."""
    cycle = traffic.total_switchover / (1 - traffic.load)
    return _before(traffic.queue_load * cycle + traffic.switchover_mean)


def _before(values: Array) -> Array:
    return np.concatenate([[0.0], np.cumsum(values[:-1])])

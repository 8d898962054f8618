"""The state at time 0."""

from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pollsim.backends.general.layout import GeneralLayout
from pollsim.checks import checked, limits, whole
from pollsim.errors import ModelError
from pollsim.model import Model, names_of
from pollsim.planning import feasibility
from pollsim.simulation.options import optional
from pollsim.theory.traffic import Traffic


def lay_out_start(model: Model, traffic: Traffic, waiting: object, server_at: object, **options: Any) -> GeneralLayout:
    """Check the start, and lay out a model that draws its own arrivals."""
    counts = read_waiting(waiting, model)
    if not (traffic.used.any() or counts.any()):
        raise ModelError("no queue has arrivals and nobody is waiting; give one a positive rate", ["queues"])
    feasibility.require_passable_phases(model, traffic)
    first = read_server_at(server_at, model)
    layout = GeneralLayout.of(model, traffic, waiting=counts, server_at=first, stationary=True, **options)
    if traffic.used.any():
        feasibility.require_resolvable(traffic)
    return layout


def read_server_at(value: object, model: Model) -> int | None:
    """Check the queue that the server polls at time 0."""
    queue: int | None = optional(names_of(model).index, value, "server_at")
    return queue


def read_waiting(waiting: object, model: Model) -> NDArray[np.int64]:
    """Check the numbers of customers who are present at time 0."""
    counts: NDArray[np.int64] = checked(lambda value: _read_waiting(value, model), waiting, "waiting")
    return counts


def _read_waiting(value: object, model: Model) -> NDArray[np.int64]:
    counts, read = np.zeros(len(model.queues), np.int64), whole(0, limits.WAITING_AT_START)
    if isinstance(value, Real):
        counts[:] = read(value)
    else:
        for index, count in names_of(model).by_queue(value, "numbers of customers").items():
            counts[index] = checked(read, count, index)
    for index, (queue, count) in enumerate(zip(model.queues, counts.tolist(), strict=True)):
        if count > (queue.capacity or count):
            raise ModelError(f"must be at most the queue's capacity, {queue.capacity:,}; got {count:,}", [index])
    if counts.sum() > limits.WAITING_AT_START:
        raise ModelError(f"must be at most {limits.WAITING_AT_START:,} customers in all, got {counts.sum():,}")
    return counts

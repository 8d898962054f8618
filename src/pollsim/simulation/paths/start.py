"""The state at time 0."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pollsim.errors import ModelError
from pollsim.model import limits
from pollsim.model.fields import checked, entries, whole
from pollsim.model.messages import show, unknown
from pollsim.model.system import Model
from pollsim.simulation.general.layout import GeneralLayout
from pollsim.simulation.options import optional
from pollsim.simulation.planning import feasibility
from pollsim.theory.traffic import Traffic

_MOST_WAITING = 2**22


def read_queue(value: object, model: Model) -> int:
    """Read a queue's index, or its name."""
    if not isinstance(value, str):
        return whole(0, len(model.queues) - 1)(value)
    named = [index for index, queue in enumerate(model.queues) if queue.name == value]
    if len(named) > 1:
        raise ModelError(f"{show(value)} names {len(named):,} queues; give an index")
    if not named:
        names = dict.fromkeys(queue.name for queue in model.queues if queue.name is not None)
        raise ModelError(unknown("queue", value, names) if names else f"must be a queue's index, got {show(value)}")
    return named[0]


def by_queue(value: object, model: Model, what: str) -> dict[int, Any]:
    """Read a list with an entry for every queue, or a table by index or name."""
    if isinstance(value, Mapping):
        found = {read_queue(key, model): item for key, item in value.items()}
        if len(found) < len(value):
            raise ModelError("gives a queue twice, by its index and by its name; drop one")
        return found
    items = entries(list(value) if isinstance(value, np.ndarray) and value.ndim == 2 else value, what, limits.QUEUES)
    if len(items) != len(model.queues):
        raise ModelError(f"must have an entry for each queue, {len(model.queues):,} in all; got {len(items):,}")
    return dict(enumerate(items))


def lay_out_start(model: Model, waiting: object, server_at: object, **options: Any) -> GeneralLayout:
    """Check the start, and lay out a model that draws its own arrivals."""
    traffic, counts = Traffic.of(model), checked(lambda value: _read_waiting(value, model), waiting, "waiting")
    if not (traffic.used.any() or counts.any()):
        raise ModelError("no queue has arrivals and nobody is waiting; give one a positive rate", ["queues"])
    layout = GeneralLayout.of(model, traffic, waiting=counts, server_at=read_server_at(server_at, model), **options)
    if traffic.used.any():
        feasibility.require_resolvable(traffic)
        feasibility.require_few_switchovers(traffic, layout)
    return layout


def read_server_at(value: object, model: Model) -> int | None:
    """Check the queue that the server polls at time 0."""
    queue: int | None = optional(lambda value: read_queue(value, model), value, "server_at")
    return queue


def _read_waiting(value: object, model: Model) -> NDArray[np.int64]:
    counts, read = np.zeros(len(model.queues), np.int64), whole(0, _MOST_WAITING)
    if isinstance(value, Real):
        counts[:] = read(value)
    else:
        for index, count in by_queue(value, model, "numbers of customers").items():
            counts[index] = checked(read, count, index)
    for index, (queue, count) in enumerate(zip(model.queues, counts.tolist(), strict=True)):
        if count > (queue.capacity or count):
            raise ModelError(f"must be at most the queue's capacity, {queue.capacity:,}; got {count:,}", [index])
    if counts.sum() > _MOST_WAITING:
        raise ModelError(f"must be at most {_MOST_WAITING:,} customers in all, got {counts.sum():,}")
    return counts

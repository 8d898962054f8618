"""How much theory knows of a model's parts."""

from enum import IntEnum

from pollsim.model import (
    CLASSICAL,
    Coverage,
    Model,
    as_served,
    discipline_of,
    leaders_of,
    moves_of,
    route_of,
    uncovered,
)
from pollsim.model.descriptions import BLIND_ORDERS, DRAWN, MODULATED, STEERED, VARIANTS
from pollsim.model.queue import Queue, order_of, process_of

# The formulas say nothing of a model with any other part. Each narrows this further.
KNOWN = Coverage(
    policy=(*CLASSICAL.policy, "time-limited", "binomial", "globally-gated", "custom", "window", *VARIANTS),
    arrivals=(*CLASSICAL.arrivals, *MODULATED, "schedule"),
    routing=("cyclic", "table", "random", "markov"),
    options=("capacity", "switchover_to", "threshold", "setup"),
    order=BLIND_ORDERS,
)
_REORDERING = KNOWN._replace(options=(*KNOWN.options, "behind"), order=(*KNOWN.order, "sjf"))
_CLEARING = _REORDERING._replace(
    policy=("exhaustive", "gated"),
    routing=(*KNOWN.routing, "longest", "oldest", "next-busy"),
    options=("switchover_to", "setup", "behind", "beside", "then"),
)
_SERVING_ALL = _REORDERING._replace(
    policy=(*KNOWN.policy, DRAWN),
    routing=(*KNOWN.routing, *STEERED),
    options=(*_REORDERING.options, "beside", "then", "patience"),
)


class Scope(IntEnum):
    """What is known of a model's stability. Each level includes those before it."""

    NOTHING = 0
    OVERLOAD = 1  # a load of 1 is too much, from those who cannot be lost
    LOAD = 2  # each visit clears a queue, so the overhead of a cycle fades beside a large backlog: any less will do
    CONDITIONS = 3  # the visits are as long as under known parts, whose conditions hold


def scope_of(model: Model) -> Scope:
    """Return the most that is known."""
    if not uncovered(model, KNOWN) or (not uncovered(model, _REORDERING) and _only_reorders(model)):
        return Scope.CONDITIONS
    if not uncovered(model, _CLEARING) and _lanes_can_clear(model):
        return Scope.LOAD
    return Scope.NOTHING if uncovered(model, _SERVING_ALL) else Scope.OVERLOAD


def _only_reorders(model: Model) -> bool:
    """An order cannot change the length of a visit that serves all whom its gate allows."""
    shared = {leader for index, leader in enumerate(leaders_of(model)) if leader != index}
    pairs = zip(leaders_of(model), as_served(model).queues, strict=True)
    return all(_serves_all(queue) for leader, queue in pairs if leader in shared or not order_of(queue).is_blind)


def _serves_all(queue: Queue) -> bool:
    return discipline_of(queue).kind in ("exhaustive", "gated", "globally-gated") and queue.capacity is None


def _lanes_can_clear(model: Model) -> bool:
    """Periodic streams might never leave two lanes empty at once."""
    if all(queue.beside is None for queue in model.queues):
        return True
    return not (route_of(model).steering or moves_of(model)) and all(
        model.each(lambda queue: process_of(queue).is_memoryless)
    )

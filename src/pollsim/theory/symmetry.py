"""The queues that a symmetry of the model takes into each other. They have the same steady state."""

from collections.abc import Hashable, Iterable, Sequence
from operator import attrgetter

import numpy as np
from numpy.typing import NDArray

from pollsim import tuning
from pollsim.model import (
    Model,
    Queue,
    discipline_of,
    has_equal_loads,
    has_shared_stops,
    moves_of,
    route_of,
    usual_switchover,
)
from pollsim.model.descriptions import Steering
from pollsim.theory.route import round_switchovers

Labels = NDArray[np.int64]
_kind_of = attrgetter(*(key for key in Queue.model_fields if key not in ("name", "switchover_to")))


def equal_queues(model: Model) -> Labels:
    """Return a label for each queue, from 0 in the order of first appearance. Equal labels mean equal queues.

    It may miss a symmetry, but it claims none that is not there. Whether the start matters is left to the caller.
    """
    apart = np.arange(len(model.queues))
    if not has_equal_loads(model):
        return apart
    kinds, route = _labelled(model.each(_kind_of)), route_of(model)
    if kinds.max() + 1 == len(kinds) or discipline_of(model.queues[0]).gate == "global":
        return apart
    if has_shared_stops(model) or moves_of(model) or (route.steering and not _treats_all_alike(model, route.steering)):
        return apart
    if route.is_cyclic and not (kinds.any() or any(model.destinations)):
        return kinds
    if route.order:
        return _on_a_round(model, kinds, list(route.order))
    if route.is_memoryless and not any(model.destinations):
        return _labelled(zip(kinds.tolist(), route.rows[0], strict=True))
    if route.rows and len(kinds) <= tuning.theory.COMPARED_QUEUES:
        return _on_a_chain(model, kinds, route.rows)
    return apart


def _treats_all_alike(model: Model, steering: Steering) -> bool:
    return not (steering.controller or len(set(steering.weights)) > 1 or any(model.destinations))


def _on_a_round(model: Model, kinds: Labels, order: list[int]) -> Labels:
    """A round is unchanged by a turn that keeps each stop's kind, its switchover, and the distance to its return."""
    times = _labelled(round_switchovers(model, order))
    returns, seen = [0] * len(order), dict[int, int]()
    for place in reversed(range(2 * len(order))):
        queue = order[place % len(order)]
        returns[place % len(order)], seen[queue] = seen.get(queue, 0) - place, place
    stops = np.array([kinds[order], times, returns])
    period = next(step for step in _divisors(len(order)) if (stops[:, step:] == stops[:, :-step]).all())
    first = np.full(len(kinds), period)
    np.minimum.at(first, order, np.arange(len(order)) % period)
    return _labelled(first.tolist())


def _on_a_chain(model: Model, kinds: Labels, rows: Sequence[Sequence[float]]) -> Labels:
    """Try the turns of all queues, and the swaps of two."""
    count, pairs = len(kinds), zip(model.queues, model.destinations, strict=True)
    times = _labelled([times.get(to) or usual_switchover(queue) for queue, times in pairs for to in range(count)])
    moves = np.stack([np.broadcast_to(rows, (count, count)), times.reshape(count, count)])
    moves[1, moves[0] == 0] = 0  # the time of a move that is never made does not matter
    period = next(
        step
        for step in _divisors(count)
        if (np.roll(kinds, step) == kinds).all() and (np.roll(moves, step, axis=(1, 2)) == moves).all()
    )
    labels = np.arange(count) % period
    alike = _labelled(zip(kinds.tolist(), map(bytes, np.sort(moves[0])), strict=True))
    for queue in range(1, period):
        for other in np.flatnonzero((alike == alike[queue]) & (labels == np.arange(count)))[:8].tolist():
            swapped = np.arange(count)
            swapped[[queue, other]] = other, queue
            keeps = (moves[:, queue] == moves[:, other, swapped]) & (moves[:, :, queue] == moves[:, swapped, other])
            if other < queue and keeps.all():
                labels[labels == labels[queue]] = other
    return _labelled(labels.tolist())


def _labelled(values: Iterable[Hashable]) -> Labels:
    values, labels = list(values), dict[Hashable, int]()
    # One object may stand many times, and may be slow to hash.
    known = {key: labels.setdefault(value, len(labels)) for key, value in {id(each): each for each in values}.items()}
    return np.array([known[id(value)] for value in values])


def _divisors(number: int) -> list[int]:
    return [step for step in range(1, number + 1) if number % step == 0]

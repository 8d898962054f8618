"""Long-run averages over a route. A cycle is one pass through a table, or N visits under random or Markov routing.

A route that looks at the queues has no such averages. For planning, it counts as a round of its stops.

No BLAS is used: it rounds differently on each processor, and controlled estimates would inherit that.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import Any, Self

import numpy as np

from pollsim.arrays import Array
from pollsim.caching import at_any_load
from pollsim.checks import limits
from pollsim.errors import ModelError
from pollsim.model import Distribution, Model, kept, leaders_of, route_of, usual_switchover
from pollsim.model.matrices import solve_chain

Counts = list[tuple[Distribution, float]]


@dataclass(frozen=True, eq=False)
class Chain:
    """What the law needs of random or Markov routing, with P its matrix.

    Attributes:
        shares: π, each queue's share of the visits.
        inflow: Σᵢ πᵢ·Pᵢⱼ·sᵢⱼ, the switchover time spent on the way to each queue, for each visit made.
        inverse: A matrix Z for which b·Z·(I − P) = b whenever b sums to 0. None stands for I, under random routing.
    """

    shares: Array
    inflow: Array
    inverse: Array | None

    def absences(self, queue_load: Array, switchover: Array) -> Array:
        """Return the mean time since the server left each queue, at the start of a switchover picked by its length."""
        step = math.fsum(self.shares * switchover)
        between_visits = step / (1 - math.fsum(queue_load))
        # With uᵢ = πᵢ·(that time, on leaving i), queue j has u·(I − P) = spent − between_visits·eⱼ, and uⱼ = 0.
        spent = self.inflow + queue_load * between_visits
        if self.inverse is None:
            ahead, behind, diagonal = switchover, spent, np.ones_like(spent)
        else:
            ahead, behind = (self.inverse * switchover).sum(axis=1), (spent[:, None] * self.inverse).sum(axis=0)
            diagonal = self.inverse.diagonal()
        level = (between_visits * diagonal - behind) / self.shares
        absences: Array = level + (math.fsum(spent * ahead) - between_visits * ahead) / step
        return absences


@dataclass(frozen=True, eq=False)
class RouteMeans:
    """A route's averages, one entry a queue.

    Attributes:
        visits: The mean number of visits in a cycle.
        switchover_mean: The mean of the switchover that follows a visit, over the places that it leads to.
        switchover_variance: Its variance.
        chain: More about random or Markov routing; None for any other.
    """

    visits: Array
    switchover_mean: Array
    switchover_variance: Array
    chain: Chain | None = None

    @classmethod
    def of(cls, model: Model) -> Self:
        """Average over the route of `model`."""
        route = route_of(model)
        if route.order and not route.is_cyclic:
            return cls(*_over_table(model, route.order))
        if route.is_memoryless:
            return cls(*_over_random(model, _normalized(route.rows[0])))
        if route.rows:
            return cls(*_over_markov(model, _normalized(route.rows)))
        return cls(*np.array(list(map(_one_move, cyclic_switchovers(model)))).T.copy())


@kept
def _one_move(time: Distribution) -> tuple[Any, ...]:
    return 1.0, time.mean, time.variance


def cyclic_switchovers(model: Model) -> list[Distribution]:
    """Return the time from each queue to the next in the list."""
    return round_switchovers(model, range(len(model.queues)))


def round_switchovers(model: Model, order: Sequence[int]) -> list[Distribution]:
    """Return the time from each of these queues to the next, and from the last to the first."""
    if not any(model.destinations):
        return list(map(model.each(usual_switchover).__getitem__, order))
    return [_time_of(model, *move) for move in zip(order, [*order[1:], order[0]], strict=True)]


def switchover_counts(model: Model, visits: Array) -> Counts:
    """Return each distinct switchover, with the mean number of times that a cycle makes it."""
    return list(_cyclic_counts(model)) if route_of(model).is_cyclic else _counted(_moves(model, visits.tolist()))


@at_any_load
def _cyclic_counts(model: Model) -> Counts:
    return _counted(zip(cyclic_switchovers(model), repeat(1)))


def _counted(moves: Iterable[tuple[Distribution, float]]) -> Counts:
    times: dict[int, Distribution] = {}
    counts: dict[int, float] = defaultdict(float)
    for time, count in moves:
        times[id(time)] = time
        counts[id(time)] += count
    return [(times[key], count) for key, count in counts.items() if count]


def _moves(model: Model, visits: list[float]) -> Iterator[tuple[Distribution, float]]:
    route = route_of(model)
    if route.order:
        for (origin, destination), count in _table_moves(route.order).items():
            yield _time_of(model, origin, destination), count
        for times in model.destinations if route.steering else ():  # any of these may be made
            yield from ((time, 1 / len(times)) for time in times.values())
    else:
        rows = list(route.rows) * (len(visits) // len(route.rows))
        # Equal queues on one row are taken together, since each may have a time to every other.
        origins: dict[tuple[int, int], tuple[int, float]] = {}
        for index, (queue, row) in enumerate(zip(model.queues, rows, strict=True)):
            origins[id(queue), id(row)] = index, origins.get((id(queue), id(row)), (0, 0))[1] + visits[index]
        for index, leaving in origins.values():
            usual, own = usual_switchover(model.queues[index]), model.destinations[index]
            yield from ((own.get(to, usual), leaving * chance) for to, chance in enumerate(rows[index] if own else [1]))


def _time_of(model: Model, origin: int, destination: int) -> Distribution:
    return model.destinations[origin].get(destination) or usual_switchover(model.queues[origin])


def _table_moves(order: Sequence[int]) -> Counter[tuple[int, int]]:
    return Counter(zip(order, [*order[1:], order[0]], strict=True))


def _over_table(model: Model, order: Sequence[int]) -> tuple[Array, Array, Array]:
    moves: list[list[tuple[float, float, float]]] = [[] for _ in model.queues]
    for (origin, destination), count in _table_moves(order).items():
        time = _time_of(model, origin, destination)
        moves[origin].append((count, time.mean, time.variance))
    means, variances = np.array([_mixture(*np.array(rows).T) if rows else (0, 0) for rows in moves]).T
    return np.bincount(order)[leaders_of(model)].astype(float), means, variances


def _over_random(model: Model, shares: Array) -> tuple[Array, Array, Array, Chain]:
    known: dict[int, tuple[float, float]] = {}
    leaving: dict[int, float] = {}
    for queue, share in zip(model.queues, shares.tolist(), strict=True):
        leaving[id(queue)] = leaving.get(id(queue), 0) + share
    entering: Array | float = 0.0
    for index, queue in enumerate(model.queues):
        if id(queue) not in known:
            means, variances = _times_from(model, index)
            known[id(queue)] = _mixture(shares, means, variances)
            entering = entering + leaving[id(queue)] * means
    means, variances = np.array([known[id(queue)] for queue in model.queues]).T
    return shares * len(shares), means, variances, Chain(shares, shares * entering, None)


def _over_markov(model: Model, matrix: Array) -> tuple[Array, Array, Array, Chain]:
    shares, inverse = _solve_route(matrix)
    inflow, moments = np.zeros_like(shares), []
    for index, chances in enumerate(matrix):
        means, variances = _times_from(model, index)
        moments.append(_mixture(chances, means, variances))
        inflow += shares[index] * chances * means
    means, variances = np.array(moments).T
    return shares * len(shares), means, variances, Chain(shares, inflow, inverse)


def _times_from(model: Model, origin: int) -> tuple[Any, Any]:
    """Return the means and variances of the times to each queue: two numbers, if they are the same for all."""
    usual = usual_switchover(model.queues[origin])
    if not model.destinations[origin]:
        return usual.mean, usual.variance
    means, variances = np.full(len(model.queues), usual.mean), np.full(len(model.queues), usual.variance)
    for index, time in model.destinations[origin].items():
        means[index], variances[index] = time.mean, time.variance
    return means, variances


def _mixture(weights: Array, means: Any, variances: Any) -> tuple[float, float]:
    if np.ndim(means) == 0:
        return means, variances
    taken = weights > 0  # a move that is never made may have infinite variance
    chances, means = weights[taken] / weights.sum(), means[taken]
    mean = math.fsum(chances * means)
    return mean, math.fsum(chances * (variances[taken] + (means - mean) ** 2))


def _normalized(probabilities: Any) -> Array:
    chances = np.array(probabilities)
    normalized: Array = chances / chances.sum(axis=-1, keepdims=True)
    return normalized


def _solve_route(matrix: Array) -> tuple[Array, Array]:
    shares, counts = solve_chain(matrix)
    if not (shares >= limits.SMALLEST_NUMBER).all():
        problem = f"gives a queue less than {limits.SMALLEST_NUMBER:g} of the visits; raise the smallest probabilities"
        raise ModelError(problem, ["routing", "matrix"])
    return shares, counts

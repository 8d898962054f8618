"""A model's routing and switchovers as the general kernel's stops."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from pollsim.arrays import Array
from pollsim.backends.general.sources import SOURCE, Source, Sources, constant
from pollsim.backends.structs import dtype_of
from pollsim.kernel.general.rules import Stop
from pollsim.model import Model, route_of, usual_switchover
from pollsim.model.distributions import Discrete, Distribution


@dataclass(frozen=True, eq=False)
class Stops:
    """The route. Times are in ticks.

    Attributes:
        stops: The entries of the polling table, or else the queues.
        by_destination: Unless the route is fixed, the switchovers to every queue from each that has times of its own.
        round_time: The mean time of a round that finds nobody, if the route is fixed; else NaN.
        is_drawn: Whether any switchover is random.
        instant: Whether every switchover that can be made is the constant 0, and no empty visit takes time.
    """

    stops: NDArray[np.void]
    by_destination: NDArray[np.void]
    round_time: float
    is_drawn: bool
    instant: bool

    @classmethod
    def of(cls, model: Model, sources: Sources, leaving: Callable[[int, Distribution], Source], stays: Array) -> Self:
        """Lay out the route. `leaving(queue, time)` gives a switchover's source, and `stays` what empty visits take."""
        size, (_, order, rows, steering) = len(model.queues), route_of(model)

        def switchover(origin: int, destination: int) -> Source:
            return leaving(
                origin, model.destinations[origin].get(destination) or usual_switchover(model.queues[origin])
            )

        stops: list[tuple[int, Source, Source, int]] = []
        by_destination: list[Source] = []
        if rows or steering:
            choices = [sources.add(index, "route", _choice(row)) for index, row in enumerate(rows)] or [constant(0)]
            is_stop = np.bincount(order, minlength=size) if steering else np.zeros(0)
            for queue in range(size):
                following = choices[queue % len(choices)]
                if model.destinations[queue]:
                    row = rows[queue % len(rows)] if rows else is_stop * (np.arange(size) != queue)
                    stops.append((queue, constant(0), following, len(by_destination)))
                    by_destination += [
                        switchover(queue, to) if chance else constant(0) for to, chance in enumerate(row)
                    ]
                else:
                    stops.append((queue, switchover(queue, queue), following, -1))
        else:
            for index, queue in enumerate(order):
                after = (index + 1) % len(order)
                stops.append((queue, switchover(queue, order[after]), constant(after), -1))

        table, moves = np.array(stops, dtype_of(Stop)), np.array(by_destination, SOURCE)
        stays = stays[table["queue"]]
        times = np.concatenate([table["switchover"], moves])
        fixed = bool((times["stream"] < 0).all())
        return cls(
            stops=table,
            by_destination=moves,
            round_time=math.nan if rows or steering else math.fsum([*times["average"], *stays]),
            is_drawn=not fixed,
            instant=fixed and not (times["scale"].any() or stays.any()),
        )


def _choice(probabilities: Sequence[float]) -> Distribution:
    return Discrete.model_construct(values=tuple(map(float, range(len(probabilities)))), probabilities=probabilities)

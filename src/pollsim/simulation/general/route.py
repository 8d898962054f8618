"""A model's routing and switchovers as the general kernel's stops."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from pollsim.arrays import Array
from pollsim.model.distributions import Discrete, Distribution
from pollsim.model.policies import GloballyGated
from pollsim.model.routing import MarkovRouting, RandomRouting, TableRouting
from pollsim.model.system import Model
from pollsim.simulation.general.sources import SOURCE, Source, Sources, constant

# The struct Stop of kernel/general/state.pxd.
STOP = np.dtype(
    [("queue", np.int64), ("following", SOURCE), ("switchover", SOURCE), ("pairs", np.int64), ("onward", np.int64)]
)


@dataclass(frozen=True, eq=False)
class Stops:
    """The route. Times are in ticks.

    Attributes:
        stops: The entries of the polling table, or else the queues.
        pairs: For random routes, the switchovers to every queue from each that has times of its own.
        visits: The number of stops at each queue.
        round_time: The time of a round that finds nobody, if it is always the same; else NaN.
        instant: Whether every switchover that can be made is the constant 0.
    """

    stops: NDArray[np.void]
    pairs: NDArray[np.void]
    visits: Array
    round_time: float
    instant: bool

    @classmethod
    def of(cls, model: Model, sources: Sources, leaving: Callable[[int, Distribution], Source]) -> Self:
        """Lay out the route; `leaving(queue, time)` gives the source of a switchover."""
        size, routing = len(model.queues), model.routing

        def switchover(origin: int, destination: int) -> Source:
            return leaving(origin, model.destinations[origin].get(destination, model.queues[origin].switchover))

        stops: list[tuple[int, Source, Source, int]] = []
        pairs: list[Source] = []
        if isinstance(routing, RandomRouting | MarkovRouting):
            rows = routing.matrix if isinstance(routing, MarkovRouting) else [routing.probabilities]
            choices = [sources.add(index, "route", _choice(row)) for index, row in enumerate(rows)]
            for queue in range(size):
                row, following = rows[queue % len(rows)], choices[queue % len(rows)]
                if model.destinations[queue]:
                    stops.append((queue, following, constant(0), len(pairs)))
                    pairs += [switchover(queue, to) if chance else constant(0) for to, chance in enumerate(row)]
                else:
                    stops.append((queue, following, switchover(queue, queue), -1))
        else:
            order = routing.order if isinstance(routing, TableRouting) else range(size)
            for index, queue in enumerate(order):
                after = (index + 1) % len(order)
                stops.append((queue, constant(after), switchover(queue, order[after]), -1))

        table, pair_table = np.array([(*stop, -1) for stop in stops], STOP), np.array(pairs, SOURCE)
        plain = (table["following"]["stream"] < 0) & (table["switchover"]["stream"] < 0) & (table["pairs"] < 0)
        plain[0] &= not isinstance(model.queues[0].policy, GloballyGated)
        table["onward"] = np.where(plain, table["following"]["scale"], -1)
        times = np.concatenate([table["switchover"], pair_table])
        fixed = bool((times["stream"] < 0).all())
        repeats = fixed and not isinstance(routing, RandomRouting | MarkovRouting)
        return cls(
            stops=table,
            pairs=pair_table,
            visits=np.bincount(table["queue"]).astype(np.float64),
            round_time=math.fsum(times["scale"]) if repeats else math.nan,
            instant=fixed and not times["scale"].any(),
        )


def _choice(probabilities: Sequence[float]) -> Distribution:
    return Discrete.model_construct(values=tuple(map(float, range(len(probabilities)))), probabilities=probabilities)

"""A model's routing and switchovers as the lockstep kernel's stops."""

from itertools import accumulate, repeat
from operator import sub
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pollsim.arrays import Array
from pollsim.backends import lattice
from pollsim.backends.streams import UNIFORM, Streams
from pollsim.backends.structs import dtype_of
from pollsim.kernel.lockstep.rules import Stop
from pollsim.model import Distribution, Model, discipline_of, route_of, usual_switchover
from pollsim.theory.route import round_switchovers

UNUSED = (-1, 0.0, 0.0)  # a source that is never drawn
_STOP = dtype_of(Stop)


class Stops(NamedTuple):
    """The route. Times are in ticks.

    Attributes:
        shifts: By how much each queue's times are kept less than they are.
        lead: How much later than the first stop the last one at its queue comes.
        stream: That of the choices of a random route; -1 if the route is fixed.
    """

    stops: NDArray[np.void]
    shifts: Array
    lead: float
    stream: int

    @classmethod
    def of(cls, model: Model, streams: Streams, ticks: float) -> "Stops":
        """Lay out the route. Constant switchovers are not made one by one."""
        (_, order, rows, _), shifts = route_of(model), [0.0] * len(model.queues)
        times = model.each(usual_switchover) if rows else round_switchovers(model, order)
        described = {key: _describe(time, streams, ticks) for key, time in {id(time): time for time in times}.items()}
        sources, steps = zip(*[described[id(time)] for time in times], strict=True)
        if rows:
            choices = [streams.add_choices(row) for row in rows] * (len(times) // len(rows))
            stops = np.array(list(zip(range(len(times)), sources, steps, choices, strict=True)), _STOP)
            return cls(stops, np.array(shifts), 0.0, streams.add("route", UNIFORM)[0])
        # A queue's times go by its last stop, so that its head tells whether a whole cycle would find it empty.
        reached = list(zip([*order, order[0]], accumulate(steps, initial=0.0), strict=True))
        if discipline_of(model.queues[0]).gate != "global":  # that gate is one time for all queues
            for queue, clock in reached[:-1]:
                shifts[queue] = clock
        clocks, lead = [clock - shifts[queue] for queue, clock in reached], shifts[order[0]]
        stops = np.array(list(zip(order, sources, map(sub, clocks[1:], clocks), repeat(0))), _STOP)
        return cls(stops, np.array(shifts) - lead, lead, -1)


def _describe(time: Distribution, streams: Streams, ticks: float) -> tuple[tuple[int, float, float], float]:
    """Return a switchover's source, and its length if that is constant."""
    if time.is_constant:
        return UNUSED, lattice.time_in_ticks(time.mean, ticks)
    return streams.source("switchover", time, ticks), 0.0

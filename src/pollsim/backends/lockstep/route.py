"""A model's routing and switchovers as the lockstep kernel's stops."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pollsim.arrays import Array
from pollsim.backends import lattice
from pollsim.backends.streams import UNIFORM, Streams
from pollsim.backends.structs import dtype_of
from pollsim.kernel.lockstep.rules import Stop
from pollsim.model import Model, discipline_of, route_of, usual_switchover
from pollsim.theory.route import round_switchovers

UNUSED = (-1, 0.0, 0.0)  # a source that is never drawn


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
        (_, order, rows), shifts = route_of(model), np.zeros(len(model.queues))
        times = model.each(usual_switchover) if rows else round_switchovers(model, order)
        distinct = {id(time): time for time in times}
        described = {
            key: (0, UNUSED, time.mean, 0) if time.is_constant else (0, streams.source("switchover", time, ticks), 0, 0)
            for key, time in distinct.items()
        }
        stops = np.array([described[id(time)] for time in times], dtype_of(Stop))
        stops["queue"], stops["step"] = range(len(times)) if rows else order, lattice.in_ticks(stops["step"], ticks)
        if rows:
            stops["choices"] = [streams.add_choices(row) for row in rows]
            return cls(stops, shifts, 0.0, streams.add("route", UNIFORM)[0])
        # A queue's times go by its last stop, so that its head tells whether a whole cycle would find it empty.
        reached, queues = np.cumsum([0, *stops["step"]]), stops["queue"]
        if discipline_of(model.queues[0]).gate != "global":  # that gate is one time for all queues
            np.maximum.at(shifts, queues, reached[:-1])
        stops["step"], lead = np.diff(reached - shifts[[*queues, queues[0]]]), float(shifts[queues[0]])
        return cls(stops, shifts - lead, lead, -1)

"""The controls that a kernel sums. kernel/common/controls.py says what they are, and what the fields mean."""

from dataclasses import dataclass, field, replace
from itertools import accumulate, pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from pollsim.arrays import Array, Mask, total
from pollsim.backends import surprises
from pollsim.backends.structs import dtype_of
from pollsim.backends.tracking import Tracking
from pollsim.caching import at_any_load, cached_property
from pollsim.kernel.common.controls import Readings, Tracked
from pollsim.model import Model, route_of
from pollsim.theory.traffic import Traffic

TRACKED = dtype_of(Tracked)


@dataclass(frozen=True, eq=False)
class Controls:
    """A tracking as a kernel takes it. Times and work are in ticks.

    `weights` has a row for each queue, and a column for each of its own controls.
    """

    queues: NDArray[np.void]
    weights: Array
    tracks: int = 0
    slots: int = 0
    clock: int = 0
    interval: int = 0
    window: int = 0
    looked_load: float = 0.0
    moves: Array = field(default_factory=lambda: np.zeros(0))
    choices: Array = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def of(
        cls,
        model: Model,
        traffic: Traffic,
        ticks: float,
        tracking: Tracking | None,
        draws_times: bool,
        may_store: bool = False,
    ) -> Self:
        """Lay out the queues' own controls, and those of the tracks."""
        queues, weights, looked_load = np.zeros(len(traffic.rate), TRACKED), np.zeros((len(traffic.rate), 0)), 0.0
        if tracking is None:
            return cls(queues, weights)
        if tracking.own:
            expected, weights = surprises.expect(model, traffic, ticks, tracking, may_store)
            queues["expected"] = expected
            looked_load = total((expected["rate"] * expected["work"])[expected["reach"] == 0])
        controls = cls(queues, weights, window=tracking.window, looked_load=looked_load)
        return controls._tracked(model, traffic, ticks, tracking, draws_times) if tracking.tracks[0] >= 0 else controls

    def _tracked(self, model: Model, traffic: Traffic, ticks: float, tracking: Tracking, draws_times: bool) -> Self:
        """Give a slot to whatever is random. A constant's would hold only rounding, which need not have mean 0."""
        queues = self.queues
        tracks, service = int(tracking.tracks.max()) + 1, traffic.service_mean * ticks
        keys: list[NDArray[np.int64]] = [
            np.where(traffic.used & (traffic.dispersion > 0), tracking.tracks, -1),
            np.where(has_luck(traffic), tracks + tracking.tracks, -1),
            np.array([2 * tracks if draws_times or traffic.service_scv.any() or traffic.setup_variance.any() else -1]),
        ]
        used = sorted(set(np.concatenate(keys).tolist()) - {-1})
        slot_of = np.full(2 * tracks + 2, len(used))
        slot_of[used] = range(len(used))
        queues["arrivals"], queues["chances"], (clock,) = (slot_of[key] for key in keys)
        queues["track"], queues["service"], queues["load"] = tracking.tracks + 1, service, traffic.queue_load
        queues["batch"], queues["most"] = service * traffic.batch_mean, service * traffic.capacity
        worth = service * np.where(np.isfinite(traffic.limit), traffic.limit, 1)  # that of a full visit
        queues["coin"], queues["timed"] = worth, _is_timed(traffic)
        moves = choices = np.zeros(0)
        if rows := route_of(model).rows:
            gains = worth[:, np.newaxis] * (queues["chances"][:, np.newaxis] == np.arange(len(used)))
            expected = np.transpose([(np.array(rows) * gain).sum(axis=1) for gain in gains.T])
            choices = np.ascontiguousarray(np.broadcast_to(expected, gains.shape))
            moves = gains - choices
        slots = {"tracks": tracks, "slots": len(used), "clock": int(clock), "interval": tracking.interval}
        return replace(self, **slots, moves=moves, choices=choices)  # type: ignore[arg-type]

    def less_switchovers(self, means: Array) -> Self:
        """Return controls whose clock loses the mean switchover from a queue at each move of a random route."""
        if not self.moves.size:
            return self
        taken = np.outer(means, np.arange(self.slots) == self.clock)
        return replace(self, moves=self.moves - taken, choices=self.choices + taken)

    @cached_property
    def count(self) -> int:
        """The number of controls."""
        return control_count(self.tracks, self.slots) + self.weights.size

    @property
    def own(self) -> bool:
        """Whether each queue has controls of its own."""
        return self.weights.size > 0

    @cached_property
    def memory(self) -> int:
        """The numbers that a kernel keeps for each replication."""
        return sum(self.sizes)

    def readings(self, memory: Array) -> Readings:
        """Divide the memory of one replication, or of several that run side by side."""
        ends = [end * (len(memory) // self.memory) for end in accumulate(self.sizes, initial=0)]
        arrays: list[Any] = [self.queues, self.moves.ravel(), self.choices.ravel()]
        arrays += [memory[start:end] for start, end in pairwise(ends)]
        return Readings(self.tracks, self.slots, self.clock, self.interval, self.looked_load, *arrays)

    @cached_property
    def sizes(self) -> list[int]:
        """The parts of that, for the arrays of `Readings` from `measured` on."""
        state, slots = self.tracks + 1, self.slots + 1
        return [state, slots, state, state, slots, state * self.slots]


def control_count(tracks: int, slots: int) -> int:
    """Return the number of products of the state with the innovations, and with itself."""
    return (tracks + 1) * slots + tracks * (tracks + 3) // 2


@at_any_load
def has_luck(traffic: Traffic) -> Mask:
    """Tell at which queues chance decides how many the visits may serve, or how often they come."""
    by_policy = traffic.geometric_limit | traffic.custom | (traffic.fraction < 1) | _is_timed(traffic)
    return traffic.used & (by_policy | (traffic.chain is not None))


def _is_timed(traffic: Traffic) -> Mask:
    return traffic.timed & (traffic.service_scv > 0)

"""A model as the lockstep kernel's plain arrays."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pollsim import _core
from pollsim.arrays import Mask
from pollsim.backends import lattice
from pollsim.backends.bins import Bins
from pollsim.backends.layout import UNLIMITED, Layout, Observes, horizon_of, interarrival_of
from pollsim.backends.starts import Starts
from pollsim.backends.streams import TABLE_ROW, Drawn, Streams
from pollsim.backends.structs import dtype_of
from pollsim.model import Model, Queue, discipline_of, process_of
from pollsim.model.distributions import Distribution, Uniform
from pollsim.theory.traffic import Traffic

RULE = dtype_of(_core.STRUCTS["Rule"])  # kernel/lockstep/state.pxd says what the fields mean


@dataclass(frozen=True, eq=False)
class LockstepLayout(Layout):
    """What this kernel needs besides. It `rests` only where arrivals can tie, since only there the place matters.

    Attributes:
        capacities: The length of each stream's buffer.
        external: The distribution of each stream that SciPy draws.
        cycle: The constant switchover time of a cycle.
        skips: Whether to look for empty cycles to skip.
        in_step: The queues whose batches always hold several customers, and can be split by a limit.
    """

    capacities: NDArray[np.int64]
    external: dict[int, Drawn]
    cycle: float
    skips: bool
    in_step: Mask

    @classmethod
    def of(
        cls,
        model: Model,
        traffic: Traffic,
        *,
        controlled: bool = False,
        observes: Observes = Observes.NOTHING,
        edges: ArrayLike = (),
        overloaded: Mask | bool = False,
    ) -> Self:
        """Lay out a model that has arrivals. The `overloaded` queues start with an endless backlog."""
        # A server without switchovers rests instead of making empty visits; its cycles are only the kernel's.
        idles = traffic.total_switchover == 0 and not np.any(overloaded)
        observes = min(observes, Observes.CUSTOMERS if idles else Observes.VISITS)
        lumps = observes < Observes.VISITS
        exact_ticks = lattice.ticks_per_unit(model)
        ticks, streams = exact_ticks or 1.0, Streams()
        rules = np.zeros(len(model.queues), RULE)
        rules["streams"], rules["scales"], rules["means"] = np.transpose(
            model.each(lambda queue: _draws(queue, streams, ticks, lumps)), (2, 0, 1)
        )
        rules["load"], rules["backlogs"] = traffic.queue_load, -1
        rules["continuing"] = model.each(lambda queue: discipline_of(queue).continuing)
        rules["limit"] = np.where(traffic.geometric_limit, UNLIMITED, np.minimum(traffic.limit, UNLIMITED))
        rules["limited"] = ~traffic.unlimited
        rules["gated"] = traffic.gated
        rules["saturated"] = overloaded
        stable = rules["saturated"] == 0
        if model.slotted:  # an infinite wait has no whole number of slots
            rules["in_slots"] = stable & model.each(lambda queue: process_of(queue).kind == "poisson")
        decrementing = np.isfinite(traffic.decrement) & traffic.used
        rules["decrement"][decrementing] = traffic.decrement[decrementing]
        counted = decrementing | (traffic.used & stable & (not lumps))
        rules["backlogs"][counted] = np.arange(counted.sum())

        constant = rules["streams"][:, _core.ROLES.index("switchover")] < 0
        reached = np.cumsum([0, *lattice.in_ticks(traffic.switchover_mean * constant, ticks)])
        rests = idles and exact_ticks is not None
        cycles_often_empty = float(traffic.batch_rate.sum()) * traffic.total_switchover < 1
        samplers = streams.samplers()
        return cls(
            rules=rules,
            samplers=samplers,
            capacities=_capacities(len(samplers), list(streams.external)),
            table=np.array(streams.table, TABLE_ROW),
            external=streams.external,
            starts=Starts.of(model, exact_ticks, reached[:-1]),
            cycle=float(reached[-1]),
            skips=bool(constant.all()) and not rests and cycles_often_empty,
            phased=any(model.each(lattice.keeps_phase)),
            rests=rests,
            draws_switchovers=not constant.all(),
            in_step=~traffic.unlimited & model.each(lambda queue: queue.arrivals.batch.support[0] > 1),
            horizon=horizon_of(traffic, exact_ticks),
            controlled=controlled,
            load=traffic.load,
            observes=observes,
            bins=Bins.of(lattice.in_ticks(edges, ticks)),
            ticks=ticks,
        )


def _draws(queue: Queue, streams: Streams, ticks: float, lumps: bool) -> list[tuple[int, float, float]]:
    """Return the stream, the scale and the mean of the variates in each role."""
    arrivals = queue.arrivals
    laws: dict[str, tuple[Distribution, float]] = {}
    if arrivals.batch_rate > 0:
        laws = {"interarrival": (interarrival_of(queue), ticks), "service": (queue.service, ticks)}
        if arrivals.batch.mean > 1:
            laws["batch"] = arrivals.batch, 1.0
        if 0 < discipline_of(queue).continuing < 1:
            laws["coin"] = Uniform(low=0, high=1), 1.0
    if not (lumps and queue.switchover.is_constant):
        laws["switchover"] = queue.switchover, ticks
    return [
        (*streams.add(role, *laws[role]), laws[role][0].mean * laws[role][1]) if role in laws else (-1, 0, 1)
        for role in _core.ROLES
    ]


def _capacities(count: int, external: list[int]) -> NDArray[np.int64]:
    """Long buffers are refilled less often, but all of them together should stay in the cache."""
    capacities = np.full(count, _core.PIECE_LENGTH * np.clip(16 // count, 1, 4))
    # A call into SciPy costs as much as thousands of variates.
    capacities[external] = np.clip(2**20 // max(len(external), 1) // _core.LANES, 1, 1024) * _core.LANES
    return capacities

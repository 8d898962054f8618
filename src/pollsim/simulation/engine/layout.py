"""A model as the kernel's plain arrays."""

import math
from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pollsim import _core
from pollsim.arrays import Mask
from pollsim.model.arrivals import Geom, Poisson, Renewal
from pollsim.model.distributions import Distribution, Exponential, Geometric, Uniform
from pollsim.model.policies import Bernoulli
from pollsim.model.queue import Queue
from pollsim.model.system import Model
from pollsim.simulation.engine import lattice
from pollsim.simulation.engine.bins import Bins
from pollsim.simulation.engine.starts import Starts
from pollsim.simulation.engine.streams import TABLE_ROW, Drawn, Streams
from pollsim.theory.traffic import Traffic

# The struct Rule of kernel/state.pxd, which says what the fields mean.
RULE = np.dtype(
    [
        ("streams", np.int64, len(_core.ROLES)),
        ("scales", np.float64, len(_core.ROLES)),
        ("means", np.float64, len(_core.ROLES)),
        ("load", np.float64),
        ("limit", np.int64),
        ("decrement", np.int64),
        ("continuing", np.float64),
        ("limited", np.int64),
        ("gated", np.int64),
        ("in_slots", np.int64),
        ("saturated", np.int64),
        ("lines", np.int64),
    ]
)
UNLIMITED = 2**62


class Observes(IntEnum):
    """How much the kernel sums besides the waits. Each level includes those before it, and is slower."""

    NOTHING = 0
    CUSTOMERS = 1
    VISITS = 2


@dataclass(frozen=True, eq=False)
class Layout:
    """What every replication of a model shares. Times are in ticks.

    Attributes:
        rules: Each queue's streams and policy.
        samplers: The sampler of each stream.
        capacities: The length of its buffer.
        table: The alias table of the tabulated ones.
        external: The distribution of each stream that SciPy draws.
        starts: The law of the first arrivals.
        cycle: The constant switchover time of a cycle.
        skips: Whether to look for empty cycles to skip.
        phased: Whether arrivals keep their phase for long or for ever, so that it sets replications apart.
        rests: Whether an idle server's place matters.
        horizon: The time at which the clock is set back to 0.
        controlled: Whether to sum the input control.
        load: The total load.
        observes: How much to observe besides the waits.
        bins: The bins of the histograms of waits; none if there are no histograms.
        ticks: Ticks in the model's unit of time.
    """

    rules: NDArray[np.void]
    samplers: NDArray[np.void]
    capacities: NDArray[np.int64]
    table: NDArray[np.void]
    external: dict[int, Drawn]
    starts: Starts
    cycle: float
    skips: bool
    phased: bool
    rests: bool
    horizon: float
    controlled: bool
    load: float
    observes: Observes
    bins: Bins
    ticks: float

    @property
    def draws_switchovers(self) -> bool:
        """Whether any switchover is made one at a time."""
        return bool((self.rules["streams"][:, _core.ROLES.index("switchover")] >= 0).any())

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
        """Lay out a model that has arrivals. The `overloaded` queues start with an endless line."""
        # A server without switchovers rests instead of making empty visits; its cycles are only the kernel's.
        idles = traffic.total_switchover == 0 and not np.any(overloaded)
        observes = min(observes, Observes.CUSTOMERS) if idles else observes
        lumps = observes < Observes.VISITS
        exact_ticks = lattice.ticks_per_unit(model)
        ticks, streams = exact_ticks or 1.0, Streams()
        rules = np.zeros(len(model.queues), RULE)
        rules["streams"], rules["scales"], rules["means"] = np.transpose(
            model.each(lambda queue: _draws(queue, streams, ticks, lumps)), (2, 0, 1)
        )
        rules["load"], rules["lines"] = traffic.queue_load, -1
        rules["continuing"] = model.each(_continuing)
        rules["limit"] = np.where(traffic.geometric_limit, UNLIMITED, np.minimum(traffic.limit, UNLIMITED))
        rules["limited"] = ~traffic.unlimited
        rules["gated"] = traffic.gated
        rules["saturated"] = overloaded
        stable = rules["saturated"] == 0
        if model.slotted:  # an infinite wait has no whole number of slots
            rules["in_slots"] = stable & model.each(lambda queue: isinstance(queue.arrivals, Poisson))
        decrementing = np.isfinite(traffic.decrement) & traffic.used
        rules["decrement"][decrementing] = traffic.decrement[decrementing]
        counted = decrementing | (traffic.used & stable & (not lumps))
        rules["lines"][counted] = np.arange(counted.sum())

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
            phased=any(model.each(keeps_phase)),
            rests=rests,
            # Up to the horizon, the clock resolves a billionth of the times that make up a wait.
            horizon=min(2**23 * time_scale(traffic) * ticks, lattice.EXACT_CLOCK if exact_ticks else math.inf),
            controlled=controlled,
            load=traffic.load,
            observes=observes,
            bins=Bins.of(lattice.in_ticks(edges, ticks)),
            ticks=ticks,
        )


def time_scale(traffic: Traffic) -> float:
    """Return the order of the times that make up a wait in light traffic."""
    service = math.fsum(traffic.queue_load * traffic.service_mean)
    return traffic.total_switchover + service if traffic.total_switchover else service / traffic.load


def _continuing(queue: Queue) -> float:
    return queue.policy.p if isinstance(queue.policy, Bernoulli) else 1.0


def _draws(queue: Queue, streams: Streams, ticks: float, lumps: bool) -> list[tuple[int, float, float]]:
    """Return the stream, the scale and the mean of the variates in each role."""
    arrivals = queue.arrivals
    laws: dict[str, tuple[Distribution, float]] = {}
    if arrivals.batch_rate > 0:
        laws = {"interarrival": (interarrival_of(queue), ticks), "service": (queue.service, ticks)}
        if arrivals.batch.mean > 1:
            laws["batch"] = arrivals.batch, 1.0
        if 0 < _continuing(queue) < 1:
            laws["coin"] = Uniform(low=0, high=1), 1.0
    if not (lumps and queue.switchover.is_constant):
        laws["switchover"] = queue.switchover, ticks
    return [
        (*streams.add(role, *laws[role]), laws[role][0].mean * laws[role][1]) if role in laws else (-1, 0, 1)
        for role in _core.ROLES
    ]


def keeps_phase(queue: Queue) -> bool:
    """Tell whether arrivals keep their phase."""
    return is_periodic(queue) or lattice.has_fixed_gaps(queue)


def is_periodic(queue: Queue) -> bool:
    """Tell whether the gaps are all but equal. A jitter of over a tenth of the period loses the phase within a few."""
    return isinstance(queue.arrivals, Renewal) and queue.arrivals.interarrival_scv < 0.01


def interarrival_of(queue: Queue) -> Distribution:
    """Return the time between two batches, at a queue that has arrivals."""
    if isinstance(queue.arrivals, Renewal):
        return queue.arrivals.interarrival
    family = Geometric if isinstance(queue.arrivals, Geom) else Exponential
    return family.model_construct(mean=1 / queue.arrivals.batch_rate)


def _capacities(count: int, external: list[int]) -> NDArray[np.int64]:
    """Long buffers are refilled less often, but all of them together should stay in the cache."""
    capacities = np.full(count, _core.PIECE_LENGTH * np.clip(16 // count, 1, 4))
    # A call into SciPy costs as much as thousands of variates.
    capacities[external] = np.clip(2**20 // max(len(external), 1) // _core.LANES, 1, 1024) * _core.LANES
    return capacities

"""A model as the lockstep kernel's plain arrays."""

import math
from dataclasses import dataclass
from itertools import compress
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pollsim import _core, tuning
from pollsim.arrays import Array, Mask, any_of
from pollsim.backends import lattice
from pollsim.backends.bins import bins_of
from pollsim.backends.controls import Controls
from pollsim.backends.external import place_of
from pollsim.backends.idling import skip_margin
from pollsim.backends.layout import (
    UNLIMITED,
    Layout,
    Observes,
    comes_between_slots,
    horizon_of,
    interarrival_of,
    time_limit_of,
)
from pollsim.backends.lockstep.route import UNUSED, Stops
from pollsim.backends.phases import PhaseTable
from pollsim.backends.starts import Starts
from pollsim.backends.streams import TABLE_ROW, UNIFORM, Drawn, Streams
from pollsim.backends.structs import dtype_of
from pollsim.backends.tracking import Tracking
from pollsim.caching import at_any_load
from pollsim.checks import TIE
from pollsim.errors import Place
from pollsim.kernel.lockstep import rules as kernel
from pollsim.model import Model, Queue, discipline_of, has_memory, process_of, rows_of
from pollsim.model.distributions import Geometric
from pollsim.theory.time_limits import services_fitting, services_within
from pollsim.theory.traffic import Traffic

RULE, _OBSERVED = dtype_of(kernel.Rule), tuple(kernel.Observed.__annotations__)
_ROLES = ("interarrival", "batch", "service", "coin", "setup", "jump", "restart")
_BLANK = dict.fromkeys(RULE.names or (), 0) | dict.fromkeys(_ROLES, UNUSED)


@dataclass(frozen=True, eq=False)
class LockstepLayout(Layout):
    """What this kernel needs besides. It `rests` only where arrivals can tie, since only there the place matters.

    Attributes:
        stops: The route.
        jumps: Those between the phases.
        route_stream: The stream of its choices; -1 if it is fixed.
        is_drawn: Whether any switchover is drawn.
        capacities: The length of each stream's buffer.
        external: The distribution of each stream that SciPy draws.
        cycle: The mean switchover time of a cycle.
        skips: Whether to look for empty cycles to skip.
        global_gate: Whether one gate closes on all queues.
        in_step: The queues whose batches always hold several customers, and can be split by a limit.
    """

    stops: NDArray[np.void]
    jumps: NDArray[np.void]
    route_stream: int
    is_drawn: bool
    capacities: NDArray[np.int64]
    external: dict[int, Drawn]
    cycle: float
    skips: bool
    global_gate: bool
    in_step: Mask

    @classmethod
    def of(
        cls,
        model: Model,
        traffic: Traffic,
        *,
        tracking: Tracking | None = None,
        observes: Observes = Observes.NOTHING,
        edges: ArrayLike = (),
        sojourn_edges: ArrayLike = (),
        overloaded: Mask | bool = False,
    ) -> Self:
        """Lay out a model that has arrivals. The `overloaded` queues start with an endless backlog."""
        observes = min(observes, Observes.CUSTOMERS)
        parts = _parts_of(model, traffic)
        exact_ticks, rules, means = parts.exact_ticks, parts.rules.copy(), parts.means
        ticks, draws = exact_ticks or 1.0, parts.is_drawn
        if model._shared is not None:  # the parts may be from another load
            gaps = rules["interarrival"]
            gaps["scale"] = gaps["average"] = model.each(lambda queue: _mean_gap(queue, ticks))
        if is_overloaded := any_of(np.asarray(overloaded)):
            rules["saturated"] = overloaded
            rules["flags"][rules["saturated"] > 0] &= ~kernel.IN_SLOTS  # an infinite wait has no whole number of slots

        rests = traffic.empty_cycle == 0 and not is_overloaded and exact_ticks is not None
        margin = skip_margin(model, traffic) if draws else math.inf if traffic.chain else 0.0
        always_stays, route = any_of(traffic.always_stays), parts.route
        controls = Controls.of(model, traffic, ticks, tracking, draws).less_switchovers(means)
        # Where polls are looks, a skip must wait for an empty cycle, and costs more.
        light = tuning.kernels.LIGHT_LOOKED_CYCLE if controls.looked_load else 1
        skips = margin < math.inf and not rests and traffic.total_batch_rate * traffic.total_switchover < light
        skips &= not always_stays
        return cls(
            rules=rules,
            phases=parts.phases,
            jumps=parts.jumps,
            keep_setup=model.keep_setup,
            stops=route.stops,
            route_stream=route.stream,
            is_drawn=draws,
            samplers=parts.samplers,
            capacities=parts.capacities,
            table=parts.table,
            external=parts.external,
            starts=Starts.of(model, exact_ticks, route.shifts),
            cycle=parts.cycle,
            skips=skips,
            margin=margin * ticks + route.lead if skips else 0.0,
            global_gate=traffic.globally_gated,
            phased=has_memory(model) and any(model.each(lattice.keeps_phase)),
            rests=rests,
            draws_switchovers=(draws or route.stream >= 0 or always_stays) and not skips,
            in_step=parts.in_step,
            horizon=horizon_of(traffic, exact_ticks),
            controls=controls,
            columns=_core.ACCOUNTS + _OBSERVED if observes else _core.ACCOUNTS,
            observes=observes,
            bins=bins_of(lattice.in_ticks(edges, ticks)),
            sojourn_bins=bins_of(lattice.in_ticks(sojourn_edges, ticks)),
            ticks=ticks,
        )

    def place_of_stream(self, stream: int) -> Place:
        """Return where the model has a distribution that a stream draws."""
        for role in _ROLES:
            for queue in np.flatnonzero(self.rules[role]["stream"] == stream).tolist():
                return place_of(queue, role)
        for row in np.flatnonzero(self.phases["stay"]["stream"] == stream).tolist():
            starts = self.rules["phases"]
            return place_of(int(np.argmax(np.where(starts <= row, starts, -1))), "stay")
        return place_of(int(self.stops["queue"][np.argmax(self.stops["switchover"]["stream"] == stream)]), "switchover")


class _Parts(NamedTuple):
    """What a layout takes from the model alone. `means` are the times from each stop to the next."""

    exact_ticks: float | None
    rules: NDArray[np.void]
    in_step: Mask
    route: Stops
    is_drawn: bool
    means: Array
    cycle: float
    phases: NDArray[np.void]
    jumps: NDArray[np.void]
    samplers: NDArray[np.void]
    capacities: NDArray[np.int64]
    table: NDArray[np.void]
    external: dict[int, Drawn]


@at_any_load
def _parts_of(model: Model, traffic: Traffic) -> _Parts:
    """Only the mean gaps in the rules depend on the load."""
    exact_ticks = lattice.ticks_per_unit(model)
    ticks, streams = exact_ticks or 1.0, Streams()
    phases = PhaseTable(ticks)
    rules = rows_of(model, lambda queue: _rule(queue, model.slotted, streams, phases, ticks), RULE)
    rules["visits"], limited = traffic.visits, ~traffic.unlimited
    if not traffic.globally_gated:
        rules["flags"][limited] |= kernel.LIMITED
    if any_of(counted := rules["backlogs"] == 0):
        rules["backlogs"][counted] = range(np.count_nonzero(counted))
    if any_of(traffic.buffered):
        rules["departures"] = np.cumsum(rules["capacity"]) - rules["capacity"]
    route = Stops.of(model, streams, ticks)
    steps, switchovers, samplers = route.stops["step"], route.stops["switchover"], streams.samplers()
    return _Parts(
        exact_ticks=exact_ticks,
        rules=rules,
        in_step=limited & rows_of(model, lambda queue: queue.arrivals.batch.support[0] > 1, bool),
        route=route,
        is_drawn=any_of(switchovers["stream"] >= 0),
        means=switchovers["average"] + steps,
        cycle=float(np.add.reduce(steps) + np.add.reduce(switchovers["average"])),
        phases=phases.rows(),
        jumps=phases.jumps(),
        samplers=samplers,
        capacities=_capacities(len(samplers), list(streams.external)),
        table=np.array(streams.table, TABLE_ROW),
        external=streams.external,
    )


def _mean_gap(queue: Queue, ticks: float) -> float:
    return (rate := queue.arrivals.batch_rate) and 1 / rate * ticks


def _rule(queue: Queue, slotted: bool, streams: Streams, phases: PhaseTable, ticks: float) -> tuple[Any, ...]:
    """Return all of a queue's rule that does not depend on the other queues. Its `backlogs` is 0 if it needs a row."""
    discipline, is_used = discipline_of(queue), queue.arrivals.batch_rate > 0
    limit, time_limit = discipline.limit if discipline.continuing else 1, time_limit_of(queue, ticks)
    if time_limit < math.inf and queue.service.is_constant and not discipline.stays:  # a count is quicker
        count = services_within if discipline.overruns else services_fitting
        limit, time_limit = count(discipline.time_limit, queue.service)[0], math.inf
    sources = _sources(queue, streams, ticks)
    first_phase = phases.add(queue, lambda time: streams.source("stay", time, ticks))
    decrement = discipline.decrement if is_used and discipline.decrement < math.inf else 0
    threshold = 0 if discipline.stays and queue.threshold == 1 else queue.threshold if is_used else 1
    capacity = queue.capacity or 0 if is_used else 0
    is_counted = decrement > 0 or threshold > 1 or (is_used and discipline.fraction < 1)
    needs = {
        kernel.BATCHED: queue.arrivals.batch.mean > 1,
        kernel.LIMITED: threshold > 1,
        kernel.IN_SLOTS: slotted and comes_between_slots(queue),
        kernel.TIMED: time_limit < math.inf,
        kernel.COUNTED: is_counted,
        kernel.GATED: discipline.gate != "none",
        kernel.BUFFERED: capacity > 0,
        kernel.MODULATED: first_phase >= 0,
        kernel.FITTED: is_used and time_limit < math.inf and not discipline.overruns,
        kernel.WINDOW: threshold == 0,
    }
    fields = {
        "flags": sum(compress(needs, needs.values())),
        "phases": first_phase,
        "limit": min(limit, UNLIMITED),
        "decrement": decrement,
        "continuing": discipline.continuing,
        "time_limit": time_limit,
        "tie": TIE * time_limit,
        "threshold": threshold,
        "fraction": discipline.fraction,
        "capacity": capacity,
        "reports": discipline.gate == "report",
        "backlogs": 0 if is_counted else -1,
    }
    return tuple({**_BLANK, **sources, **fields}.values())


def _sources(queue: Queue, streams: Streams, ticks: float) -> dict[str, tuple[int, float, float]]:
    """Return the source of each role that a queue has a use for. Streams are numbered in the order of the roles."""
    arrivals, discipline, process, sources = queue.arrivals, discipline_of(queue), process_of(queue), {}
    if rate := arrivals.batch_rate:
        if process.gaps or process.one_a_slot:
            sources["interarrival"] = streams.source("interarrival", interarrival_of(queue), ticks)
        else:  # phases give their own mean to it
            mean = 1.0 if process.phases else _mean_gap(queue, ticks)
            sources["interarrival"] = streams.exponential("interarrival", mean)
        if arrivals.batch.mean > 1:
            sources["batch"] = streams.source("batch", arrivals.batch)
        sources["service"] = streams.source("service", queue.service, ticks)
        if discipline.fraction < 1:
            sources["coin"] = streams.source("coin", Geometric.model_construct(mean=1 / discipline.fraction))
        elif 0 < discipline.continuing < 1:
            sources["coin"] = streams.source("coin", UNIFORM)
    if queue.setup:
        sources["setup"] = streams.source("setup", queue.setup, ticks)
    if rate and process.phases:
        sources["jump"], sources["restart"] = streams.source("jump", UNIFORM), streams.exponential("restart", 1.0)
    return sources


def _capacities(count: int, external: list[int]) -> NDArray[np.int64]:
    """Long buffers are refilled less often, but all of them together should stay in the cache."""
    capacities = [_core.PIECE_LENGTH * min(max(16 // count, 1), 4)] * count
    for stream in external:  # a call into SciPy costs as much as thousands of variates
        capacities[stream] = min(max(2**20 // len(external) // _core.LANES, 1), 1024) * _core.LANES
    return np.array(capacities, np.int64)

"""A model as the lockstep kernel's plain arrays."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pollsim import _core, tuning
from pollsim.arrays import Mask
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
from pollsim.backends.phases import PhaseTable, phases_of
from pollsim.backends.starts import Starts
from pollsim.backends.streams import TABLE_ROW, UNIFORM, Drawn, Streams
from pollsim.backends.structs import dtype_of
from pollsim.backends.tracking import Tracking
from pollsim.checks import TIE
from pollsim.errors import Place
from pollsim.kernel.lockstep import rules as kernel
from pollsim.model import Model, Queue, discipline_of
from pollsim.model.distributions import Geometric
from pollsim.theory.time_limits import services_fitting, services_within
from pollsim.theory.traffic import Traffic

RULE, _OBSERVED = dtype_of(kernel.Rule), tuple(kernel.Observed.__annotations__)
_ROLES = ("interarrival", "batch", "service", "coin", "setup", "jump", "restart")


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
        exact_ticks = lattice.ticks_per_unit(model)
        ticks, streams = exact_ticks or 1.0, Streams()
        phases = PhaseTable(ticks)
        rules = np.array(model.each(lambda queue: _rule(queue, model.slotted, streams, phases, ticks)), RULE)
        rules["visits"], rules["saturated"] = traffic.visits, overloaded
        rules["flags"][rules["saturated"] > 0] &= ~kernel.IN_SLOTS  # an infinite wait has no whole number of slots
        counted = (rules["decrement"] > 0) | (rules["threshold"] > 1) | (traffic.used & (traffic.fraction < 1))
        rules["backlogs"] = np.where(counted, np.cumsum(counted) - 1, -1)
        rules["departures"] = np.cumsum(rules["capacity"]) - rules["capacity"]
        needs = {
            kernel.BATCHED: traffic.batch_mean > 1,
            kernel.LIMITED: (~traffic.unlimited & (not traffic.globally_gated)) | (rules["threshold"] > 1),
            kernel.TIMED: np.isfinite(rules["time_limit"]),
            kernel.COUNTED: counted,
            kernel.GATED: traffic.gated,
            kernel.BUFFERED: rules["capacity"] > 0,
            kernel.MODULATED: rules["phases"] >= 0,
            kernel.WINDOW: rules["threshold"] == 0,
        }
        for flag, is_needed in needs.items():
            rules["flags"][is_needed] |= flag

        stops, shifts, lead, route_stream = Stops.of(model, streams, ticks)
        draws, means = bool((stops["switchover"]["stream"] >= 0).any()), stops["switchover"]["average"] + stops["step"]
        rests = traffic.empty_cycle == 0 and not np.any(overloaded) and exact_ticks is not None
        margin = skip_margin(model, traffic) if draws else math.inf if traffic.chain else 0.0
        skips = margin < math.inf and not rests and float(traffic.batch_rate.sum()) * traffic.total_switchover < 1
        controls = Controls.of(model, traffic, ticks, tracking, draws).less_switchovers(means)
        skips &= not traffic.always_stays.any()
        if controls.looked_load:  # then a skip must wait for an empty cycle, and costs more
            skips &= float(traffic.batch_rate.sum()) * traffic.total_switchover < tuning.kernels.LIGHT_LOOKED_CYCLE
        samplers = streams.samplers()
        return cls(
            rules=rules,
            phases=phases.rows(),
            jumps=phases.jumps(),
            keep_setup=model.keep_setup,
            stops=stops,
            route_stream=route_stream,
            is_drawn=draws,
            samplers=samplers,
            capacities=_capacities(len(samplers), list(streams.external)),
            table=np.array(streams.table, TABLE_ROW),
            external=streams.external,
            starts=Starts.of(model, exact_ticks, shifts),
            cycle=float(stops["step"].sum() + stops["switchover"]["average"].sum()),
            skips=skips,
            margin=margin * ticks + lead if skips else 0.0,
            global_gate=traffic.globally_gated,
            phased=any(model.each(lattice.keeps_phase)),
            rests=rests,
            draws_switchovers=(draws or route_stream >= 0 or bool(traffic.always_stays.any())) and not skips,
            in_step=~traffic.unlimited & model.each(lambda queue: queue.arrivals.batch.support[0] > 1),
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


def _rule(queue: Queue, slotted: bool, streams: Streams, phases: PhaseTable, ticks: float) -> tuple[Any, ...]:
    arrivals, discipline, laws = queue.arrivals, discipline_of(queue), {}
    limit, time_limit = discipline.limit if discipline.continuing else 1, time_limit_of(queue, ticks)
    if time_limit < math.inf and queue.service.is_constant and not discipline.stays:  # a count is quicker
        count = services_within if discipline.overruns else services_fitting
        limit, time_limit = count(discipline.time_limit, queue.service)[0], math.inf
    if is_used := arrivals.batch_rate > 0:
        laws = {"interarrival": (interarrival_of(queue), ticks), "service": (queue.service, ticks)}
        laws |= {"batch": (arrivals.batch, 1.0)} if arrivals.batch.mean > 1 else {}
        laws |= {"coin": (UNIFORM, 1.0)} if 0 < discipline.continuing < 1 else {}
        if discipline.fraction < 1:
            laws["coin"] = Geometric.model_construct(mean=1 / discipline.fraction), 1.0
    if phases_of(queue):
        laws["interarrival"] = laws["restart"] = interarrival_of(queue), 1.0
        laws["jump"] = UNIFORM, 1.0
    if queue.setup:
        laws["setup"] = queue.setup, ticks
    fields: dict[str, Any] = {role: streams.source(role, *laws[role]) if role in laws else UNUSED for role in _ROLES}
    fits = is_used and time_limit < math.inf and not discipline.overruns
    in_slots = slotted and comes_between_slots(queue)
    fields |= {
        "flags": (kernel.FITTED if fits else 0) | (kernel.IN_SLOTS if in_slots else 0),
        "phases": phases.add(queue, lambda time: streams.source("stay", time, ticks)),
        "limit": min(limit, UNLIMITED),
        "decrement": discipline.decrement if is_used and discipline.decrement < math.inf else 0,
        "continuing": discipline.continuing,
        "time_limit": time_limit,
        "tie": TIE * time_limit,
        "threshold": 0 if discipline.stays and queue.threshold == 1 else queue.threshold if is_used else 1,
        "fraction": discipline.fraction,
        "capacity": queue.capacity or 0 if is_used else 0,
        "reports": discipline.gate == "report",
    }
    return tuple(fields.get(name, 0) for name in RULE.names or ())


def _capacities(count: int, external: list[int]) -> NDArray[np.int64]:
    """Long buffers are refilled less often, but all of them together should stay in the cache."""
    capacities = np.full(count, _core.PIECE_LENGTH * np.clip(16 // count, 1, 4))
    # A call into SciPy costs as much as thousands of variates.
    capacities[external] = np.clip(2**20 // max(len(external), 1) // _core.LANES, 1, 1024) * _core.LANES
    return capacities

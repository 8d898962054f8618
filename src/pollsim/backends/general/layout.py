"""A model as the general kernel's plain arrays."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pollsim import tuning
from pollsim.arrays import Array, Mask
from pollsim.backends import lattice
from pollsim.backends.bins import bins_of
from pollsim.backends.controls import Controls
from pollsim.backends.general.route import Stops
from pollsim.backends.general.sources import Source, Sources, constant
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
from pollsim.backends.phases import PhaseTable, phases_of
from pollsim.backends.starts import Starts
from pollsim.backends.streams import UNIFORM, Drawn
from pollsim.backends.structs import dtype_of
from pollsim.backends.tracking import Tracking
from pollsim.checks import TIE
from pollsim.errors import ModelError, Place
from pollsim.kernel.general import parts, rules as kernel
from pollsim.kernel.general.state import Account
from pollsim.model import (
    CLASSICAL,
    Coverage,
    Model,
    Queue,
    as_served,
    discipline_of,
    leaders_of,
    moves_of,
    order_of,
    route_of,
    steps_of,
    uncovered,
)
from pollsim.model.descriptions import DRAWN, MODULATED, STEERED, VARIANTS
from pollsim.model.distributions import Constant, Discrete, Distribution, Geometric
from pollsim.model.policies import CustomPolicy
from pollsim.theory.stability import is_stable
from pollsim.theory.traffic import Traffic

COVERED = Coverage(
    policy=(*CLASSICAL.policy, "time-limited", "binomial", "globally-gated", "custom", "window", *VARIANTS, DRAWN),
    arrivals=(*CLASSICAL.arrivals, *MODULATED, "schedule"),
    routing=("cyclic", "table", "random", "markov", *STEERED),
    options=("capacity", "switchover_to", "threshold", "setup", "behind", "beside", "patience", "then"),
    order=("fcfs", "lcfs", "random", "sjf"),
)
RULE, START, ACCOUNTS = dtype_of(kernel.Rule), dtype_of(kernel.Start), tuple(Account.__annotations__)
_GATES = {"none": kernel.NO_GATE, "own": kernel.OWN_GATE, "global": kernel.GLOBAL_GATE, "report": kernel.REPORT_GATE}
_ORDERS = {"fcfs": kernel.FCFS, "lcfs": kernel.LCFS, "random": kernel.RANDOM_ORDER, "sjf": kernel.SHORTEST_FIRST}
_STEERING = dict(zip(STEERED, (kernel.LONGEST, kernel.OLDEST, kernel.NEXT_BUSY, kernel.CONTROLLER), strict=True))
_DRAWN = (
    "interarrival",
    "batch",
    "service",
    "coin",
    "pick",
    "trials",
    "setup",
    "jump",
    "patience",
    "onward",
    "later_service",
)
_NOTHING, _ONE = Constant.model_construct(value=0.0), Constant.model_construct(value=1.0)

# Times that stand in for a model's, by queue and by "arrivals", "services" or "switchovers".
Given = Mapping[tuple[int, str], Array]


class Leaps(NamedTuple):
    """Row k of `times` is a sorted sample of the time in which an idle server comes back to `stop` 2^k times."""

    times: Array
    stop: int


@dataclass(frozen=True, eq=False)
class GeneralLayout(Layout):
    """What this kernel needs besides.

    Attributes:
        route: The stops.
        jumps: Those between the phases.
        counts_queues: Whether to know how many wait, even if no rule of the model asks.
        first_arrivals: How each queue starts.
        first_stop: Where the server starts.
        phase: The uniform variates of the first arrivals, and of the leaps.
        salts: What sets each stream's key apart.
        supplied: For each stream that Python supplies, its distribution or its values, and its place in the input.
        functions: The custom policies, each once.
        steering: The kernel's number for a route that looks at the queues, or -1.
        controller: The custom route, if that is one.
        step: The length of a schedule's step, if the run is to count whole periods.
        steps: How many a period has then; else 0.
        lengths: How many of each queue's lengths to tell apart in their distributions; 0 for none.
        lag: How long before its time an arrival is taken to have come, when its step is found.
        round_time: The mean time of an empty round of the route if those are to be skipped, else 0.
        idle_polls: How many to make before looking whether to rest or skip.
        most_idle: The most who can wait while no queue meets its threshold.
        load: The total load.
        known_stable: Whether theory says that no queue grows without bound.
        follows_work: Whether to integrate the work over the switchovers.
        logs: Whether to record each customer and each visit that serves anyone.
        logs_empty_visits: Whether to record the other visits too.
        most_empty: The most of those that a recorded history may make one by one.
        leaps: What `backends.general.leaps` adds, so that such a history passes over them.
    """

    route: Stops
    jumps: NDArray[np.void]
    counts_queues: bool
    first_arrivals: NDArray[np.void]
    first_stop: int
    phase: Source
    salts: NDArray[np.uint64]
    supplied: dict[int, tuple[Drawn | Array, Place]]
    functions: list[CustomPolicy]
    steering: int
    controller: Any
    step: float
    steps: int
    lengths: int
    lag: float
    round_time: float
    idle_polls: int
    most_idle: int
    load: float
    known_stable: bool
    follows_work: bool
    logs: bool
    logs_empty_visits: bool
    most_empty: int = UNLIMITED
    leaps: Leaps | None = None

    @property
    def may_grow(self) -> Mask:
        """Whether each queue stores all of its arrivals, however many wait."""
        unbounded: Mask = (self.rules["capacity"] == UNLIMITED) & (self.rules["saturated"] == 0)
        unbounded &= self.rules["is_impatient"] == 0
        return unbounded

    @cached_property
    def parts(self) -> int:
        """The bits of kernel/general/parts.py that this model needs."""
        rules, stops = self.rules, self.route.stops
        needs = {
            parts.BATCHES: rules["batch"]["average"] != 1,
            parts.PHASES: rules["phases"] >= 0,
            parts.SLOTS: rules["in_slots"],
            parts.DATES: rules["dated"],
            parts.CAPACITIES: rules["capacity"] < UNLIMITED,
            parts.SATURATION: rules["saturated"],
            parts.ORDERS: (rules["order"] != kernel.FCFS) | rules["is_sorted"],
            parts.PATIENCE: rules["is_impatient"],
            parts.MOVES: rules["onward"]["average"],
            parts.PERIODS: self.steps,
            parts.LENGTHS: self.lengths,
            parts.GATES: rules["gate"] != kernel.NO_GATE,
            parts.GLOBAL_GATES: rules["gate"] == kernel.GLOBAL_GATE,
            parts.REPORT_GATES: rules["gate"] == kernel.REPORT_GATE,
            parts.DECREMENTS: (rules["decrement"] < UNLIMITED) | (rules["trials"]["scale"] > 0),
            parts.COINS: rules["coin"]["stream"] >= 0,
            parts.FUNCTIONS: rules["function"] >= 0,
            parts.TIME_LIMITS: rules["time_limit"] < math.inf,
            parts.WINDOWS: rules["window"] > 0,
            parts.THRESHOLDS: rules["threshold"] > 1,
            parts.SETUPS: rules["sets_up"],
            parts.TABLES: stops["queue"] != np.arange(len(stops)),
            parts.RANDOM_ROUTES: math.isnan(self.route.round_time) and self.steering < 0,
            parts.STEERING: self.steering >= 0,
            parts.SHARED_STOPS: rules["follower"] >= 0,
            parts.DRAWN_SWITCHOVERS: self.route.is_drawn,
            parts.CONTROLS: self.controls.tracks,
            parts.SURPRISES: self.controls.own,
            parts.CUSTOMER_SUMS: self.observes >= Observes.CUSTOMERS and not self.logs,
            parts.VISIT_SUMS: self.observes >= Observes.VISITS and not self.logs,
            parts.SWITCHOVER_WORK: self.follows_work and not rules["saturated"].any(),  # else that work is infinite
            parts.LOGS: self.logs,
        }
        found = sum(part for part, is_needed in needs.items() if np.count_nonzero(is_needed))
        counts_queues = self.counts_queues or self.steering in (kernel.LONGEST, kernel.CONTROLLER)
        has_rings = counts_queues or found & parts.NEEDING_RINGS or (rules["fit_limit"] < math.inf).any()
        return found | parts.RINGS if has_rings else found

    def arrays(self) -> list[Any]:
        """Return the fields of the kernel's `System` that describe the model, from its `settings` on."""
        leaps = self.leaps or Leaps(np.zeros((0, 0)), 0)
        known = vars(self) | {"queues": len(self.rules), "stops": len(self.route.stops), "chance": self.phase}
        known |= {"leap_stop": leaps.stop, "leap_rows": leaps.times.shape[0], "leap_width": leaps.times.shape[1]}
        settings = np.array([tuple(known[name] for name in kernel.Settings.__annotations__)], dtype_of(kernel.Settings))
        route = self.route.stops, self.route.by_destination
        return [settings[0], self.rules, self.first_arrivals, *route, self.phases, self.jumps, leaps.times.ravel()]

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
        logs: bool = False,
        logs_empty_visits: bool = False,
        waiting: ArrayLike = 0,
        server_at: int | None = None,
        given: Given | None = None,
        moments: ArrayLike = (),
        stationary: bool = False,
        counts_queues: bool = False,
        lengths: int = 0,
    ) -> Self:
        """Lay out a model that starts with `waiting` customers at each queue, and the server about to poll one.

        Somebody always waits at the `overloaded` queues. Events can tie exactly with the further `moments`.
        Renewal streams are `stationary` from time 0 on, if no warm-up is to make them so.
        """
        require_covered(model)
        given, size = given or {}, len(model.queues)
        fixed_times = [np.asarray(times, np.float64) for times in (*given.values(), moments) if np.size(times)]
        exact_ticks = lattice.ticks_per_unit(model, fixed_times)
        ticks, sources = exact_ticks or 1.0, Sources()
        functions = model.each(lambda queue: (custom := discipline_of(queue).custom) and (id(custom.function), custom))
        distinct = dict(filter(None, functions))
        numbers = {key: number for number, key in enumerate(distinct)}

        @cache
        def given_source(queue: int, name: str, role: str, *end: float) -> Source:
            values = np.append(lattice.in_ticks(given[queue, name], ticks), end)
            return sources.add_given(queue, role, values, (name, queue))

        def leaving(queue: int, time: Distribution) -> Source:
            if (queue, "switchovers") in given:
                return given_source(queue, "switchovers", "switchover")
            return sources.add(queue, "switchover", time, ticks)

        def stay(queue: int, time: Distribution) -> Source:
            return sources.add(queue, "stay", time, ticks)

        saturated = np.broadcast_to(overloaded, size)
        starts = Starts.of(model, exact_ticks, np.zeros(size))
        first_arrivals = _first_arrivals(starts, saturated, waiting)
        first_arrivals["fixed"][saturated & np.isinf(traffic.decrement)] = math.inf
        if stationary:
            first_arrivals["lead"] = first_arrivals["uniform"] * model.each(_gaps_to_settle)
        rows, phases = [], PhaseTable(ticks)
        moves = moves_of(model)
        fed = moves.fed if moves else set()
        step, steps = (0.0, 0) if logs or stationary or np.size(moments) else steps_of(model)
        has_all_accounts = observes or logs or steps or moves or traffic.impatient.any()
        tallied = {"wait": steps, "served": steps, "time": lengths, "polls": lengths}
        tallies = [f"{name}_{index}" for name, count in tallied.items() for index in range(count)]
        described = as_served(model).each(lambda queue: _describe(queue, model.slotted, ticks))
        for index, (laws, fields) in enumerate(described):
            row = fields | {role: sources.add(index, role, *law) for role, law in laws.items()}
            if first_arrivals["fixed"][index] < math.inf and (index, "arrivals") not in given:
                row["phases"] = phases.add(model.queues[index], partial(stay, index))
            if moves:
                row["onward"] = sources.add(index, "onward", _onward(moves.chances[index]))
            if index in fed:
                later = sources.add(index, "later_service", model.queues[index].service, ticks)
                # A transient waits for customers only where this mean is above 0.
                row["later_service"] = later if traffic.used[index] else later._replace(average=0)
            if function := functions[index]:
                row["function"] = numbers[function[0]]
            if saturated[index]:
                row |= {"saturated": 1, "gate": kernel.NO_GATE, "order": kernel.FCFS, "threshold": 1}
                row["least_found"] = min(row["least_found"], 1)
                row["limit"] = min(row["limit"], row["decrement"])  # the kernel adds those who come during the visit
            if (index, "arrivals") in given:
                row |= {"interarrival": given_source(index, "arrivals", "interarrival", math.inf), "dated": 1}
                row["batch"], first_arrivals["fixed"][index] = constant(1), -1
            if (index, "services") in given:
                row["service"] = given_source(index, "services", "service")
            rows.append(tuple(row.get(name, 0) for name in RULE.names or ()))

        rules = np.array(rows, RULE)
        leaders, steering = _link_stops(model, rules), route_of(model).steering
        always_stays = rules["least_found"] == 0
        route = Stops.of(model, sources, leaving, rules["window"] * rules["length"]["average"] * always_stays)
        rules["weight"] = (steering and steering.weights) or 1
        phase = sources.add(0, "phase", UNIFORM) if logs or first_arrivals["uniform"].any() else constant(0)
        rules["stops"] = np.bincount(route.stops["queue"], minlength=size)[leaders]
        rests = route.instant and not saturated.any()
        follows_work = observes == Observes.WORK and not rests and traffic.has_plain_stops
        observes = Observes.VISITS if logs else min(observes, Observes.CUSTOMERS if rests else Observes.VISITS)
        # Where times are fixed, or the server's history is shown, a skip of mean cycles would be out of step.
        is_exact = logs or fixed_times or steering
        margin = 0.0 if not route.is_drawn else math.inf if is_exact else skip_margin(model, traffic)
        varies = (rules["sets_up"] > 0) | (rules["length"]["stream"] >= 0)
        skips = route.round_time > 0 and margin < math.inf and not varies[always_stays].any()
        skips &= not logs_empty_visits if logs else observes < Observes.VISITS
        is_light = traffic.batch_rate.sum() * traffic.empty_cycle < tuning.kernels.LIGHT_CYCLE
        most_idle = int(min((rules["threshold"] - 1.0).sum(), UNLIMITED))
        # Once the arrivals have run out, the server must notice that it is polling in vain.
        is_alert = rests or (skips and is_light) or (most_idle > 0 and bool(given)) or not traffic.used.any()
        idle_polls = (
            0 if is_alert and not steering else tuning.kernels.IDLE_ROUNDS * len(route.stops) if skips else UNLIMITED
        )
        if tracking and (follows_work or traffic.unknown):  # customers may be let in between the looks
            tracking = tracking._replace(looks=False)
        controls = Controls.of(model, traffic, ticks, tracking, route.is_drawn, may_store=True)
        return cls(
            rules=rules,
            phases=phases.rows(),
            jumps=phases.jumps(),
            counts_queues=counts_queues or bool(np.any(waiting)) or np.size(moments) > 0 or not is_stable(traffic),
            keep_setup=model.keep_setup,
            most_idle=most_idle,
            route=route,
            starts=starts,
            first_arrivals=first_arrivals,
            first_stop=0 if server_at is None else int(np.argmax(route.stops["queue"] == leaders[server_at])),
            phase=phase,
            samplers=sources.samplers(),
            salts=sources.salts(),
            table=sources.table(),
            supplied=sources.external,
            functions=list(distinct.values()),
            steering=_STEERING[route_of(model).kind] if steering else -1,
            controller=steering and steering.controller,
            round_time=route.round_time if skips else 0.0,
            idle_polls=max(idle_polls, len(route.stops)) if controls.looked_load else idle_polls,
            rests=rests,
            phased=any(model.each(lattice.keeps_phase)),
            draws_switchovers=not (skips or rests or traffic.waits_for_arrivals),
            known_stable=is_stable(traffic),
            horizon=math.inf if given else horizon_of(traffic, exact_ticks),  # given dates fix the clock
            margin=margin * ticks if skips else 0.0,
            controls=controls,
            columns=(*ACCOUNTS[: None if has_all_accounts else ACCOUNTS.index("wait_square")], *tallies),
            step=step * ticks,
            steps=steps,
            lengths=lengths,
            lag=model.slotted / 2,
            load=traffic.load,
            observes=observes,
            follows_work=follows_work,
            logs=logs,
            logs_empty_visits=logs_empty_visits,
            bins=bins_of(lattice.in_ticks(edges, ticks)),
            sojourn_bins=bins_of(lattice.in_ticks(sojourn_edges, ticks)),
            ticks=ticks,
        )


def require_covered(model: Model) -> None:
    """Refuse a part that this kernel cannot run. The other kernel runs fewer."""
    for place in uncovered(model, COVERED):
        raise ModelError("is of a kind that no kernel can simulate; use one of those that pollsim has", place)


def _onward(chances: dict[int, float]) -> Distribution:
    """Return one more than the next queue, or 0 for a customer who leaves."""
    table = {0.0: max(1 - math.fsum(chances.values()), 0)} | {index + 1.0: chance for index, chance in chances.items()}
    return Discrete.model_construct(values=tuple(table), probabilities=tuple(table.values())) if chances else _NOTHING


def _link_stops(model: Model, rules: NDArray[np.void]) -> NDArray[np.int64]:
    """Chain the queues of each stop, and return their leaders."""
    leaders = rules["leader"] = np.array(leaders_of(model))
    rules["follower"], last = -1, dict[int, int]()
    for index in np.flatnonzero(leaders != np.arange(len(rules))).tolist():
        leader = int(leaders[index])
        rules["follower"][last.get(leader, leader)] = last[leader] = index
        rules["is_lane"][[leader, index]] = model.queues[index].beside is not None
        rules["coin"][index] = rules["coin"][leader]
    return leaders


def _first_arrivals(starts: Starts, saturated: Mask, waiting: ArrayLike) -> NDArray[np.void]:
    table = np.zeros(len(saturated), START)
    table["fixed"] = np.where(starts.exponential[:, 0] > 0, -1, starts.fixed[:, 0])
    table["uniform"], table["grain"] = starts.uniform[:, 0], starts.grain[:, 0]
    table["waiting"] = np.where(saturated, 1, waiting)
    return table


def _gaps_to_settle(queue: Queue) -> int:
    """Return the mean gaps, or on and off periods, after which a stream has forgotten its start.

    A periodic one need not, but an on-off stream is silent until its first period begins.
    """
    phases = phases_of(queue)
    scv = max(stay.scv for stay in phases.stays) if phases else queue.arrivals.interarrival_scv
    return 1000 if math.isinf(scv) else math.ceil(min(20 * (1 + scv), 100_000)) if scv else int(phases is not None)


def _describe(
    queue: Queue, slotted: bool, ticks: float
) -> tuple[dict[str, tuple[Distribution, float]], dict[str, Any]]:
    """Return each role's distribution with the factor to its unit, and the other fields of a queue's rule."""
    arrivals, discipline, order = queue.arrivals, discipline_of(queue), _ORDERS[order_of(queue).kind]
    laws: dict[str, tuple[Distribution, float]] = dict.fromkeys(_DRAWN, (_NOTHING, 1.0))
    laws["service"], laws["batch"] = (queue.service, ticks), (_ONE, 1.0)
    if arrivals.batch_rate > 0:
        laws |= {"interarrival": (interarrival_of(queue), ticks), "batch": (arrivals.batch, 1.0)}
    if phases_of(queue):
        laws |= {"interarrival": (interarrival_of(queue), 1.0), "jump": (UNIFORM, 1.0)}
    if queue.setup:
        laws["setup"] = queue.setup, ticks
    if queue.patience:
        laws["patience"] = queue.patience, ticks
    if order == kernel.RANDOM_ORDER:
        laws["pick"] = UNIFORM, 1.0
    if discipline.continuing < 1 or discipline.custom:
        laws["coin"] = UNIFORM, 1.0
    if discipline.fraction < 1:
        laws["trials"] = Geometric.model_construct(mean=1 / discipline.fraction), 1.0
    laws["length"] = (discipline.drawn_limit, ticks) if discipline.drawn_limit else (_ONE, 1.0)
    limit = 1.0 if discipline.drawn_limit else time_limit_of(queue, ticks)
    return laws, {
        "continuing": -1 if discipline.custom else discipline.continuing,
        "time_limit": limit * (1 - TIE),
        "fit_limit": math.inf if discipline.overruns else limit * (1 + TIE),
        "window": limit if discipline.stays else 0,
        "threshold": queue.threshold,
        "least_found": 0 if discipline.stays and queue.threshold == 1 else queue.threshold,
        "sets_up": queue.setup is not None,
        "phases": -1,
        "function": -1,
        "limit": min(discipline.limit, UNLIMITED),
        "decrement": min(discipline.decrement, UNLIMITED),
        "gate": _GATES[discipline.gate],
        "order": order,
        "capacity": queue.capacity or UNLIMITED,
        "is_impatient": queue.patience is not None,
        "is_sorted": queue.patience is not None or order == kernel.SHORTEST_FIRST,
        # Those who wait at an impatient queue may never be served.
        "counts_ageing": not queue.patience and (not order_of(queue).by_arrival or queue.capacity is not None),
        "in_slots": slotted and comes_between_slots(queue),
    }

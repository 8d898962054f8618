"""Which queues are overloaded, and the scales of a run: from theory where it knows, and else from a pilot."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pollsim import tuning
from pollsim.arrays import Mask, all_of, any_of
from pollsim.backends.general.backend import General
from pollsim.backends.general.engine import Engine
from pollsim.backends.general.layout import GeneralLayout
from pollsim.backends.monitor import Monitor
from pollsim.errors import UnstableError
from pollsim.model import CLASSICAL, Coverage, Model, as_offered, uncovered
from pollsim.model.descriptions import BLIND_ORDERS
from pollsim.planning import feasibility
from pollsim.planning.crowds import lasting_crowd
from pollsim.planning.growth import Watch
from pollsim.planning.overload import Overload
from pollsim.planning.pilot import PIECES, REPLICATIONS, Pilot
from pollsim.planning.request import Goal, Settings
from pollsim.planning.scales import Scales
from pollsim.theory.cycle import Cycle
from pollsim.theory.scope import Scope
from pollsim.theory.stability import has_exact_margins, is_below_critical, is_stable, require_stable
from pollsim.theory.traffic import Traffic

_BY_FORMULA = Coverage(
    policy=(*CLASSICAL.policy, "time-limited", "globally-gated"),
    arrivals=CLASSICAL.arrivals,
    routing=("cyclic", "table"),
    options=("switchover_to",),
    order=BLIND_ORDERS,
)


def _formulas_suffice(model: Model, traffic: Traffic) -> bool:
    """Tell whether theory knows which queues are stable, their margins, and all that makes their backlogs vary."""
    if uncovered(model, _BY_FORMULA) or not all_of(has_exact_margins(traffic)):
        return False
    if is_stable(traffic):
        return True
    return bool(traffic.cyclic and all_of(traffic.has_policy(CLASSICAL.policy)) and Cycle.of(traffic).is_settled)


@dataclass(frozen=True, eq=False)
class Survey:
    """What is known of a model before its run. `Plan` describes the attributes left out here.

    Attributes:
        slowdown: How many times longer a customer takes for the calls of Python functions.
    """

    overload: Overload
    scales: Scales
    doubts: tuple[str, ...] = ()
    slowdown: float = 1.0
    watch: Watch | None = None

    @classmethod
    def of(cls, model: Model, traffic: Traffic, goal: Goal, settings: Settings, controlled: bool) -> Self:
        """Raise UnstableError if a queue grows without bound, unless that is allowed and leaves others stable."""
        overloaded, allow_unstable = np.zeros(len(traffic.rate), bool), settings.allow_unstable
        if not allow_unstable:
            require_stable(model, traffic)
        feasibility.require_measurable(model, traffic)
        if _formulas_suffice(model, traffic):
            overloaded, remaining, throughput = overload = Overload.of(traffic)
            replications = settings.replications or tuning.LEAST_REPLICATIONS
            feasibility.require_short_cycles(traffic, overload, replications, goal.most_customers)
            return cls(overload, Scales.of(model, remaining, throughput, controlled and not any_of(overloaded)))
        while True:
            try:
                survey = cls._from_pilot(model, traffic, goal, overloaded)
                break
            except UnstableError as error:
                if not allow_unstable:
                    raise
                if traffic.unknown:
                    cure = f"allow_unstable does not cover {traffic.unknown}"
                    raise UnstableError(f"{error.problem}; {cure}", error.place) from None
                queue = int(error.place[1])
                shrinks = np.isfinite(traffic.decrement[queue]) and traffic.queue_load[queue] < 1
                if not (np.isfinite(traffic.limit[queue]) or shrinks):
                    cure = "allow_unstable helps only where a visit to an endless queue ends, as it does under a limit"
                    raise UnstableError(f"{error.problem}; {cure}", error.place) from None
                overloaded[queue] = True
        if not any_of(overloaded):
            require_stable(model, traffic)  # an overload too slight for the pilot to place
        return survey

    @classmethod
    def _from_pilot(cls, model: Model, traffic: Traffic, goal: Goal, overloaded: Mask) -> Self:
        # To the other queues, a visit to an overloaded one is a switchover of at least one service.
        remaining = replace(
            traffic,
            rate=np.where(overloaded, 0, traffic.rate),
            switchover_mean=traffic.switchover_mean + overloaded * traffic.service_mean,
        )
        backend = General.of(model, traffic, overloaded=overloaded, counts_queues=True)
        offered = remaining.total_rate
        layout = backend.layout
        feasibility.require_few_switchovers(remaining, backend)
        milder = _milder(remaining, keeps_limits=is_below_critical(traffic) and _has_limits_that_hold(traffic))
        feasibility.require_short_cycles(
            traffic, Overload(overloaded & False, milder, offered), REPLICATIONS, goal.most_customers
        )
        feasibility.require_short_periods(model, traffic, REPLICATIONS * PIECES, goal.most_customers)
        feasibility.require_few_losses(traffic, REPLICATIONS * PIECES, goal.most_customers)
        least = Scales.of(as_offered(model), milder, offered, controlled=False)
        most = _pilot_budget(goal, backend.cost(remaining), layout.known_stable)
        if layout.known_stable and 2 * REPLICATIONS * least.warmup > most:  # the run will say that it is too short
            return cls(Overload(overloaded, remaining, offered), least)

        watch = Watch(max(tuning.LEAST_CEILING, 20 * offered * least.wait), least.warmup, most / 2)
        engine = crowded = Engine(layout, Monitor())
        # A function may have a second steady state in a long queue, which an empty one seldom reaches.
        waiting = np.where(traffic.custom & traffic.buffered, np.minimum(traffic.capacity, tuning.CROWD), 0)
        if any_of(waiting):
            crowded = Engine(GeneralLayout.of(model, traffic, overloaded=overloaded, waiting=waiting), Monitor())
        pilot = Pilot.run(engine, crowded, least, most, watch)
        doubts = []
        if pilot.unsettled_after:
            danger = "the waits may be far longer" if layout.known_stable else "the model may be unstable"
            doubts.append(
                f"The queues had not settled after {pilot.unsettled_after:,} customers in each replication of a pilot "
                f"run, so {danger} and the intervals have no upper end; lower the load, or "
                f"{'raise max_seconds' if goal.max_seconds else 'allow more customers'}."
            )
        elif crowd := lasting_crowd(model, traffic, overloaded, pilot.lengths, watch):
            doubts.append(
                f"The model seems to have a second steady state, so the intervals have no upper end: queues that start "
                f"with {crowd:,} customers stay long. `transient` follows it from a start of your choice."
            )
        return cls(
            Overload(overloaded, remaining, pilot.throughput if any_of(overloaded) else offered),
            pilot.scales,
            doubts=tuple(doubts),
            slowdown=engine.slowdown,
            watch=None if layout.known_stable else replace(watch, alarm=4 * pilot.backlog + 100),
        )


def _has_limits_that_hold(traffic: Traffic) -> bool:
    """Tell whether the formulas for the margins give a system that is no harder than the true one."""
    return traffic.scope >= Scope.LOAD and not any_of(traffic.beside)


def _milder(traffic: Traffic, keeps_limits: bool) -> Traffic:
    """Return stable traffic that forgets its state no slower: the formulas then give the least that a run needs."""
    if keeps_limits and not any_of(traffic.buffered):
        return traffic
    # Those queues whose carried load is not known get at most half of the time that the others leave.
    unknown = traffic.buffered if keeps_limits else traffic.used
    spare, asked = 1 - math.fsum(traffic.queue_load[~unknown]), math.fsum(traffic.queue_load[unknown])
    endless = np.full_like(traffic.limit, np.inf)
    rate = np.where(unknown, traffic.rate * min(spare / 2 / (asked or 1), 1), traffic.rate)
    return replace(traffic, rate=rate, limit=endless, least_limit=endless, decrement=endless)


def _pilot_budget(goal: Goal, cost: float, known_stable: bool) -> float:
    if goal.max_seconds:
        return goal.max_seconds * tuning.SPEED / 4 / cost
    least = tuning.ALWAYS_AFFORDABLE if known_stable and goal.most_customers else tuning.TO_JUDGE_STABILITY
    return max(least / cost, goal.most_customers / 4)

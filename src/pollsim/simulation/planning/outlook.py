"""What to expect of a model in the general kernel: from theory where it knows, and else from a pilot."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pollsim.arrays import Mask
from pollsim.errors import UnstableError
from pollsim.model.system import Model
from pollsim.simulation.engine.monitor import Monitor
from pollsim.simulation.general.bench import Bench, Replication
from pollsim.simulation.general.layout import GeneralLayout
from pollsim.simulation.options import Goal
from pollsim.simulation.planning import feasibility
from pollsim.simulation.planning.growth import Watch
from pollsim.simulation.planning.lengths import Lengths
from pollsim.simulation.planning.overload import Overload
from pollsim.simulation.planning.pilot import PIECES, REPLICATIONS, Pilot
from pollsim.theory.cycle import Cycle
from pollsim.theory.stability import has_exact_margins, is_below_critical, is_stable, require_stable
from pollsim.theory.traffic import Traffic

# A pilot's budgets, in customers of a busy system in the lockstep kernel, which serves about 1e8 a second.
_ALWAYS_AFFORDABLE, _TO_JUDGE_STABILITY, _SPEED = 3e7, 1e9, 1e8
_LEAST_CEILING, _CROWD = 2**18, 256


@dataclass(frozen=True, eq=False)
class Outlook:
    """The plan of a run in the general kernel.

    Attributes:
        overload: The queues that grow without bound, if that is allowed.
        lengths: The scales of the run.
        doubts: Reasons to distrust those.
        slowdown: How many times longer a customer takes for the calls of Python functions.
        alarm: The backlog above which a replication is followed, to see whether it has run away.
        watch: How far it is followed; None if the model is known to be stable.
    """

    overload: Overload
    lengths: Lengths
    doubts: tuple[str, ...] = ()
    slowdown: float = 1.0
    alarm: float = math.inf
    watch: Watch | None = None

    @classmethod
    def of(cls, model: Model, traffic: Traffic, goal: Goal, allow_unstable: bool, controlled: bool) -> Self:
        """Plan a run. Raise UnstableError if a queue grows without bound, unless that is allowed and leaves a rest."""
        overloaded = np.zeros_like(traffic.used)
        if not allow_unstable:
            require_stable(model, traffic)
        feasibility.require_measurable(model, traffic)
        is_settled = is_stable(traffic) or Cycle.of(traffic).is_settled
        if model.is_classical and is_settled and has_exact_margins(traffic).all():
            overload = Overload.of(model, traffic, allow_unstable)
            controlled = controlled and not overload.queues.any()
            return cls(overload, Lengths.of(model, overload.remaining, overload.throughput, controlled))
        while True:
            try:
                outlook = cls._from_pilot(model, traffic, goal, overloaded)
                break
            except UnstableError as error:
                queue = int(error.place[1])
                if not allow_unstable:
                    raise
                shrinks = np.isfinite(traffic.decrement[queue]) and traffic.queue_load[queue] < 1
                if not (np.isfinite(traffic.limit[queue]) or shrinks):
                    cure = "allow_unstable helps only where a visit to an endless queue ends, as it does under a limit"
                    raise UnstableError(f"{error.problem}; {cure}", error.place) from None
                overloaded[queue] = True
        if not overloaded.any():
            require_stable(model, traffic)  # an overload too slight for the pilot to place
        return outlook

    def require_no_growth(self, layout: GeneralLayout, replications: list[Replication]) -> None:
        """Raise UnstableError if a replication has run away, though none of the pilot's did."""
        longest = max(replications, key=lambda replication: replication.backlog)
        if self.watch and longest.backlog > self.alarm:
            self.watch.require_no_growth(Bench(layout, Monitor()), longest)

    @classmethod
    def _from_pilot(cls, model: Model, traffic: Traffic, goal: Goal, overloaded: Mask) -> Self:
        # To the other queues, a visit to an overloaded one is a switchover of at least one service.
        remaining = replace(
            traffic,
            rate=np.where(overloaded, 0, traffic.rate),
            switchover_mean=traffic.switchover_mean + overloaded * traffic.service_mean,
        )
        layout, offered = GeneralLayout.of(model, traffic, overloaded=overloaded), float(remaining.rate.sum())
        feasibility.require_few_switchovers(remaining, layout)
        milder = _milder(remaining, keeps_limits=is_below_critical(traffic))
        feasibility.require_short_cycles(
            traffic, Overload(overloaded & False, milder, offered), REPLICATIONS, goal.allowance
        )
        feasibility.require_few_losses(traffic, REPLICATIONS * PIECES, goal.allowance)
        least = Lengths.of(model, milder, offered, controlled=False)
        most = _pilot_budget(goal, feasibility.cost_per_customer(remaining, layout), layout.known_stable)
        if layout.known_stable and 2 * REPLICATIONS * least.warmup > most:  # the run will say that it is too short
            return cls(Overload(overloaded, remaining, offered), least)

        watch = Watch(max(_LEAST_CEILING, 20 * offered * least.wait), least.warmup, most / 2)
        bench = crowded = Bench(layout, Monitor())
        # A function may have a second steady state in a long queue, which an empty one seldom reaches.
        if (waiting := np.where(traffic.custom & traffic.buffered, np.minimum(traffic.capacity, _CROWD), 0)).any():
            crowded = Bench(GeneralLayout.of(model, traffic, overloaded=overloaded, waiting=waiting), Monitor())
        pilot = Pilot.run(bench, crowded, least.warmup, most, watch)
        # The measured time is within about a third. A window settles at 5 to 20 of them, or just after a long drift.
        relaxation, drift = 1.5 * pilot.relaxation, pilot.window * pilot.doubled * (1 if pilot.settled else 4)
        lag = 2 * pilot.throughput * pilot.wait  # those being served tell of the queue as it was a wait ago
        lengths = Lengths(
            wait=pilot.wait / layout.ticks or least.wait,
            relaxation=max(least.relaxation, relaxation),
            warmup=math.ceil(max(least.warmup, 3 * relaxation, 1.25 * drift + lag)),
            shortest=math.ceil(max(least.shortest, 1500 * relaxation, 50 * drift)),
        )
        doubt = (
            f"The queues had not settled after {2 * pilot.window:,} customers in each replication of a pilot run, so "
            + ("the waits may be too low" if layout.known_stable else "the model may be unstable")
            + f"; lower the load, or {'raise max_seconds' if goal.max_seconds else 'allow more customers'}."
        )
        return cls(
            Overload(overloaded, remaining, pilot.throughput * layout.ticks if overloaded.any() else offered),
            lengths,
            doubts=() if pilot.settled else (doubt,),
            slowdown=pilot.slowdown,
            alarm=4 * pilot.backlog + 100,
            watch=None if layout.known_stable else watch,
        )


def _milder(traffic: Traffic, keeps_limits: bool) -> Traffic:
    """Return stable traffic that forgets its state no slower: the formulas then give the least that a run needs."""
    traffic = replace(
        traffic,
        switchover_variance=np.where(
            np.isinf(traffic.switchover_variance), 1000 * traffic.switchover_mean**2, traffic.switchover_variance
        ),
    )
    if keeps_limits and not traffic.buffered.any():
        return traffic
    # Those queues whose carried load is not known get at most half of the time that the others leave.
    unknown = traffic.buffered if keeps_limits else traffic.used
    spare, asked = 1 - math.fsum(traffic.queue_load[~unknown]), math.fsum(traffic.queue_load[unknown])
    endless = np.full_like(traffic.limit, np.inf)
    rate = np.where(unknown, traffic.rate * min(spare / 2 / (asked or 1), 1), traffic.rate)
    return replace(traffic, rate=rate, limit=endless, least_limit=endless, decrement=endless)


def _pilot_budget(goal: Goal, cost: float, known_stable: bool) -> float:
    if goal.max_seconds:
        return goal.max_seconds * _SPEED / 4 / cost
    least = _ALWAYS_AFFORDABLE if known_stable and goal.allowance else _TO_JUDGE_STABILITY
    return max(least / cost, goal.allowance / 4)

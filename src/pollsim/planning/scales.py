"""How long a model takes to forget its state, and the warm-up and the shortest run that follow from it."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pollsim import tuning
from pollsim.arrays import finite_or
from pollsim.backends.phases import phases_of
from pollsim.model import Model, Queue, process_of
from pollsim.planning.rare_events import rare_event_time
from pollsim.planning.request import Goal
from pollsim.theory.stability import switchover_share
from pollsim.theory.traffic import Traffic


@dataclass(frozen=True)
class Scales:
    """The scales of a run. All but the first are numbers of customers.

    Attributes:
        wait: A rough guess at the longest of the mean waits.
        relaxation: Those served while the system forgets its state. A run's relative variance is about this over
            its length.
        warmup: What each replication should discard.
        shortest: What a run must count, in all, for the error of its estimates to be close to normal.
    """

    wait: float
    relaxation: float
    warmup: int
    shortest: int

    @classmethod
    def of(cls, model: Model, traffic: Traffic, throughput: float, controlled: bool) -> Self:
        """Work out the scales for stable `traffic` that is served at the rate `throughput`."""
        diffusion, drain, margin = _relaxation_times(traffic)
        drain = max(drain, *model.each(_memory))
        late_start = max(model.each(lambda queue: process_of(queue).first_arrival or 0.0))
        warmup = tuning.WARMUP_DIFFUSIONS * diffusion + tuning.WARMUP_DRAINS * drain
        warmup *= tuning.CONTROLLED_WARMUP if controlled else 1
        warmup += tuning.WARMUP_DRAINS * max(_long_gap(traffic) - drain, 0)
        warmup = throughput * (warmup + late_start) + tuning.WARMUP_CUSTOMERS
        shortest = (tuning.CONTROLLED_DIFFUSIONS if controlled else tuning.SHORTEST_DIFFUSIONS) * diffusion
        shortest += tuning.SHORTEST_DRAINS * drain
        shortest = throughput * (shortest + tuning.SHORTEST_RARE_EVENTS * rare_event_time(model, traffic))
        shortest = (shortest + tuning.SHORTEST_CUSTOMERS) * (1 if controlled else tuning.WITHOUT_CONTROLS)
        wait = (diffusion + drain) * margin or float(traffic.service_mean.max())
        return cls(wait, throughput * (diffusion + drain), math.ceil(warmup), math.ceil(shortest))

    def expected(self, goal: Goal, controlled: bool) -> float:
        """Guess how many customers a run to this goal counts."""
        if goal.customers:
            return goal.customers
        # Controls take away most of what the relaxation time adds to the variance.
        variance = min(self.relaxation, 10) if controlled else self.relaxation
        return max(self.shortest, 4 * (1 + variance) / min(goal.targets.values()) ** 2)

    def at_least(self, warmup: float, shortest: float) -> Self:
        """Return these scales, raised where they are shorter."""
        return replace(
            self, warmup=max(self.warmup, math.ceil(warmup)), shortest=max(self.shortest, math.ceil(shortest))
        )


def _relaxation_times(traffic: Traffic) -> tuple[float, float, float]:
    """Return the time of the slowest random fluctuation, that of the slowest steady drain, and the least margin.

    A queue's backlog is like a Brownian motion whose drift is its margin of stability. Under a limit, each customer
    also costs a share of a cycle's switchovers.
    """
    used, spare, cycle = traffic.used, 1 - traffic.load, traffic.total_switchover
    if not used.any():
        return 0.0, 0.0, 1.0
    share = switchover_share(traffic)[used]
    rate, service, margin = traffic.rate[used], traffic.service_mean[used], spare - share
    dispersion = finite_or(traffic.dispersion, tuning.WILD_SCV * traffic.batch_mean.max())[used]
    service_scv = finite_or(traffic.service_scv[used], tuning.WILD_SCV)
    batch_scv = finite_or(traffic.batch_scv, tuning.WILD_SCV)
    wild, spread = tuning.WILD_SCV * traffic.switchover_mean**2, traffic.switchover_variance
    switchover_spread = float(np.where(np.isinf(spread), wild, spread).sum()) / cycle if cycle else 0.0

    cost = service + share / rate
    variance = np.sum(rate * service**2 * (service_scv + dispersion)) + spare * switchover_spread
    timed_scv = np.where(traffic.timed[used], service_scv, 0)  # there a long service also costs a share of the cycle
    own_variance = rate * (dispersion + timed_scv) * (cost**2 - service**2)
    own_variance += np.where(traffic.bernoulli[used], share * cycle, 0)
    diffusion = np.max(2 * (variance + own_variance) / margin**2)
    largest_jump = service * service_scv + cost * (traffic.batch_mean * (1 + batch_scv))[used]
    filling = np.max((traffic.threshold[used] - 1) / rate) / spare  # the time to reach a threshold again
    drain = max(traffic.cycle_overhead / spare**2, switchover_spread / spare, np.max(largest_jump / margin), filling)
    return float(diffusion), float(drain), float(margin.min())


def _memory(queue: Queue) -> float:
    """Return the time in which a queue's arrivals forget their phase."""
    phases = phases_of(queue)
    return phases.memory if phases else 0.0


def _long_gap(traffic: Traffic) -> float:
    """A bursty stream starts with too many arrivals, and takes about one of its long gaps to forget that."""
    burstiness = finite_or(np.where(traffic.modulated, 0, traffic.interarrival_scv - 1), 0)[traffic.used]
    return float(np.max(burstiness / 2 / traffic.batch_rate[traffic.used], initial=0))

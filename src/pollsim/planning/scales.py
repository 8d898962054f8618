"""How long a model takes to forget its state, and the warm-up and the shortest run that follow from it."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pollsim import tuning
from pollsim.arrays import all_of, any_of, finite_or
from pollsim.backends.phases import phases_of
from pollsim.caching import at_any_load
from pollsim.model import Model, Queue, has_memory, process_of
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
        quickest: The relaxation of the queue that forgets its chance fluctuations soonest.
    """

    wait: float
    relaxation: float
    warmup: int
    shortest: int
    quickest: float = 0.0

    @classmethod
    def of(cls, model: Model, traffic: Traffic, throughput: float, controlled: bool) -> Self:
        """Work out the scales for stable `traffic` that is served at the rate `throughput`."""
        quickest, diffusion, drain, margin = _relaxation_times(traffic)
        late_start = long_gap = 0.0
        if has_memory(model):
            drain, long_gap = max(drain, *model.each(_memory)), _long_gap(traffic)
            late_start = max(model.each(lambda queue: process_of(queue).first_arrival or 0.0))
        warmup = tuning.WARMUP_DIFFUSIONS * diffusion + tuning.WARMUP_DRAINS * drain
        warmup *= tuning.CONTROLLED_WARMUP if controlled else 1
        warmup += tuning.WARMUP_DRAINS * max(long_gap - drain, 0)
        warmup = throughput * (warmup + late_start) + tuning.WARMUP_CUSTOMERS
        shortest = (tuning.CONTROLLED_DIFFUSIONS if controlled else tuning.SHORTEST_DIFFUSIONS) * diffusion
        shortest += tuning.SHORTEST_DRAINS * drain
        shortest = throughput * (shortest + tuning.SHORTEST_RARE_EVENTS * rare_event_time(model, traffic))
        shortest = (shortest + tuning.SHORTEST_CUSTOMERS) * (1 if controlled else tuning.WITHOUT_CONTROLS)
        wait = (diffusion + drain) * margin or float(traffic.service_mean.max())
        relaxation = throughput * (diffusion + drain)
        return cls(wait, relaxation, math.ceil(warmup), math.ceil(shortest), throughput * quickest)

    def expected(self, goal: Goal, controlled: bool) -> float:
        """Guess how many customers a run to this goal counts."""
        if goal.customers:
            return goal.customers
        # Controls take away most of what the relaxation time adds to the variance.
        variance = min(self.relaxation, 10) if controlled else self.relaxation
        return max(self.shortest, 4 * (1 + variance) / min(goal.targets.values()) ** 2)

    def at_least(self, warmup: float, shortest: float) -> Self:
        """Return these scales, raised where they are shorter."""
        if warmup <= self.warmup and shortest <= self.shortest:
            return self
        return replace(
            self, warmup=max(self.warmup, math.ceil(warmup)), shortest=max(self.shortest, math.ceil(shortest))
        )


def _relaxation_times(traffic: Traffic) -> tuple[float, float, float, float]:
    """Return the times of the quickest and the slowest fluctuation, that of the slowest drain, and the least margin.

    A queue's backlog is like a Brownian motion whose drift is its margin of stability. Under a limit, each customer
    also costs a share of a cycle's switchovers.
    """
    if not any_of(traffic.used):
        return 0.0, 0.0, 0.0, 1.0
    spare, cycle = 1 - traffic.load, traffic.total_switchover
    switchover_spread, queues = _moments(traffic)
    rates, shares = traffic.rate.tolist(), switchover_share(traffic).tolist()
    variances, backlogs, drains = [], [], [traffic.cycle_overhead / spare**2, switchover_spread / spare]
    for rate, share, queue in zip(rates, shares, queues, strict=True):
        if not rate:
            continue
        service, service_scv, batch, batch_scv, dispersion, threshold, is_timed, is_bernoulli = queue
        cost, margin, square = service + share / rate, spare - share, service * service
        variances.append(rate * square * (service_scv + dispersion))
        timed_scv = service_scv if is_timed else 0  # there a long service also costs a share of the cycle
        own_variance = rate * (dispersion + timed_scv) * (cost * cost - square)
        backlogs.append((margin, own_variance + share * cycle if is_bernoulli else own_variance))
        largest_jump = service * service_scv + cost * (batch * (1 + batch_scv))
        drains += largest_jump / margin, (threshold - 1) / rate / spare  # the second to reach a threshold again
    variance = float(np.add.reduce(variances)) + spare * switchover_spread
    diffusions = [2 * (variance + own_variance) / (margin * margin) for margin, own_variance in backlogs]
    return min(diffusions), max(diffusions), max(drains), min(backlogs)[0]


@at_any_load
def _moments(traffic: Traffic) -> tuple[float, list[list[float]]]:
    """Return the variance of a cycle's switchovers over their mean, and a row for each queue. All are finite."""
    spread, cycle, wild = traffic.switchover_variance, traffic.total_switchover, tuning.WILD_SCV
    service_scv, batch_scv, dispersion = traffic.service_scv, traffic.batch_scv, traffic.dispersion
    if not all_of(np.isfinite(spread + service_scv + batch_scv + dispersion)):
        spread = np.where(np.isinf(spread), wild * traffic.switchover_mean**2, spread)
        service_scv, batch_scv = finite_or(service_scv, wild), finite_or(batch_scv, wild)
        dispersion = finite_or(dispersion, wild * traffic.batch_mean.max())
    columns = [traffic.service_mean, service_scv, traffic.batch_mean, batch_scv, dispersion, traffic.threshold]
    rows = np.array([*columns, traffic.timed, traffic.bernoulli]).T.tolist()
    return float(np.add.reduce(spread)) / cycle if cycle else 0.0, rows


def _memory(queue: Queue) -> float:
    """Return the time in which a queue's arrivals forget their phase."""
    phases = phases_of(queue)
    return phases.memory if phases else 0.0


def _long_gap(traffic: Traffic) -> float:
    """A bursty stream starts with too many arrivals, and takes about one of its long gaps to forget that."""
    burstiness = finite_or(np.where(traffic.modulated, 0, traffic.interarrival_scv - 1), 0)[traffic.used]
    return float(np.max(burstiness / 2 / traffic.batch_rate[traffic.used], initial=0))

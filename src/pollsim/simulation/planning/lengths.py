"""How long a model takes to forget its state, and the warm-up and replications that follow from it."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pollsim import _core
from pollsim.model.arrivals import Renewal
from pollsim.model.queue import Queue
from pollsim.model.system import Model
from pollsim.simulation.planning.rare_events import WILD_SCV, rare_event_time
from pollsim.theory.stability import switchover_share
from pollsim.theory.traffic import Traffic


@dataclass(frozen=True)
class Lengths:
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
        """Work out the lengths for stable `traffic` that is served at the rate `throughput`."""
        diffusion, drain, margin = _relaxation_times(traffic)
        late_start = max(model.each(_first_arrival))
        # After 3 relaxation times, a reflected Brownian motion that started at 0 is 0.3% short of its mean. The other
        # transients die at a plain exponential rate, but in systems of little variance, whose intervals are narrow.
        warmup = throughput * (3 * diffusion + 10 * max(drain, _long_gap(traffic)) + late_start) + 20
        relaxation = throughput * (diffusion + drain)
        shortest = throughput * (1000 * diffusion + 100 * drain + 700 * rare_event_time(model, traffic)) + 10_000
        # Most of the skewness that spoils a short run's interval goes with the variance that controls remove.
        shortest *= 1 if controlled else 2
        wait = (diffusion + drain) * margin or float(traffic.service_mean.max())
        return cls(wait, relaxation, math.ceil(warmup), math.ceil(shortest))

    def at_least(self, warmup: float, shortest: float) -> Self:
        """Return these lengths, raised where they are shorter."""
        return replace(
            self, warmup=max(self.warmup, math.ceil(warmup)), shortest=max(self.shortest, math.ceil(shortest))
        )


def most_replications(queues: int) -> int:
    """Return the most that may be chosen unasked: each takes memory for every queue."""
    return 2**21 // queues


def choose_replications(customers: float, warmup: float, queues: int, least: int) -> int:
    """Return a power of two. More replications fill the kernel's lanes and more cores, but each needs a warm-up."""
    replications = least
    while replications < 2 * _core.LANES:
        if 2 * replications * 8 * warmup > customers or 2 * replications > most_replications(queues):
            return replications
        replications *= 2
    # Further ones only bring in more cores, so they must cost next to nothing in time and memory.
    while 2 * replications * max(100 * warmup, 2**17) <= customers and 2 * replications * max(queues, 32) <= 2**16:
        replications *= 2
    return replications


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
    dispersion = np.nan_to_num(traffic.dispersion, posinf=WILD_SCV * traffic.batch_mean.max())[used]
    service_scv = np.nan_to_num(traffic.service_scv[used], posinf=WILD_SCV)
    batch_scv = np.nan_to_num(traffic.batch_scv, posinf=WILD_SCV)
    switchover_spread = float(traffic.switchover_variance.sum()) / cycle if cycle else 0.0

    cost = service + share / rate
    variance = np.sum(rate * service**2 * (service_scv + dispersion)) + spare * switchover_spread
    own_variance = rate * dispersion * (cost**2 - service**2) + traffic.bernoulli[used] * share * cycle
    diffusion = np.max(2 * (variance + own_variance) / margin**2)
    largest_jump = service * service_scv + cost * (traffic.batch_mean * (1 + batch_scv))[used]
    drain = max(cycle / spare**2, switchover_spread / spare, np.max(largest_jump / margin))
    return float(diffusion), float(drain), float(margin.min())


def _long_gap(traffic: Traffic) -> float:
    """A bursty stream starts with too many arrivals, and takes about one of its long gaps to forget that."""
    burstiness = np.nan_to_num(traffic.interarrival_scv - 1, posinf=0)[traffic.used]
    return float(np.max(burstiness / 2 / traffic.batch_rate[traffic.used], initial=0))


def _first_arrival(queue: Queue) -> float:
    return (queue.arrivals.first_arrival or 0.0) if isinstance(queue.arrivals, Renewal) else 0.0

"""Gaps between arrivals that have a heavy tail, and what a run cannot know of them.

Much of the time then lies in gaps so long that a run meets few of them, or none. So the stream seems busier than it is,
alike in all replications. Its true rate is known, though, and the error in that rate bounds the error in the rest.
"""

import math

import numpy as np

from pollsim import tuning
from pollsim.arrays import Array, Mask, any_of
from pollsim.backends.phases import phases_of
from pollsim.model import Model, Queue, has_memory, process_of, rows_of
from pollsim.theory.stability import switchover_share
from pollsim.theory.traffic import Traffic

_EXPONENTIAL_KURTOSIS = 6  # the fourth moment over the square of the second


class LongGaps:
    """The streams of a model whose gaps have a heavier tail than exponential ones."""

    def __init__(self, model: Model, traffic: Traffic) -> None:
        self._traffic, self._enough = traffic, np.zeros(len(traffic.rate))
        self._tail_index = self._enough + math.inf
        if has_memory(model):
            kurtosis, self._tail_index = rows_of(model, _tail).T
            self._enough = np.where(traffic.used, tuning.SHORTEST_RARE_EVENTS * kurtosis * traffic.batch_mean, 0)

    @property
    def has_power_law(self) -> bool:
        """Whether any of those tails is one."""
        return bool(np.isfinite(self._tail_index[self._traffic.used]).any())

    def has_too_few(self, arrived: Array) -> Mask:
        """Tell which streams have brought too few customers for the spread to show the error in their rate."""
        return (arrived < self._enough) & (arrived > 0)

    def rate_errors(self, arrived: Array, time: float) -> Array:
        """Return each stream's true rate over its measured one, less 1; or 0 where enough gaps were seen."""
        if not any_of(too_few := self.has_too_few(arrived)):
            return np.zeros(len(arrived))
        return np.where(too_few, self._traffic.rate * time / np.maximum(arrived, 1) - 1, 0)

    def bias(self, rate_errors: Array) -> Array:
        """Return the share by which the waits at each queue can err, because the other streams' rates do."""
        if not any_of(rate_errors):
            return np.zeros(len(rate_errors))
        effects = rate_errors * self._sensitivity()
        sides = np.maximum(effects, 0), np.maximum(-effects, 0)
        bias: Array = np.maximum(*(side.sum() - side for side in sides))
        return bias

    def length_factor(self, bias: Array, precision: float) -> Array:
        """Return how many times longer a run must be to bring a bias down to the precision.

        The error of a mean of n gaps with tail index α < 2 falls only as n^(1/α − 1).
        """
        index = min(self._tail_index[self._enough > 0].min(initial=2), 2)
        with np.errstate(over="ignore"):
            factor: Array = (bias / precision) ** (index / (index - 1))
        return factor

    def _sensitivity(self) -> Array:
        """Return the share of the others' waits that would go if each stream fell silent: at most all."""
        traffic = self._traffic
        margin = max(1 - traffic.load - float(switchover_share(traffic).max()), 1e-9)
        residual_work = traffic.queue_load * traffic.service_mean * (traffic.batch_mean + traffic.service_scv)
        with np.errstate(invalid="ignore"):
            share: Array = np.fmin(residual_work / residual_work.sum() + traffic.queue_load / margin, 1)
        return share


def _tail(queue: Queue) -> tuple[float, float]:
    """Return the kurtosis of the gaps beyond that of exponential ones, and their tail index.

    The gaps of modulated arrivals are their stays. The kurtosis is then multiplied by the batches for each stay.
    """
    process = process_of(queue)
    times, batches = [process.gaps] if process.gaps else [], 1.0
    if (phases := phases_of(queue)) and not phases.is_markov:
        times, batches = list(phases.stays), phases.rate / phases.frequencies.min()
    kurtosis = max(
        (math.inf if math.isinf(time.moment(4)) else time.moment(4) / time.moment(2) ** 2 for time in times), default=0
    )
    index = min((time.tail_index for time in times), default=math.inf)
    return max(round(kurtosis - _EXPONENTIAL_KURTOSIS, 6), 0) * batches, index

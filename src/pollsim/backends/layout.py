"""What both kernels are told about a model, as plain arrays."""

import math
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from pollsim._regression import Fit
from pollsim.arrays import Array
from pollsim.backends import lattice
from pollsim.backends.controls import Controls, control_count
from pollsim.backends.rounding import EXACT_CLOCK
from pollsim.backends.starts import Starts
from pollsim.caching import cached_property
from pollsim.kernel.common.bins import Bins
from pollsim.model import Queue, discipline_of, process_of
from pollsim.model.distributions import Distribution, Exponential, Geometric
from pollsim.theory.traffic import Traffic

UNLIMITED = 2**62


class Observes(IntEnum):
    """How much a kernel sums besides the waits. Each level includes those before it, and is slower."""

    NOTHING = 0
    CUSTOMERS = 1
    VISITS = 2
    WORK = 3  # during the switchovers too


@dataclass(frozen=True, eq=False)
class Layout:
    """What every replication of a model shares. Times are in ticks.

    Attributes:
        rules: Each queue's streams and policy.
        samplers: The sampler of each stream.
        table: The alias table of the tabulated ones.
        phases: Those of the queues with modulated arrivals.
        keep_setup: Whether a set-up lasts until the next one.
        starts: The law of the first arrivals.
        phased: Whether arrivals keep their phase for long or for ever, so that it sets replications apart.
        rests: Whether there are no switchovers, so that an idle server waits where it is.
        draws_switchovers: Whether an idle server makes its switchovers one at a time.
        horizon: The time at which the clock is set back to 0.
        margin: How long before the next arrival the skipping of empty cycles ends.
        controls: The controls to sum.
        columns: The names of the sums of each queue.
        observes: How much to observe besides the waits.
        bins: The bins of the histograms of waits; none if there are no such histograms.
        sojourn_bins: The same for the sojourns. Their counts follow those of the waits.
        ticks: Ticks in the model's unit of time.
    """

    rules: NDArray[np.void]
    samplers: NDArray[np.void]
    table: NDArray[np.void]
    phases: NDArray[np.void]
    keep_setup: bool
    starts: Starts
    phased: bool
    rests: bool
    draws_switchovers: bool
    horizon: float
    margin: float
    controls: Controls
    columns: tuple[str, ...]
    observes: Observes
    bins: Bins
    sojourn_bins: Bins
    ticks: float

    @property
    def bin_count(self) -> int:
        """The counts that a section's histogram has for each queue."""
        return self.bins.size + self.sojourn_bins.size

    @cached_property
    def fit(self) -> Fit:
        """The regression of its sums on its controls."""
        return Fit(control_count(self.controls.tracks, self.controls.slots), self.controls.weights, len(self.columns))

    def new_sums(self, *shape: int) -> Array:
        """Return zeros with these leading axes. A row holds the controls, the time, and each queue's `columns`."""
        return np.zeros((*shape, self.controls.count + 1 + len(self.rules) * len(self.columns)))

    def place_of(self, name: str) -> int | slice:
        """Return where a row has the time, or one of the sums of all queues."""
        start = self.controls.count
        return start if name == "time" else slice(start + 1 + self.columns.index(name), None, len(self.columns))


def time_scale(traffic: Traffic) -> float:
    """Return the order of the times that make up a wait in light traffic."""
    service = math.fsum(traffic.queue_load * traffic.service_mean)
    return traffic.cycle_overhead + service if traffic.cycle_overhead else service / traffic.load


def horizon_of(traffic: Traffic, exact_ticks: float | None) -> float:
    """Return the time up to which the clock resolves a billionth of a wait, and counts any exact ticks exactly."""
    horizon = 2**23 * time_scale(traffic) * (exact_ticks or 1.0) if traffic.load else math.inf
    return min(horizon, EXACT_CLOCK if exact_ticks else math.inf)


def interarrival_of(queue: Queue) -> Distribution:
    """Return the time between two batches, at a queue that has arrivals. Phases give their own mean to it."""
    if (process := process_of(queue)).gaps:
        return process.gaps
    if process.phases:
        return Exponential.model_construct(mean=1.0)
    return (Geometric if process.one_a_slot else Exponential).model_construct(mean=1 / queue.arrivals.batch_rate)


def comes_between_slots(queue: Queue) -> bool:
    """Tell whether arrivals are drawn in continuous time even in a slotted model, and put off to the end of a slot."""
    process = process_of(queue)
    return process.kind == "poisson" or process.phases is not None


def time_limit_of(queue: Queue, ticks: float) -> float:
    """Return the time limit or the window of a queue's policy in ticks, or infinity."""
    limit = discipline_of(queue).time_limit
    return float(lattice.in_ticks(limit, ticks)) if limit < math.inf else limit

"""When the first batch comes to each queue."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from pollsim.arrays import Array, any_of
from pollsim.backends import lattice
from pollsim.backends.rounding import PHASE_GRAIN
from pollsim.model import Distribution, Model, Queue, process_of, rows_of


@dataclass(frozen=True, eq=False)
class Starts:
    """A first arrival, in ticks, is `fixed` + `exponential`·E + `uniform`·U, rounded up to a multiple of `grain`.

    Each field is a column with one row a queue. The kernel keeps each queue's times less its `offset`.
    """

    fixed: Array
    exponential: Array
    uniform: Array
    grain: Array
    offset: Array

    @classmethod
    def of(cls, model: Model, ticks: float | None, offsets: Array) -> Self:
        """Describe the first arrivals of a model; `ticks` is None if its times need not be exact."""
        grain = 1.0 if model.slotted else PHASE_GRAIN if ticks else 0.0
        rows = rows_of(model, lambda queue: _describe(queue, ticks or 1.0, grain))
        return cls(rows[:, 0:1], rows[:, 1:2], rows[:, 2:3], rows[:, 3:4], offsets[:, np.newaxis])

    def draw(self, generator: np.random.Generator, lanes: int) -> Array:
        """Return the first arrivals as the kernel takes them, with one column a replication."""
        shape = len(self.fixed), lanes
        uniform, times = generator.random(shape), self.exponential * generator.standard_exponential(shape)
        times += self.fixed + self.uniform * (1 - uniform) if any_of(self.uniform) else self.fixed
        if any_of(self.grain):
            rounded = self.grain[:, 0] > 0
            times[rounded] = np.ceil(times[rounded] / self.grain[rounded]) * self.grain[rounded]
        return times - self.offset


def _describe(queue: Queue, ticks: float, grain: float) -> tuple[float, float, float, float]:
    process, rate = process_of(queue), queue.arrivals.batch_rate
    if rate == 0:
        return math.inf, 0, 0, 0
    if process.one_a_slot:
        return (1, 0, 0, 0) if rate == 1 else (0, -1 / math.log1p(-rate), 0, 1)
    if phases := process.phases:  # when the first phase begins
        period = sum(map(_typical, phases.stays))
        return 0, 0, 0 if phases.is_markov or process.step else float(lattice.in_ticks(period, ticks)), grain
    if process.gaps is None:
        return 0, ticks / rate, 0, 0
    if process.first_arrival is not None:
        return float(lattice.in_ticks(process.first_arrival, ticks)), 0, 0, 0
    # A stream on a lattice keeps its phase for ever, so the phase must be uniform over a whole number of its steps.
    return 0, 0, float(lattice.in_ticks(_typical(process.gaps), ticks)), grain


def _typical(time: Distribution) -> float:
    """Return a time near the mean, which is a whole number of steps if the distribution lies on a lattice."""
    mean, atoms = time.mean, lattice.atoms(time)
    step = atoms[min(int(np.searchsorted(atoms, mean)), len(atoms) - 1)] if len(atoms) else mean
    return float(step * max(round(mean / step), 1))

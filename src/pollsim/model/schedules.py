"""Arrivals whose rate follows the clock, as through a day or a week."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator

from pollsim.arrays import Array
from pollsim.checks import limits
from pollsim.checks.fields import Positive, list_of, magnitude
from pollsim.model.arrivals import SINGLE, Batch, read_factor
from pollsim.model.descriptions import Process
from pollsim.model.distributions import Constant, Distribution, DistributionLike
from pollsim.model.modulated import Modulated
from pollsim.model.phases import Phases


@dataclass(frozen=True, eq=False)
class _Steps(Phases):
    """Phases of one length that follow each other in turn. They leave nothing to chance, so no equation is needed."""

    @cached_property
    def frequencies(self) -> Array:
        return np.full(len(self.rates), 1 / math.fsum(self.means))

    @cached_property
    def rate(self) -> float:
        return math.fsum(self.rates) / len(self.rates)

    @cached_property
    def outlooks(self) -> Array:
        return -np.cumsum(self._surplus)

    def swings(self, order: int, moment: Callable[[Distribution], float]) -> float:
        return 0.0

    @cached_property
    def memory(self) -> float:
        """A warm-up takes ten of these, and so two periods."""
        return math.fsum(self.means) / 5


class Schedule(Modulated):
    """Poisson arrivals at `rates[k]` in the k-th step. The steps repeat from time 0 on.

    Parameters
    ----------
    rates : iterable of float
        The rate of batches in each step. There are at most 2,016 steps.
    step : float
        The length of a step. All schedules of a model must have the same steps.
    batch : int or distribution, default 1
        The number of customers in a batch: a whole number, or a distribution of whole numbers, at least 1.

    Examples
    --------
    >>> import pollsim as ps
    >>> day = ps.Schedule([0.25, 1, 0.25, 0], step=360)
    >>> day.batch_rate, day.period
    (0.375, 1440.0)
    """

    type: Literal["schedule"] = "schedule"
    rates: Annotated[tuple[float, ...], BeforeValidator(list_of(magnitude, "rates", limits.STEPS))]
    step: Positive
    batch: Batch = SINGLE

    if TYPE_CHECKING:

        def __init__(self, rates: Iterable[float], step: float, batch: DistributionLike = 1) -> None: ...

    @property
    def period(self) -> float:
        """The time after which the rates repeat."""
        return self.step * len(self.rates)

    def scaled(self, factor: float) -> Self:
        """Return this schedule with every rate multiplied by `factor`.

        Parameters
        ----------
        factor : float
            The number to multiply by.

        Returns
        -------
        Schedule
            It has the same steps and batches.
        """
        factor = read_factor(factor)
        return self.replace(rates=[rate * factor for rate in self.rates])

    def _make_phases(self) -> Phases:
        count = len(self.rates)
        in_turn, never = np.roll(np.eye(count), 1, axis=1), np.broadcast_to(0.0, (count, count))
        return _Steps(np.array(self.rates), (Constant(value=self.step),) * count, in_turn, never)

    def _describe(self) -> Process:
        return Process(self.type, phases=self._phases, step=self.step)

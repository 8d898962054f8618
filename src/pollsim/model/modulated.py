"""Arrival processes that come in bursts, because a hidden phase sets their rate."""

import math
from abc import abstractmethod
from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, model_validator

from pollsim.arrays import Array
from pollsim.checks import limits, show
from pollsim.checks.fields import Magnitude, checked, list_of, magnitude
from pollsim.errors import ModelError
from pollsim.model.arrivals import SINGLE, Arrivals, Batch, read_factor, require_positive_mean
from pollsim.model.descriptions import Process
from pollsim.model.distributions import DistributionField, DistributionLike
from pollsim.model.matrices import (
    ROUNDING,
    Matrix,
    read_rates,
    require_irreducible,
    require_no_negative_moves,
    square,
)
from pollsim.model.phases import Phases

_read_batch_rates = list_of(magnitude, "rates", limits.PHASES)
Rates = Annotated[Matrix, BeforeValidator(read_rates)]
Period = Annotated[DistributionField, AfterValidator(require_positive_mean)]


class Modulated(Arrivals):
    """A process that is given by its phases."""

    @abstractmethod
    def _make_phases(self) -> Phases: ...

    @cached_property
    def _phases(self) -> Phases:
        return self._make_phases()

    @property
    def batch_rate(self) -> float:
        return self._phases.rate

    @property
    def interarrival_scv(self) -> float:
        return self._phases.dispersion

    def _describe(self) -> Process:
        return Process(vars(self)["type"], phases=self._phases)


class MMPP(Modulated):
    """A Markov-modulated Poisson process: batches come at `rates[i]` while a Markov chain is in phase i.

    Parameters
    ----------
    rates : iterable of float
        The rate of batches in each phase. There are at most 100 phases.
    generator : 2-D array-like of float
        The chain moves from phase i to phase j at the rate `generator[i][j]`. Each row sums to 0, and every phase must
        lead to every other.
    batch : int or distribution, default 1
        The number of customers in a batch: a whole number, or a distribution of whole numbers, at least 1.

    Examples
    --------
    >>> import pollsim as ps
    >>> calm_or_busy = ps.MMPP(rates=[0.1, 0.9], generator=[[-0.1, 0.1], [0.1, -0.1]])
    >>> round(calm_or_busy.batch_rate, 2), round(calm_or_busy.interarrival_scv, 2)
    (0.5, 4.2)
    """

    type: Literal["mmpp"] = "mmpp"
    rates: Annotated[tuple[float, ...], BeforeValidator(_read_batch_rates)]
    generator: Rates
    batch: Batch = SINGLE

    if TYPE_CHECKING:

        def __init__(
            self, rates: Iterable[float], generator: Iterable[Iterable[float]], batch: DistributionLike = 1
        ) -> None: ...

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.rates) != (count := len(self.generator)):
            raise ModelError(f"must have one entry for each of the {count} phases, got {len(self.rates)}", ["rates"])
        checked(lambda rows: _require_generator(rows, np.zeros((count, count)), ""), self.generator, "generator")
        checked(_require_usable, self._phases, "generator")
        return self

    def scaled(self, factor: float) -> Self:
        return self.replace(rates=np.multiply(self.rates, read_factor(factor)))

    def _make_phases(self) -> Phases:
        return Phases.of_matrices(np.array(self.generator), np.diag(self.rates))


class MAP(Modulated):
    """A Markovian arrival process: a chain moves from phase i to j at the rate `d1[i][j]` with a batch.

    Parameters
    ----------
    d0 : 2-D array-like of float
        The rates at which the chain moves without a batch. Its diagonal makes each row of `d0` + `d1` sum to 0.
    d1 : 2-D array-like of float
        The rates at which it moves with a batch. There are at most 100 phases, and each must lead to every other.
    batch : int or distribution, default 1
        The number of customers in a batch: a whole number, or a distribution of whole numbers, at least 1.

    Examples
    --------
    >>> import pollsim as ps
    >>> two_steps = ps.MAP(d0=[[-1, 1], [0, -1]], d1=[[0, 0], [1, 0]])
    >>> round(two_steps.batch_rate, 2), round(two_steps.interarrival_scv, 2)
    (0.5, 0.5)
    """

    type: Literal["map"] = "map"
    d0: Rates
    d1: Annotated[Matrix, BeforeValidator(square(_read_batch_rates, limits.PHASES))]
    batch: Batch = SINGLE

    if TYPE_CHECKING:

        def __init__(
            self, d0: Iterable[Iterable[float]], d1: Iterable[Iterable[float]], batch: DistributionLike = 1
        ) -> None: ...

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.d1) != len(self.d0):
            raise ModelError(f"must have {len(self.d0)} rows, as d0 has; got {len(self.d1)}", ["d1"])
        checked(lambda rows: _require_generator(rows, np.array(self.d1), " with that row of d1"), self.d0, "d0")
        checked(_require_usable, self._phases, "d0")
        return self

    def scaled(self, factor: float) -> Self:
        """Return the same process with `factor` times the rate.

        The chain is left alone if no batch moves it. Otherwise it has no clock of its own, so all time is stretched.

        Parameters
        ----------
        factor : float
            What to multiply the rate by. It must not be negative, and may be 0 only if no batch moves the chain.

        Returns
        -------
        MAP
            The scaled process, with the same batch sizes.
        """
        d0, d1, factor = np.array(self.d0), np.array(self.d1), read_factor(factor)
        if not self._phases.bringing.any():
            np.fill_diagonal(d0, 0)
            return self.replace(d0=d0 - np.diag((d0 + factor * d1).sum(axis=1)), d1=factor * d1)
        if factor == 0:
            raise ModelError("a MAP whose batches move its chain cannot have rate 0; use poisson arrivals", ["d1"])
        return self.replace(d0=factor * d0, d1=factor * d1)

    def _make_phases(self) -> Phases:
        return Phases.of_matrices(np.array(self.d0), np.array(self.d1))


class OnOff(Modulated):
    """Poisson batches at `rate` during periods of length `on`, and none during the `off` periods between them.

    Parameters
    ----------
    rate : float
        The mean number of batches per unit of time while the source is on.
    on : float or distribution
        The length of a period with arrivals.
    off : float or distribution
        The length of a period without them.
    batch : int or distribution, default 1
        The number of customers in a batch: a whole number, or a distribution of whole numbers, at least 1.

    Examples
    --------
    >>> import pollsim as ps
    >>> source = ps.OnOff(rate=1, on=ps.Exponential(10), off=ps.Exponential(30))
    >>> round(source.batch_rate, 2)
    0.25
    """

    type: Literal["on-off"] = "on-off"
    rate: Magnitude
    on: Period
    off: Period
    batch: Batch = SINGLE

    if TYPE_CHECKING:

        def __init__(
            self, rate: float, on: DistributionLike, off: DistributionLike, batch: DistributionLike = 1
        ) -> None: ...

    def scaled(self, factor: float) -> Self:
        return self.replace(rate=self.rate * read_factor(factor))

    def _make_phases(self) -> Phases:
        return Phases(np.array([self.rate, 0]), (self.on, self.off), 1 - np.eye(2), np.zeros((2, 2)))


def _require_generator(silent: Matrix, bringing: Array, together: str) -> None:
    require_no_negative_moves(silent)
    for index, (row, more) in enumerate(zip(silent, bringing.tolist(), strict=True)):
        leaving = math.fsum([*row[:index], *row[index + 1 :], *more])
        if abs(total := leaving + row[index]) > ROUNDING * leaving:
            cure = f"make its diagonal entry {show(float(f'{0 - leaving:.15g}'))}"
            raise ModelError(f"must sum to 0{together}, got a sum of {total:.12g}; {cure}", [index])
        if len(silent) > 1 and 0 < math.fsum([*row[:index], *row[index + 1 :]]) < limits.SMALLEST_NUMBER:
            raise ModelError(f"has rates below {limits.SMALLEST_NUMBER:g}; use another unit of time", [index])
    require_irreducible(np.array(silent) + bringing > 0, "phase", "every phase must lead to every other")


def _require_usable(phases: Phases) -> None:
    if not (is_met := phases.shares >= limits.SMALLEST_NUMBER).all():
        problem = f"gives phase {is_met.argmin()} less than {limits.SMALLEST_NUMBER:g} of the time"
        raise ModelError(f"{problem}; raise the smallest rates, or remove the phase")

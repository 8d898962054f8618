"""Arrivals whose rate changes from phase to phase. MMPP, MAP and on-off arrivals are all of this one form."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from pollsim.arrays import Array
from pollsim.model.distributions import Distribution, Exponential
from pollsim.model.matrices import solve_chain


@dataclass(frozen=True, eq=False)
class Phases:
    """The process stays in a phase for a random time, with Poisson batches meanwhile, and then jumps.

    Attributes:
        rates: The rate of batches in each phase.
        stays: The time spent in each.
        silent: The probability of jumping from each phase to each, without a batch.
        bringing: That of the same jump with a batch.
    """

    rates: Array
    stays: tuple[Distribution, ...]
    silent: Array
    bringing: Array

    @classmethod
    def of_matrices(cls, d0: Array, d1: Array) -> Self:
        """Describe a Markovian arrival process. The diagonal of `d0` follows from the rest, and is not read."""
        rates, is_move = d1.diagonal().copy(), ~np.eye(len(d0), dtype=bool)
        silent, bringing = np.where(is_move, d0, 0.0), np.where(is_move, d1, 0.0)
        if len(rates) == 1:  # a lone phase never ends, so let it follow itself now and then
            silent = np.array([[rates[0] / 16 or 1.0]])
        leaving = (silent + bringing).sum(axis=1, keepdims=True)
        stays = tuple(Exponential.model_construct(mean=1 / rate) for rate in leaving[:, 0].tolist())
        return cls(rates, stays, silent / leaving, bringing / leaving)

    @property
    def is_markov(self) -> bool:
        """Whether every stay is exponential."""
        return all(isinstance(stay, Exponential) for stay in self.stays)

    @cached_property
    def means(self) -> Array:
        """The mean of each stay."""
        return np.array([stay.mean for stay in self.stays])

    @cached_property
    def frequencies(self) -> Array:
        """How often each phase begins, in a unit of time."""
        visits = solve_chain(self.silent + self.bringing)[0]
        return visits / math.fsum(visits * self.means)

    @property
    def shares(self) -> Array:
        """The share of time spent in each phase."""
        return self.frequencies * self.means

    @cached_property
    def rate(self) -> float:
        """The batches in a unit of time."""
        return math.fsum(self.frequencies * (self.rates * self.means + self.bringing.sum(axis=1)))

    @cached_property
    def outlooks(self) -> Array:
        """How many more batches than at the mean rate are to come after each phase ends, up to a common constant."""
        moves = self.silent + self.bringing
        gains = self.bringing.sum(axis=1) + (moves * self._surplus).sum(axis=1)
        # Count until the most frequent phase ends. The way to a rare one is so long that the sum would lose digits.
        order, outlooks = np.argsort(-self.frequencies, kind="stable"), np.empty(len(moves))
        outlooks[order] = (solve_chain(moves[np.ix_(order, order)])[1] * gains[order]).sum(axis=1)
        return outlooks

    @cached_property
    def dispersion(self) -> float:
        """The long-run variance of the number of batches, over its mean."""
        variance = math.fsum(self.shares * self.rates) + self.swings(2, lambda stay: stay.variance)
        return variance / self.rate if self.rate else 1.0

    def swings(self, order: int, moment: Callable[[Distribution], float]) -> float:
        """Return the sum, in a unit of time, of this power of what stays and jumps change in the batches to expect.

        `moment` gives that power's mean for a random stay.
        """
        spreads = [stay.scv and moment(stay) for stay in self.stays]
        slopes = np.abs(self.rates - self.rate) ** order
        changes = self._surplus + self.outlooks - self.outlooks[:, np.newaxis]
        jumps = self.silent * np.abs(changes) ** order + self.bringing * np.abs(changes + 1) ** order
        return math.fsum(self.frequencies * (slopes * np.where(slopes > 0, spreads, 0) + jumps.sum(axis=1)))

    @cached_property
    def memory(self) -> float:
        """About the time in which the process forgets its phase. A stay of infinite variance counts with its mean."""
        spreads = np.array([(1 + stay.scv) / 2 if stay.scv < math.inf else 1 for stay in self.stays])
        generator = (self.silent + self.bringing - np.eye(len(spreads))) / self.means[:, np.newaxis]
        decays = np.sort(-np.linalg.eigvals(generator).real)
        slowest = 1 / max(decays[1], 1e-15 * decays[-1]) if len(decays) > 1 else 0.0
        # Rounded, since LAPACK's last digits depend on the processor.
        return float(f"{max(slowest, math.fsum(self.shares * self.means * spreads)):.6g}")

    @property
    def _surplus(self) -> Array:
        return (self.rates - self.rate) * self.means

"""The time until a Markov chain leaves its phases."""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from pollsim.arrays import Array
from pollsim.checks import limits, show
from pollsim.checks.fields import Probabilities, checked, magnitude, require_sum_of_one
from pollsim.errors import ModelError
from pollsim.model.distributions.base import Distribution
from pollsim.model.matrices import ROUNDING, Matrix, reached, read_rates, require_no_negative_moves


class Chain(NamedTuple):
    """The phases that can occur.

    Attributes:
        initial: The probability of starting in each.
        generator: The rates between them, with each one's total rate of leaving, negated, on the diagonal.
        exits: The rate at which each ends the time.
    """

    initial: Array
    generator: Array
    exits: Array


class PhaseType(Distribution):
    """The time until a Markov chain ends. It starts in phase i with probability `initial[i]`.

    Parameters
    ----------
    initial : iterable of float
        The probability of starting in each phase. They sum to 1. There are at most 100 phases.
    generator : 2-D array-like of float
        The chain moves from phase i to phase j at the rate `generator[i][j]`, and leaves phase i at the rate
        −`generator[i][i]`. So it ends there at the rate by which row i sums to less than 0. It may pass through at most
        200 phases on average.

    Examples
    --------
    >>> import pollsim as ps
    >>> repair = ps.PhaseType(initial=[1, 0], generator=[[-2, 0.5], [0, -0.5]])
    >>> round(repair.mean, 3), round(repair.scv, 3)
    (1.0, 2.0)
    """

    type: Literal["phase-type"] = "phase-type"
    initial: Probabilities
    generator: Annotated[Matrix, BeforeValidator(read_rates)]

    if TYPE_CHECKING:

        def __init__(self, initial: Iterable[float], generator: Iterable[Iterable[float]]) -> None: ...

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.initial) != len(self.generator):
            problem = f"must have one entry for each of the {len(self.generator)} phases, got {len(self.initial)}"
            raise ModelError(problem, ["initial"])
        checked(require_sum_of_one, self.initial, "initial")
        checked(_require_rates, self.generator, "generator")
        initial, generator, _ = self._chain
        jumps = np.eye(len(initial)) - generator / np.diag(generator)[:, np.newaxis]
        try:
            count = float(initial @ np.linalg.solve(np.eye(len(initial)) - jumps, np.ones(len(initial))))
        except np.linalg.LinAlgError:  # the way out is lost in rounding
            count = math.inf
        if not 0 < count <= limits.PHASE_JUMPS:
            problem = f"must pass through at most {limits.PHASE_JUMPS} phases on average, got {abs(count):.3g}"
            raise ModelError(f"{problem}; merge phases that alternate quickly", ["generator"])
        checked(magnitude, self.mean, "mean")
        return self

    @cached_property
    def _chain(self) -> Chain:
        initial, generator = np.array(self.initial), np.array(self.generator)
        exits = np.array([-math.fsum(row) for row in self.generator])
        exits[exits <= -ROUNDING * np.diag(generator)] = 0
        occurs = reached(generator > 0, initial > 0)
        if (trapped := occurs & ~reached(generator.T > 0, exits > 0)).any():
            cure = "let the row of some phase that it leads to sum to less than 0"
            raise ModelError(f"never ends once it is in phase {trapped.argmax()}; {cure}", ["generator"])
        moves = np.maximum(generator[np.ix_(occurs, occurs)], 0)
        generator = moves - np.diag(moves.sum(axis=1) + exits[occurs])
        return Chain(initial[occurs] / math.fsum(self.initial), generator, exits[occurs])

    @cached_property
    def mean(self) -> float:
        return self._scaled_moment(1, 1.0)

    @cached_property
    def scv(self) -> float:
        return self._scaled_moment(2, self.mean) - 1

    def _moment(self, order: int) -> float:
        return self._scaled_moment(order, self.mean) * self.mean**order

    def _scaled_moment(self, order: int, unit: float) -> float:
        initial, generator, _ = self._chain
        left = np.ones(len(initial))
        for power in range(1, order + 1):
            left = power * np.linalg.solve(-generator * unit, left)
        return float(initial @ left)

    def with_mean(self, mean: float) -> Self:
        return self.replace(generator=np.divide(self.generator, self._factor_to(mean)))


def chain_of(distribution: PhaseType) -> Chain:
    """Return its chain, without the phases that never occur."""
    return distribution._chain


def _require_rates(generator: Matrix) -> None:
    require_no_negative_moves(generator)
    for index, row in enumerate(generator):
        if row[index] >= 0:
            cure = "it is the rate of leaving that phase, with a minus sign"
            raise ModelError(f"must be negative, got {show(row[index])}; {cure}", [index, index])
        if (total := math.fsum(row)) > -ROUNDING * row[index]:
            cure = f"make its diagonal entry at most {show(row[index] - total)}"
            raise ModelError(f"must sum to 0 or less, got a sum of {total:.12g}; {cure}", [index])

"""Distributions given by a list of values."""

from abc import abstractmethod
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator

from pollsim.arrays import Array
from pollsim.checks import show
from pollsim.checks.fields import Probabilities, Values, checked, magnitude, require_sum_of_one, snapped
from pollsim.errors import ModelError
from pollsim.model.distributions.base import Distribution

Table = tuple[Array, Array]


class Tabulated(Distribution):
    """A distribution on finitely many values."""

    @abstractmethod
    def _weighted_values(self) -> Table: ...

    def table(self) -> Table:
        """Return the distinct values that can occur, in rising order, and their probabilities."""
        return self._table.values, self._table.probabilities

    @cached_property
    def _table(self) -> "_Merged":
        return _Merged(*self._weighted_values())

    @model_validator(mode="after")
    def _check_mean(self) -> Self:
        checked(magnitude, self.mean, "mean")
        return self

    @cached_property
    def mean(self) -> float:
        return self._moment(1)

    @cached_property
    def scv(self) -> float:
        values, probabilities = self.table()
        return float(np.sum(probabilities * (values / self.mean - 1) ** 2)) if self.mean else 0.0

    @property
    def support(self) -> tuple[float, float]:
        values, _ = self.table()
        return float(values[0]), float(values[-1])

    @cached_property
    def is_whole(self) -> bool:
        values, _ = self.table()
        return bool(np.all(values == np.floor(values)))

    def _moment(self, order: int) -> float:
        values, probabilities = self.table()
        with np.errstate(over="ignore"):
            return float(np.sum(probabilities * values**order))

    def _scaled(self, values: tuple[float, ...], mean: float) -> list[float]:
        factor = self._factor_to(mean)
        return [snapped(value * factor) for value in values]

    def __hash__(self) -> int:
        # Not of the values: a model may repeat a million of them at every queue.
        return hash((self.mean, self.support))

    def __repr_args__(self) -> list[tuple[str | None, Any]]:
        return [(key, _Brief(values)) for key, values in super().__repr_args__()]


class Discrete(Tabulated):
    """Each of `values` with the matching one of `probabilities`.

    Parameters
    ----------
    values : iterable of float
        The values that can be taken, each 0 or more.
    probabilities : iterable of float
        One for each value. They sum to 1.

    Examples
    --------
    >>> import pollsim as ps
    >>> ps.Discrete(values=[1, 5], probabilities=[0.75, 0.25]).mean
    2.0
    """

    type: Literal["discrete"] = "discrete"
    values: Values
    probabilities: Probabilities

    def _weighted_values(self) -> Table:
        if len(self.probabilities) != len(self.values):
            problem = f"must have one entry for each of the {len(self.values)} values, got {len(self.probabilities)}"
            raise ModelError(problem, ["probabilities"])
        checked(require_sum_of_one, self.probabilities, "probabilities")
        return np.array(self.values), np.array(self.probabilities)

    def with_mean(self, mean: float) -> Self:
        return self.replace(values=self._scaled(self.values, mean))


class Empirical(Tabulated):
    """Observed `samples`, drawn independently and with replacement.

    Parameters
    ----------
    samples : iterable of float
        The observations, each 0 or more. Their order does not matter.

    Examples
    --------
    >>> import pollsim as ps
    >>> time = ps.Empirical([1, 2, 2, 7])
    >>> time.mean, time.support
    (3.0, (1.0, 7.0))
    """

    type: Literal["empirical"] = "empirical"
    samples: Values

    def _weighted_values(self) -> Table:
        return np.array(self.samples), np.ones(len(self.samples))

    def with_mean(self, mean: float) -> Self:
        return self.replace(samples=self._scaled(self.samples, mean))


class _Merged:
    """The distinct values and their probabilities, as arrays that nobody can change."""

    def __init__(self, values: Array, weights: Array) -> None:
        self.values, positions = np.unique(values[weights > 0], return_inverse=True)
        merged = np.bincount(positions, weights[weights > 0])
        self.probabilities = merged / merged.sum()
        self.values.flags.writeable = self.probabilities.flags.writeable = False


class _Brief(tuple[float, ...]):
    def __repr__(self) -> str:
        terms = map(show, self) if len(self) <= 10 else [*map(show, self[:3]), f"... {len(self):,} in all"]
        return f"[{', '.join(terms)}]"

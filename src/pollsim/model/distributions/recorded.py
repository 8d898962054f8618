"""What a stored result keeps of a SciPy object, whose code no file can hold."""

import math
from typing import Annotated, Literal, NoReturn, Self

from pydantic import BeforeValidator, PlainSerializer

from pollsim.checks.fields import Magnitude, is_infinity, non_negative
from pollsim.errors import ModelError
from pollsim.model.distributions.base import Distribution
from pollsim.plain import to_plain

Unbounded = Annotated[
    float,
    BeforeValidator(lambda value: math.inf if is_infinity(value) else non_negative(value)),
    PlainSerializer(to_plain),
]


class Recorded(Distribution):
    """A description and two moments: enough to show the result and its theory, but not to draw from."""

    type: Literal["recorded"] = "recorded"
    description: str
    mean: Magnitude
    scv: Unbounded
    low: Unbounded
    high: Unbounded
    whole: bool

    @classmethod
    def of(cls, distribution: Distribution) -> Self:
        """Record a distribution."""
        low, high = distribution.support
        mean, scv, whole = distribution.mean, distribution.scv, distribution.is_whole
        return cls(description=repr(distribution), mean=mean, scv=scv, low=low, high=high, whole=whole)

    @property
    def support(self) -> tuple[float, float]:
        return self.low, self.high

    @property
    def is_whole(self) -> bool:
        return self.whole

    def refuse(self) -> NoReturn:
        """Say why nothing more can be had from it."""
        raise ModelError(f"{self.description} was only recorded with a result; put the SciPy object back in its place")

    def with_mean(self, mean: float) -> Self:
        self.refuse()

    def _moment(self, order: int) -> float:
        if order > 2:
            self.refuse()
        return self.mean if order == 1 else self.mean**2 + self.variance

"""What every distribution can tell about itself."""

import math
from abc import abstractmethod
from numbers import Real
from typing import TYPE_CHECKING

from pollsim.checks import checked, positive, whole
from pollsim.errors import ModelError
from pollsim.model.part import Part

_read_order = whole(1, 20)


class Distribution(Part):
    """The law of a time or of a batch size. It never takes a negative value.

    Attributes
    ----------
    mean : float
        The mean, always finite.
    scv : float
        The squared coefficient of variation: variance over squared mean.
    """

    if TYPE_CHECKING:  # a field in some subclasses and a property in the others

        @property
        def mean(self) -> float: ...

        @property
        def scv(self) -> float: ...

    def moment(self, order: int) -> float:
        """Return the moment E[X^order].

        Parameters
        ----------
        order : int
            The power, from 1 to 20.

        Returns
        -------
        float
            The moment, which is infinite if the tail is too heavy.
        """
        try:
            return self._moment(checked(_read_order, order, "order"))
        except OverflowError:
            return math.inf

    @property
    def variance(self) -> float:
        """The variance, which may be infinite."""
        return self.scv * self.mean**2

    @property
    def support(self) -> tuple[float, float]:
        """The bounds of the values taken."""
        return 0.0, math.inf

    @property
    def tail_index(self) -> float:
        """The least order of an infinite moment; infinity unless the tail is a power law."""
        return math.inf

    @property
    def _tail_scale(self) -> float:
        """The c with which P(X > x) is (c/x)^`tail_index` far out; infinity unless the tail is a power law."""
        return math.inf

    @property
    def is_constant(self) -> bool:
        """Whether only one value is ever taken."""
        low, high = self.support
        return low == high

    @property
    def is_whole(self) -> bool:
        """Whether only whole numbers are taken."""
        return self.is_constant and self.mean.is_integer()

    def with_mean(self, mean: float) -> "Distribution":
        """Return the member of this family that has the given mean.

        Parameters
        ----------
        mean : float
            The new mean.

        Returns
        -------
        Distribution
            This distribution, stretched to that mean. A `Geometric` stays on 1, 2, ... instead.
        """
        return self.replace(mean=mean)

    def __mul__(self, factor: float) -> "Distribution":
        """Return the distribution of this time multiplied by a number."""
        if isinstance(factor, bool) or not isinstance(factor, Real):
            return NotImplemented
        return self._times(checked(positive, factor, "factor"))

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> "Distribution":
        if isinstance(divisor, bool) or not isinstance(divisor, Real):
            return NotImplemented
        return self._times(1 / checked(positive, divisor, "divisor"))

    def _times(self, factor: float) -> "Distribution":
        return self.with_mean(self.mean * factor) if self.mean else self

    def _factor_to(self, mean: float) -> float:
        if self.mean == 0:
            raise ModelError(f"{self!r} is always 0, so it cannot be scaled; make a new distribution")
        return float(checked(positive, mean, "mean")) / self.mean

    @abstractmethod
    def _moment(self, order: int) -> float: ...

"""A function from its Laplace transform, by a damped Fourier series.

One series serves all times within a factor of 4, so a whole curve or a search for a quantile costs few transforms.
A smooth filter on the coefficients makes the series converge fast away from kinks. SciPy has no such inversion.
"""

import math
from collections.abc import Callable

import numpy as np

from pollsim.errors import NotApplicableError
from pollsim.theory import assumptions
from pollsim.theory.transforms import Points

_DAMPING = 10  # later periods leak in by exp(−20), and rounding grows by exp(10)
_TERMS = [256 * 2**level for level in range(7)]
_SOUGHT_ERROR = 1e-8
_ALLOWED_ERROR = 1e-4  # at a kink, the error falls only as one over the number of terms


class Inverse:
    """A continuous function with values from 0 to 1, for positive times."""

    def __init__(self, transform: Callable[[Points], Points]) -> None:
        self._transform = transform
        self._coefficients: dict[float, Points] = {}

    def __call__(self, time: float) -> float:
        period = 4.0 ** math.ceil(math.log(time, 4))
        error = math.inf
        for terms in _TERMS:
            try:
                value = self._sum(time, period, terms)
            except NotApplicableError:  # the budget is spent
                if error > _ALLOWED_ERROR:
                    raise
                break
            error = abs(value - self._sum(time, period, terms // 2))
            if error <= _SOUGHT_ERROR:
                break
        assumptions.require(error <= _ALLOWED_ERROR, f"the distribution is too near a jump at {time:.6g} to invert")
        return min(max(value, 0.0), 1.0)

    def _sum(self, time: float, period: float, terms: int) -> float:
        orders = np.arange(terms)
        known = self._coefficients.get(period, np.zeros(0, complex))
        if len(known) < terms:
            more = self._transform((_DAMPING + 1j * np.pi * orders[len(known) :]) / period) / period
            known = self._coefficients[period] = np.concatenate([known, more])
        waves = np.exp(1j * np.pi * time / period * orders - 36 * (orders / terms) ** 8)
        return math.exp(_DAMPING * time / period) * float((known[:terms] @ waves - known[0] / 2).real)

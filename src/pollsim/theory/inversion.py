"""A function from its Laplace transform, by a damped Fourier series.

One series serves all times within a factor of 4, so a whole curve or a search for a quantile costs few transforms.
A smooth filter on the coefficients makes the series converge fast away from kinks. SciPy has no such inversion.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pollsim.arrays import Array
from pollsim.errors import NotApplicableError
from pollsim.theory import assumptions
from pollsim.theory.transforms import Points, reach

_DAMPING = 10  # later periods leak in by exp(−20), and rounding grows by exp(10)
_TERMS = [256 * 2**level for level in range(7)]
_ROUNDING = 1e-15  # of a transform's value
# Each is an error, and a share of the value. At a kink, the error falls only as one over the number of terms.
_SOUGHT, _ALLOWED = (1e-8, 1e-6), (1e-4, 1e-2)
# The shares of the fastest rate by which a tail can be tilted. They lie closely near both ends.
_TILTS = 1 / (1 + 2 ** -np.arange(-15, 12.1, 0.25))
_LEAST_LOG = math.log(np.finfo(float).tiny)


class Inverted(NamedTuple):
    """A probability and a bound on its error. Errors that are small `beside` some other number do not matter."""

    value: float
    error: float
    beside: float = 0.0

    def tolerance(self, limits: tuple[float, float]) -> float:
        """Return the error that keeps to both a bound and a share of the value."""
        return min(limits[0], limits[1] * max(self.value, self.beside))

    def known_at(self, time: float) -> float:
        """Return the value, or refuse if it is mostly error."""
        assumptions.require(self.error <= _ALLOWED[0], f"the distribution is too near a jump at {time:.6g} to invert")
        bound = abs(self.value) + self.error
        reason = f"the probability at {time:.6g} is below {bound:.1g}, and too small for the inversion to resolve"
        assumptions.require(self.error <= self.tolerance(_ALLOWED), reason)
        return min(max(self.value, 0.0), 1.0)


class Inverse:
    """A continuous function with values from 0 to 1, for positive times.

    The series is that of the function times exp(`tilt`·time). The transform is rounded as if it held `offset`/s too.
    """

    def __init__(self, transform: Callable[[Points], Points], tilt: float = 0.0, offset: float = 0.0) -> None:
        self._transform, self._tilt, self._offset = transform, tilt, offset
        self._coefficients: dict[float, Points] = {}

    def __call__(self, time: float, beside: float = 0.0) -> Inverted:
        period = 4.0 ** math.ceil(math.log(time, 4))
        found = Inverted(0, math.inf)
        for terms in _TERMS:
            try:
                value, rounding = self._sum(time, period, terms)
            except NotApplicableError:  # the budget is spent
                if found.error > found.tolerance(_ALLOWED):
                    raise
                break
            found = Inverted(value, abs(value - self._sum(time, period, terms // 2)[0]) + rounding, beside)
            if not found.error > max(found.tolerance(_SOUGHT), 2 * rounding):
                break
        return found

    def _sum(self, time: float, period: float, terms: int) -> tuple[float, float]:
        """Return the sum of so many terms, and its rounding error."""
        orders = np.arange(terms)
        points = (_DAMPING + 1j * np.pi * orders) / period - self._tilt
        known = self._coefficients.get(period, np.zeros(0, complex))
        if len(known) < terms:
            known = self._coefficients[period] = np.concatenate([known, self._transform(points[len(known) :]) / period])
        waves = np.exp(1j * np.pi * time / period * orders - 36 * (orders / terms) ** 8)
        sizes = np.abs(known[:terms]) + self._offset / np.abs(points * period)
        # In two factors, since the sum of a tilted series can be huge where the function is tiny.
        half = math.exp(points[0].real * time / 2)
        value, rounding = (known[:terms] @ waves - known[0] / 2).real, _ROUNDING * sizes @ np.abs(waves)
        return float(value * half * half), float(rounding * half * half)


class Tail:
    """P(X > time), from the transform of X. That is NaN wherever it does not exist.

    A far tail is lost in the rounding of the series. So it is tilted by the rate at which Chernoff's bound is best,
    which makes it about as large there as anywhere (Nuttall 1997).
    """

    def __init__(self, transform: Callable[[Points], Points], mean: float) -> None:
        self._of_variable, self._mean = transform, mean
        self._inverses: dict[float, Inverse] = {}

    def __call__(self, time: float, beside: float = 0.0) -> float:
        if time == math.inf:
            return 0.0
        found = self._tilted(0.0)(time, beside)
        # Beyond the mean, rounding is the only cause of so small an error.
        if found.tolerance(_SOUGHT) < found.error < _SOUGHT[0] and time > self._mean:
            with np.errstate(all="ignore"):
                found = min(found, self._far(time, beside), key=lambda each: each.error)
        return found.known_at(time)

    def _far(self, time: float, beside: float) -> Inverted:
        rates, logs = self._chernoff
        if not len(rates):
            return Inverted(0, math.inf)
        bounds = np.logaddexp(logs, 0) - rates * time
        if bounds.min() < _LEAST_LOG:
            return Inverted(0, 0)
        # The least of the rates that are about as good, since the transform is slower and less exact near its edge.
        best = int(np.argmax(bounds <= bounds.min() + 1))
        found = self._tilted(float(rates[best]))(time, beside)
        return found._replace(error=found.error + math.exp(logs[best] - rates[best] * time - 2 * _DAMPING))

    @cached_property
    def _chernoff(self) -> tuple[Array, Array]:
        """Some rates θ, and log(E[exp(θX)] − 1) for each."""
        rates = _TILTS * reach(lambda rates: np.isfinite(self._of_variable(-rates)), 1 / self._mean)
        logs = np.log(self._of_variable(-rates) - 1)
        return rates[np.isfinite(logs)], logs[np.isfinite(logs)]

    def _tilted(self, rate: float) -> Inverse:
        if rate not in self._inverses:
            self._inverses[rate] = Inverse(lambda points: (1 - self._of_variable(points)) / points, rate, offset=1)
        return self._inverses[rate]

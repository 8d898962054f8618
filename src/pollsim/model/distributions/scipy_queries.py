"""Questions to a SciPy distribution of either style, asked so that the answer is prompt and can be trusted."""

import math
import threading
import warnings
from typing import Any

import numpy as np

from pollsim.checks import limits
from pollsim.errors import ModelError
from pollsim.model.distributions.snapshot import derives_from

_GENERIC = {
    *("rv_generic", "rv_continuous", "rv_discrete"),
    *("UnivariateDistribution", "ContinuousDistribution", "DiscreteDistribution"),
}
_ROUNDING = 1e-13  # as a share of the median
_LEAST_LOG_DENSITY = -600  # not far below this, a density loses its digits
# Threads share the warning filters. Two that restored them out of turn would leave every warning off for good.
_FILTERS = threading.RLock()


def is_frozen(source: object) -> bool:
    """Tell SciPy's classic style from its new one."""
    return derives_from(source, "rv_frozen")


def is_discrete(source: Any) -> bool:
    """Tell whether the values lie a whole number apart."""
    return derives_from(_family(source), "rv_discrete", "DiscreteDistribution")


def is_slow(source: Any) -> bool:
    """Tell whether SciPy must solve an equation for each variate."""
    is_composed = derives_from(source, "TransformedDistribution", "Mixture")
    return not is_composed and not _defines(source, "_rvs", "_ppf", "_sample_formula", "_icdf_formula")


def ask(source: Any, method: str, *arguments: object, **options: object) -> Any:
    """Call a method without SciPy's warnings."""
    try:
        with _FILTERS, warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            return getattr(source, method)(*arguments, **options)
    except Exception as error:  # a user's subclass can raise anything
        raise ModelError(f"SciPy fails in {method}() of this distribution: {error}; check its parameters") from error


def support(source: Any) -> tuple[float, float]:
    """Return the bounds of the values, refusing what is not one valid distribution."""
    low, high = ask(source, "support")
    if shape := np.shape(low) or np.shape(high):
        raise ModelError(f"must be one distribution, got an array of shape {shape}; make each parameter a number")
    if math.isnan(low) or math.isnan(high):
        raise ModelError("SciPy finds this distribution's parameters out of range; see its page in scipy.stats")
    # A bound is computed as loc + scale·a, which can round to just below a true 0.
    is_rounded_zero = -math.inf < low < 0 and -low <= _ROUNDING * float(ask(source, "median"))
    return 0.0 if is_rounded_zero else float(low), float(high)


def without_shift(source: Any) -> tuple[Any, float]:
    """Return a discrete distribution moved back to the whole numbers, and its `loc`; any other as it is, and 0.

    Given a fractional `loc`, SciPy cuts the variates to whole numbers, and rounding makes it miss probabilities.
    """
    if not (is_frozen(source) and is_discrete(source)):
        return source, 0.0
    shapes, shift, _ = source.dist._parse_args(*source.args, **source.kwds)
    return (source, 0.0) if float(shift).is_integer() else (ask(source.dist, "freeze", *shapes), float(shift))


def mean(source: Any) -> float:
    """Return the mean, as SciPy sees it."""
    return moment(source, 1) if _lacks_moments(source) else float(ask(source, "mean"))


def variance(source: Any, about: float) -> float:
    """Return the variance, given the mean. Where there is none, SciPy may give NaN or a negative number."""
    if _lacks_moments(source):
        return _expect(source, 2, about)
    return float(ask(source, "var" if is_frozen(source) else "variance"))


def moment(source: Any, order: int) -> float:
    """Return a raw moment, as SciPy sees it."""
    if _lacks_moments(source):
        return _expect(source, order)
    # SciPy integrates a missing moment to a finite number, but knows when skewness or kurtosis is undefined.
    if _defines(source, "_stats") and not np.isfinite(ask(source, "stats", "s" if order == 3 else "k")):
        return math.inf
    return float(ask(source, "moment", order))


def power_law(source: Any) -> tuple[float, float]:
    """Return the α and the c with which P(X > x) is (c/x)^α far out, or two infinities if there are none.

    SciPy's formulas and integrals can give a plausible number for a moment that does not exist: 2.36 for the mean of
    invweibull(0.4). The slope of the density far out is a second opinion.
    """
    source, _ = without_shift(source)
    low, high = support(source)
    if high < math.inf:
        return math.inf, math.inf
    distances = 100.0 ** (np.arange(1, 7) if is_discrete(source) else np.arange(-15, 40))
    try:
        logarithms = ask(source, "logpmf" if is_discrete(source) else "logpdf", low + distances)
    except ModelError:  # a density need not be computable so far out
        return math.inf, math.inf
    (resolved,) = np.nonzero(np.isfinite(logarithms) & (logarithms > _LEAST_LOG_DENSITY))
    if len(resolved) < 3 or resolved[-1] - resolved[-3] != 2:
        return math.inf, math.inf
    near, far = -np.diff(logarithms[resolved[-3:]]) / math.log(100) - 1
    if not (far > 0 and abs(far - near) < 1e-3):
        return math.inf, math.inf
    distance = distances[resolved[-1]]
    scale = distance * np.exp((logarithms[resolved[-1]] + math.log(distance / far)) / far)
    # Within the error of the slope, an index of just over 2 is 2.
    return float(far) - 1e-6, float(scale)


def _family(source: Any) -> Any:
    return source.dist if is_frozen(source) else source


def _defines(source: Any, *methods: str) -> bool:
    own = [vars(kind) for kind in type(_family(source)).__mro__ if kind.__name__ not in _GENERIC]
    return any(method in names for names in own for method in methods)


def _lacks_moments(source: Any) -> bool:
    """Left to itself, SciPy would integrate a numerical inverse for minutes, or cut a sum after 1,000 terms."""
    if not is_frozen(source) or _defines(source, "_stats", "_munp"):
        return False
    if is_discrete(source):
        return True
    # Quadrature can miss a narrow density, which shows in its total.
    return not _defines(source, "_ppf") and abs(_expect(source, 0) - 1) < 1e-6


def _expect(source: Any, order: int, about: float = 0.0) -> float:
    source, shift = without_shift(source)
    options = {"maxcount": limits.TABLE_ENTRIES, "chunksize": 4096, "tolerance": 1e-16} if is_discrete(source) else {}
    return float(ask(source, "expect", lambda value: (value + shift - about) ** order, **options))

"""Laplace-Stieltjes transforms, as complements 1 − E[exp(−sX)], which stay accurate near s = 0."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pollsim import tuning
from pollsim.arrays import Array, Mask
from pollsim.model import Distribution, distributions as laws
from pollsim.theory.assumptions import refusal

Points = NDArray[Any]  # real or complex


class Transform(NamedTuple):
    """A distribution's complement.

    Attributes:
        formula: The complement, where it exists.
        cost: That of one point, in exponentials.
        edge: The real part beyond which it exists.
    """

    formula: Callable[[Points], Points]
    cost: int = 1
    edge: float = -math.inf

    def complement(self, points: Points) -> Points:
        """Return the complement, or NaN where the mean that defines it is infinite."""
        return np.where(points.real > self.edge, self.formula(points), np.nan)


def transform_of(distribution: Distribution, place: str) -> Transform:
    """Return the transform of the distribution at `place`, or raise NotApplicableError if it has no closed form."""
    mean = distribution.mean
    if distribution.is_constant:
        return Transform(lambda s: -np.expm1(-mean * s))
    if isinstance(distribution, laws.Exponential | laws.Weibull) and getattr(distribution, "shape", 1) == 1:
        return Transform(lambda s: _exponential(mean * s), edge=-1 / mean)
    if isinstance(distribution, laws.Erlang | laws.Gamma):
        scv = distribution.scv
        return Transform(lambda s: -np.expm1(-log1p(mean * scv * s) / scv), 3, -1 / (mean * scv))
    if isinstance(distribution, laws.Hyperexponential):
        (rare, long), (common, short) = distribution.phases
        return Transform(lambda s: rare * _exponential(long * s) + common * _exponential(short * s), edge=-1 / long)
    if isinstance(distribution, laws.PhaseType):
        return _phase_type(distribution)
    if isinstance(distribution, laws.Geometric):
        return Transform(lambda s: _geometric(-np.expm1(-s), mean), edge=math.log1p(-1 / mean))
    if isinstance(distribution, laws.Uniform):
        low, high = distribution.support
        return Transform(lambda s: -np.expm1(-low * s) + np.exp(-low * s) * _unit_uniform((high - low) * s), 4)
    if isinstance(distribution, laws.Tabulated):
        values, probabilities = distribution.table()
        return Transform(lambda s: _tabulated(s, values, probabilities), len(values))
    known = (
        "constant, exponential, erlang, gamma, hyperexponential, phase-type, uniform, geometric, discrete and empirical"
    )
    raise refusal(f"the transform of {place} is not known; those of {known} distributions are")


def compound(count: Transform, complement: Points) -> Points:
    """Return the complement of a sum of a whole number of terms, from the complement of one term."""
    # A term's transform can underflow to 0, whose logarithm would spoil the rest.
    return count.complement(-log1p(-np.where(complement == 1, 1 - 2**-53, complement)))


def reach(holds: Callable[[Array], Mask], scale: float) -> float:
    """Return, to 14 bits, the largest positive number for which something `holds` that holds for all smaller ones.

    It is sought from 2⁻⁸⁰ to 2⁴⁷ times the `scale`, at many points at once. They are irrational, since a recursion
    would never leave a point that is exactly on its edge.
    """
    points, found = scale * math.sqrt(2) * 2.0 ** np.arange(-80, 48), 0.0
    for _ in range(3):
        if count := int(np.cumprod(holds(points)).sum()):
            found = float(points[count - 1])
        points = np.linspace(found, points[min(count, len(points) - 1)], 129)[1:]
    return found


def log1p(points: Points) -> Points:
    """Return log(1 + z). NumPy's version loses the real part of a small complex z."""
    function: Callable[[Points], Points] = np.log1p
    if np.iscomplexobj(points):
        from scipy import special

        function = special.log1p
    return function(points)


def _exponential(scaled: Points) -> Points:
    complement: Points = scaled / (1 + scaled)
    return complement


def _phase_type(distribution: laws.PhaseType) -> Transform:
    """The complement is s·α(sI − T)⁻¹1. With T in Schur's triangular form, all points are solved at once."""
    from scipy import linalg

    initial, generator, _ = laws.chain_of(distribution)
    triangle, basis = linalg.schur(generator, output="complex")
    first, last = initial @ basis, basis.conj().sum(axis=0)

    def complement(s: Points) -> Points:
        solved = np.zeros((len(initial), s.size), complex)
        for row in reversed(range(len(initial))):
            solved[row] = (last[row] + triangle[row] @ solved) / (s.ravel() - triangle[row, row])
        values: Points = s * (first @ solved).reshape(s.shape)
        return values if np.iscomplexobj(s) else values.real

    return Transform(complement, len(initial) * (1 + len(initial) // 20), float(triangle.diagonal().real.max()))


def _geometric(step: Points, mean: float) -> Points:
    return mean * step / (1 + (mean - 1) * step)


def _unit_uniform(s: Points) -> Points:
    small = np.abs(s) < 0.1
    near, far = np.where(small, s, 0), np.where(small, 1, s)
    series = near * np.polyval([1 / math.factorial(power + 2) for power in reversed(range(9))], -near)
    return np.where(small, series, 1 + np.expm1(-far) / far)


def _tabulated(s: Points, values: Points, probabilities: Points) -> Points:
    blocks = np.array_split(s, 1 + s.size * values.size // tuning.theory.TRANSFORM_PRODUCTS)
    return np.concatenate([-np.expm1(-np.outer(block, values)) @ probabilities for block in blocks])

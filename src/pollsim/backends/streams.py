"""Distributions as the kernel's streams; kernel/common/variates.h says what the parameters mean."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pollsim import _core
from pollsim.backends.lattice import in_ticks, time_in_ticks
from pollsim.backends.own_families import own_family
from pollsim.model import Distribution, distributions as laws

SAMPLER = np.dtype([("family", np.int64), ("first", np.float64), ("second", np.float64)])
TABLE_ROW = np.dtype([("share", np.float64), ("value", np.float64), ("alias", np.float64)])
UNIFORM = laws.Uniform.model_construct(low=0.0, high=1.0)

# Beyond this, rejection sampling is faster than a product of uniforms.
_MOST_PHASES = 12


_Sampling = tuple[str, float, float, float]  # the family, the scale and the two parameters


class Drawn(NamedTuple):
    """A distribution that SciPy draws, and the ticks in its unit."""

    distribution: laws.FromSciPy
    ticks: float


class Streams:
    """Collects a model's streams of variates. Distributions that differ only in scale share one for each role.

    Attributes:
        external: The distribution of each stream that SciPy must draw.
        table: The alias table of all tabulated distributions.
    """

    def __init__(self) -> None:
        self.external: dict[int, Drawn] = {}
        self.table: list[tuple[float, float, float]] = [(1.0, 0.0, 0.0)]  # never empty, so it has an address
        self._described: dict[tuple[Distribution, float], _Sampling] = {}
        self._streams: dict[tuple[str, str, float, float], int] = {}

    def add(self, role: str, distribution: Distribution, ticks: float = 1.0) -> tuple[int, float]:
        """Return the stream to draw from, and the scale that makes its variates `distribution` times `ticks`."""
        family, scale, first, second = _by_formula(distribution, ticks) or self._by_table(distribution, ticks)
        stream = self._streams.setdefault((role, family, first, second), len(self._streams))
        if family == "external" and isinstance(distribution, laws.FromSciPy):
            self.external[stream] = Drawn(distribution, ticks)
        return stream, scale

    def source(self, role: str, distribution: Distribution, ticks: float = 1.0) -> tuple[int, float, float]:
        """Return the same with the mean, as the kernels' `Source`."""
        return *self.add(role, distribution, ticks), distribution.mean * ticks

    def exponential(self, role: str, mean: float) -> tuple[int, float, float]:
        """Return the source of exponential times with this mean, in ticks."""
        return self._streams.setdefault((role, "exponential", 0, 0), len(self._streams)), mean, mean

    def add_choices(self, probabilities: Sequence[float]) -> int:
        """Add an alias table of the numbers from 0 on, and return where it begins."""
        start, shares = len(self.table), np.multiply(probabilities, len(probabilities) / math.fsum(probabilities))
        self.table += alias_table(list(map(float, range(len(shares)))), shares.tolist())
        return start

    def samplers(self) -> NDArray[np.void]:
        """Return the sampler of each stream."""
        return np.array([(_core.FAMILIES.index(family), *rest) for _, family, *rest in self._streams], SAMPLER)

    def _by_table(self, law: Distribution, ticks: float) -> _Sampling:
        """Equal distributions share their table, or their calls of SciPy."""
        if (law, ticks) not in self._described:
            self._described[law, ticks] = self._describe(law, ticks)
        return self._described[law, ticks]

    def _describe(self, law: Distribution, ticks: float) -> _Sampling:
        match law:
            case laws.Tabulated():
                values, probabilities = law.table()
                start = len(self.table)
                self.table += alias_table(in_ticks(values, ticks).tolist(), (probabilities * len(values)).tolist())
                return "table", 1, start, len(values)
            case laws.PhaseType():
                initial, generator, exits = laws.chain_of(law)
                start = len(self.table)
                for choices in (*np.column_stack([np.maximum(generator, 0), exits]).tolist(), [*initial, 0]):
                    self.add_choices(choices)
                self.table += [(1.0, stay, stay) for stay in (-1 / law.mean / np.diag(generator)).tolist()]
                return "phase-type", law.mean * ticks, start, len(initial)
            case laws.Recorded():
                law.refuse()
            case laws.FromSciPy() if own := own_family(law):
                return _by_formula(own, ticks) or self._describe(own, ticks)
            case laws.FromSciPy():
                return "external", 1, len(self._described), 0
        raise TypeError(f"the kernel has no sampler for {law!r}")


def _by_formula(law: Distribution, ticks: float) -> _Sampling | None:
    if law.is_constant:
        return "constant", 1, time_in_ticks(law.support[0], ticks), 0
    mean = law.mean * ticks
    match law:
        case laws.Exponential():
            return "exponential", mean, 0, 0
        case laws.Erlang() if law.k <= _MOST_PHASES:
            return "erlang", mean / law.k, law.k, 0
        case laws.Erlang() | laws.Gamma():
            return "gamma", mean * law.scv, 1 / law.scv, 0
        case laws.Lognormal():
            variance = math.log1p(law.scv)
            return "lognormal", mean, -variance / 2, math.sqrt(variance)
        case laws.Hyperexponential():
            (share, long), (_, short) = law.phases
            return "hyperexponential", long * ticks, share, short / long
        case laws.Uniform():
            return "uniform", law.high * ticks, law.low / law.high, (law.high - law.low) / law.high
        case laws.Geometric():
            return "geometric", time_in_ticks(1, ticks), -1 / math.log1p(-1 / law.mean), 0
        case laws.Weibull():
            return "weibull", law.scale * ticks, 1 / law.shape, 0
        case laws.Pareto():
            return "pareto", law.scale * ticks, 1 / law.shape, 0
    return None


def alias_table(values: Sequence[float], shares: list[float]) -> list[tuple[float, float, float]]:
    """Walker's table by Vose's method; the shares average 1. SciPy builds one too, but does not expose it."""
    rows = [(1.0, value, value) for value in values]
    short = [row for row, share in enumerate(shares) if share < 1]
    tall = [row for row, share in enumerate(shares) if share >= 1]
    while short and tall:
        row, donor = short.pop(), tall[-1]
        rows[row] = shares[row], values[row], values[donor]
        shares[donor] = (shares[donor] + shares[row]) - 1
        if shares[donor] < 1:
            short.append(tall.pop())
    return rows

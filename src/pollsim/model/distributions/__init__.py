"""Distributions of times and batch sizes, and the forms in which a user may give one."""

from collections.abc import Mapping
from decimal import Decimal
from numbers import Real
from typing import Annotated, Any, Protocol, cast

import numpy as np
from pydantic import BeforeValidator, SerializeAsAny

from pollsim.checks import accepts, magnitude
from pollsim.model.distributions.base import Distribution
from pollsim.model.distributions.families import (
    Constant,
    Erlang,
    Exponential,
    Gamma,
    Geometric,
    Hyperexponential,
    Lognormal,
    Pareto,
    Uniform,
    Weibull,
)
from pollsim.model.distributions.from_scipy import FromSciPy, NamedSciPy, SciPyObject, is_scipy, wrap
from pollsim.model.distributions.phase_type import PhaseType, chain_of
from pollsim.model.distributions.recorded import Recorded
from pollsim.model.distributions.tabulated import Discrete, Empirical, Tabulated
from pollsim.model.part import one_of

KINDS = (
    *(Constant, Exponential, Erlang, Gamma, Lognormal, Hyperexponential, Uniform, Geometric, Weibull, Pareto),
    *(PhaseType, Discrete, Empirical, NamedSciPy, SciPyObject, Recorded),
)
_FORMS = "a number or a distribution such as { type = 'exponential', mean = 1 }"


class _HasSupport(Protocol):
    def support(self) -> Any: ...


DistributionLike = Distribution | float | Mapping[str, Any] | _HasSupport


def _is_number(value: object) -> bool:
    if isinstance(value, str):
        return not value.strip()[:1].isalpha()
    return isinstance(value, float | int | Real | Decimal) or (isinstance(value, np.ndarray) and value.ndim == 0)


@accepts({"$ref": "#/$defs/distribution"})
def as_distribution(value: object) -> Distribution:
    """Read a number, a table with a `type`, one of SciPy's distributions or one of ours."""
    if type(value) in KINDS:
        return cast(Distribution, value)
    if _is_number(value):
        return Constant(value=magnitude(value))
    if is_scipy(value):
        return wrap(value)
    distribution: Distribution = one_of(KINDS, value, _FORMS)
    return distribution


DistributionField = Annotated[SerializeAsAny[Distribution], BeforeValidator(as_distribution)]

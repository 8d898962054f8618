"""SciPy's distributions, frozen or new style. SciPy itself draws their variates."""

import math
import warnings
from abc import abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, InstanceOf, PlainSerializer, model_validator

from pollsim.errors import ModelError
from pollsim.model.distributions.base import Distribution
from pollsim.model.distributions.snapshot import Snapshot, derives_from
from pollsim.model.distributions.tabulated import Discrete
from pollsim.model.fields import Positive, checked, finite, magnitude
from pollsim.model.messages import show, unknown
from pollsim.model.part import text_keys


class FromSciPy(Distribution):
    """A SciPy distribution whose values are multiplied by `multiplier`."""

    @abstractmethod
    def _unwrap(self) -> tuple[Any, float]:
        """Return SciPy's object and the multiplier."""

    @cached_property
    def _source(self) -> Any:
        return self._unwrap()[0]

    @cached_property
    def _multiplier(self) -> float:
        return self._unwrap()[1]

    @model_validator(mode="after")
    def _check_values(self) -> Self:
        try:
            low, _ = self.support
            mean = self.mean if low >= 0 else math.nan
        except ModelError:
            raise
        except Exception as error:  # a user's subclass can raise anything
            raise ModelError(f"SciPy cannot give one support and mean for this distribution: {error}") from None
        if math.isnan(low):
            raise ModelError("SciPy finds this distribution's parameters out of range")
        if low < 0:
            raise ModelError(f"must not take negative values, but starts at {show(low)}; truncate or shift it")
        checked(magnitude, mean, "mean")
        return self

    @cached_property
    def support(self) -> tuple[float, float]:
        low, high = self._ask("support")
        return np.asarray(low).item() * self._multiplier, np.asarray(high).item() * self._multiplier

    @cached_property
    def mean(self) -> float:
        return float(self._ask("mean")) * self._multiplier

    @cached_property
    def scv(self) -> float:
        if self.is_constant or self.mean == 0:
            return 0.0
        variance = float(self._ask("var" if _is_frozen(self._source) else "variance"))
        # Where a moment does not exist, SciPy's formulas give NaN or a negative number.
        return variance * (self._multiplier / self.mean) ** 2 if variance >= 0 else math.inf

    @cached_property
    def is_whole(self) -> bool:
        family = self._source.dist if _is_frozen(self._source) else self._source
        on_lattice = derives_from(family, "rv_discrete", "DiscreteDistribution")
        return on_lattice and self._multiplier.is_integer() and self.support[0].is_integer()

    @property
    def is_slow(self) -> bool:
        """Whether SciPy must solve an equation for each variate, which takes milliseconds."""
        family = self._source.dist if _is_frozen(self._source) else self._source
        formulas = ("_rvs", "_ppf", "_sample_formula", "_icdf_formula")
        generic = ("rv_generic", "rv_continuous", "rv_discrete", "UnivariateDistribution", "ContinuousDistribution")
        own = [vars(kind) for kind in type(family).__mro__ if kind.__name__ not in generic]
        return not derives_from(family, "TransformedDistribution", "Mixture") and not any(
            formula in methods for methods in own for formula in formulas
        )

    def sample(self, count: int, generator: np.random.Generator) -> NDArray[np.float64]:
        """Draw `count` variates."""
        if _is_frozen(self._source):
            values = self._source.rvs(size=count, random_state=generator)
        else:
            values = self._source.sample(count, rng=generator)
        return np.asarray(values, dtype=np.float64).reshape(count) * self._multiplier

    def with_mean(self, mean: float) -> Self:
        return self.replace(multiplier=self._multiplier * mean / self.mean)

    def _moment(self, order: int) -> float:
        if order <= 2 or self.scv in (0, math.inf):
            return self.mean if order == 1 else self.mean**order * (1 + self.scv)
        # SciPy integrates a missing moment to a finite number, but knows when skewness or kurtosis is undefined.
        if _is_frozen(self._source) and not np.isfinite(self._ask("stats", "s" if order == 3 else "k")):
            return math.inf
        moment = float(self._ask("moment", order)) * self._multiplier**order
        return moment if moment >= self.mean**order else math.inf

    def _ask(self, method: str, *arguments: object) -> Any:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            return getattr(self._source, method)(*arguments)


def _read_parameter(value: object) -> float:
    # An open end, as in truncnorm(0, inf), is text in the stored form because JSON has no infinity.
    return float(value) if isinstance(value, float | str) and str(value) in ("inf", "-inf") else finite(value)


def _write_parameters(pairs: tuple[tuple[str, float], ...]) -> dict[str, float | str]:
    return {key: number if math.isfinite(number) else str(number) for key, number in pairs}


def _read_parameters(value: object) -> tuple[tuple[str, float], ...]:
    if isinstance(value, tuple) and all(isinstance(pair, tuple) and len(pair) == 2 for pair in value):
        value = dict(value)
    if not isinstance(value, Mapping):
        raise ModelError(f"must be a table such as {{ a = 2, scale = 0.5 }}, got {show(value)}")
    return tuple(sorted((key, checked(_read_parameter, number, key)) for key, number in text_keys(value).items()))


class NamedSciPy(FromSciPy):
    """A member of one of the families in `scipy.stats`, by name. This form can be written to a file."""

    type: Literal["scipy"] = "scipy"
    name: str
    parameters: Annotated[
        tuple[tuple[str, float], ...], BeforeValidator(_read_parameters), PlainSerializer(_write_parameters)
    ] = ()
    multiplier: Positive = 1.0

    def _unwrap(self) -> tuple[Any, float]:
        families = _families()
        if self.name not in families:
            raise ModelError(unknown("SciPy distribution", self.name, families), ["name"])
        family, parameters = families[self.name], dict(self.parameters)
        keys = _parameter_names(family)
        for key in parameters:
            if key not in keys:
                raise ModelError(unknown("key", key, keys), ["parameters", key])
        for key in keys[: family.numargs]:
            if key not in parameters:
                raise ModelError(f"is missing; {self.name} takes {', '.join(keys)}", ["parameters", key])
        # Some discrete families sample only with integer parameters.
        whole = {key: int(value) for key, value in parameters.items() if value.is_integer() and abs(value) < 2**53}
        return family(**parameters | (whole if "scale" not in keys else {})), self.multiplier


class SciPyObject(FromSciPy):
    """Any other SciPy distribution. It holds code, so it can go in a dictionary or a pickle but not in a file."""

    type: Literal["scipy-object"] = "scipy-object"
    snapshot: InstanceOf[Snapshot]
    multiplier: Positive = 1.0

    @model_validator(mode="before")
    @classmethod
    def _check_snapshot(cls, fields: dict[str, Any]) -> dict[str, Any]:
        if not isinstance(fields.get("snapshot"), Snapshot):
            raise ModelError("a SciPy object cannot come from a file; pass it in Python, or use type 'scipy'")
        return fields

    def _unwrap(self) -> tuple[Any, float]:
        return self.snapshot.restore(), self.multiplier

    def __getstate__(self) -> dict[Any, Any]:
        state = super().__getstate__()
        return state | {"__dict__": {key: value for key, value in state["__dict__"].items() if key != "_source"}}


def is_scipy(value: object) -> bool:
    """Tell whether `value` is one of SciPy's distributions, without importing SciPy."""
    return derives_from(value, "rv_frozen", "rv_generic", "_ProbabilityDistribution")


def wrap(value: Any) -> Distribution:
    """Turn one of SciPy's distributions into one of ours, in a form that a file can hold if there is one."""
    if derives_from(value, "rv_generic"):
        if value.numargs:
            raise ModelError(f"needs its parameters: write scipy.stats.{value.name}({value.shapes})")
        value = value()
    if _is_frozen(value):
        family = value.dist
        parameters = dict(zip(_parameter_names(family), value.args, strict=False)) | value.kwds
        if derives_from(family, "rv_sample"):
            return Discrete(values=family.xk + parameters.get("loc", 0), probabilities=family.pk)
        name = family.name
        is_listed = type(_families().get(name)) is type(family)
        if is_listed and all(np.ndim(number) == 0 for number in parameters.values()):
            return NamedSciPy(name=name, parameters=parameters)
    return SciPyObject(snapshot=Snapshot(value))


def _families() -> dict[str, Any]:
    from scipy import stats

    return {name: family for name, family in vars(stats).items() if derives_from(family, "rv_generic")}


def _parameter_names(family: Any) -> list[str]:
    shapes = family.shapes.replace(",", " ").split() if family.shapes else []
    return [*shapes, "loc"] if derives_from(family, "rv_discrete") else [*shapes, "loc", "scale"]


def _is_frozen(value: object) -> bool:
    return derives_from(value, "rv_frozen")

"""SciPy's distributions, frozen or new style. SciPy itself draws their variates."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from functools import cache, cached_property
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, InstanceOf, PlainSerializer, model_validator

from pollsim.arrays import Array
from pollsim.checks import limits, respelled, show, unknown
from pollsim.checks.fields import Positive, Text, accepts, checked, finite, magnitude, snapped
from pollsim.errors import ModelError
from pollsim.model.distributions import scipy_queries as queries
from pollsim.model.distributions.base import Distribution
from pollsim.model.distributions.recorded import Recorded
from pollsim.model.distributions.snapshot import Snapshot, derives_from
from pollsim.model.distributions.tabulated import Discrete
from pollsim.model.part import require_known, text_keys

# SciPy sums a series whose length grows with their parameters, in compiled code that Ctrl-C cannot stop.
_SUMMED_IN_SERIES = ("ncf", "ncx2", "rice")


class FromSciPy(Distribution):
    """A SciPy distribution whose values are multiplied by `multiplier`."""

    if TYPE_CHECKING:  # the subclasses declare it, so that it comes after their own fields

        @property
        def multiplier(self) -> float: ...

    @abstractmethod
    def _unwrap(self) -> Any:
        """Return SciPy's object."""

    @abstractmethod
    def _describe(self) -> str: ...

    @cached_property
    def _source(self) -> Any:
        return self._unwrap()

    @model_validator(mode="after")
    def _check_values(self) -> Self:
        low, high = queries.support(self._source)
        if low < 0:
            raise ModelError(f"must not take negative values, but {self!r} starts at {show(low)}; truncate or shift it")
        if self.is_slow and self.is_discrete and limits.TABLE_ENTRIES < high - low < math.inf:
            problem = f"must take at most {limits.TABLE_ENTRIES:,} values, since SciPy sums them one by one"
            raise ModelError(f"{problem}; {self!r} takes {show(high - low + 1)}")
        if not self.support[0] * (1 - 1e-9) <= self.mean < math.inf:
            cure = "use a lighter tail, or less extreme parameters"
            raise ModelError(f"must have a finite mean, and none was found for {self!r}; {cure}")
        checked(magnitude, self.mean, "mean")
        return self

    @cached_property
    def support(self) -> tuple[float, float]:
        low, high = queries.support(self._source)
        return low * self.multiplier, high * self.multiplier

    @cached_property
    def tail_index(self) -> float:
        return queries.power_law(self._source)[0]

    @property
    def _tail_scale(self) -> float:
        return queries.power_law(self._source)[1] * self.multiplier

    @cached_property
    def mean(self) -> float:
        return queries.mean(self._source) * self.multiplier if self.tail_index > 1 else math.inf

    @cached_property
    def scv(self) -> float:
        if self.is_constant or self.mean == 0:
            return 0.0
        mean = self.mean / self.multiplier
        variance = queries.variance(self._source, mean) if self.tail_index > 2 else math.inf
        # Where a moment does not exist, SciPy's formulas give NaN or a negative number.
        return variance / mean / mean if variance >= 0 else math.inf

    @cached_property
    def is_whole(self) -> bool:
        return self.is_discrete and self.multiplier.is_integer() and self.support[0].is_integer()

    @property
    def is_discrete(self) -> bool:
        """Whether the values lie on a lattice, whose step is the multiplier."""
        return queries.is_discrete(self._source)

    @property
    def is_slow(self) -> bool:
        """Whether SciPy must solve an equation for each variate, which takes milliseconds."""
        return queries.is_slow(self._source)

    def sample(self, count: int, generator: np.random.Generator) -> Array:
        """Draw `count` variates."""
        source, shift = self._without_shift
        if queries.is_frozen(source):
            drawn = source.rvs(size=count, random_state=generator)
        else:
            drawn = source.sample(count, rng=generator)
        values = (np.asarray(drawn, dtype=np.float64).reshape(count) + shift) * self.multiplier
        # Like its bounds, SciPy's variates can round to just below 0.
        return np.where((values < 0) & (values > -1e-12 * self.mean), 0.0, values)

    @cached_property
    def _without_shift(self) -> tuple[Any, float]:
        return queries.without_shift(self._source)

    def with_mean(self, mean: float) -> Self:
        return self.replace(multiplier=snapped(self.multiplier * self._factor_to(mean)))

    @cached_property
    def _higher_moments(self) -> dict[int, float]:
        return {}

    def _moment(self, order: int) -> float:
        if order <= 2 or self.scv in (0, math.inf):
            return self.mean if order == 1 else self.mean**order * (1 + self.scv)
        if order not in self._higher_moments:  # an integral can take seconds
            self._higher_moments[order] = queries.moment(self._source, order) if order < self.tail_index else math.inf
        moment = self._higher_moments[order] * self.multiplier**order
        return moment if moment >= self.mean**order * (1 - 1e-6) else math.inf

    def __repr__(self) -> str:
        return self._describe() if self.multiplier == 1 else f"{show(self.multiplier)} * {self._describe()}"

    def __getstate__(self) -> dict[Any, Any]:
        state = super().__getstate__()
        kept = {key: value for key, value in state["__dict__"].items() if key not in ("_source", "_without_shift")}
        return state | {"__dict__": kept}


def _read_parameter(value: object) -> float:
    # An open end, as in truncnorm(0, inf), is text in the stored form because JSON has no infinity.
    return float(value) if isinstance(value, float | str) and str(value) in ("inf", "-inf") else finite(value)


def _write_parameters(pairs: tuple[tuple[str, float], ...]) -> dict[str, float | str]:
    return {key: number if math.isfinite(number) else str(number) for key, number in pairs}


def _is_named_pair(value: object) -> bool:
    return isinstance(value, tuple) and len(value) == 2 and isinstance(value[0], str)


@accepts({"type": "object", "additionalProperties": {"anyOf": [{"type": "number"}, {"enum": ["inf", "-inf"]}]}})
def _read_parameters(value: object) -> tuple[tuple[str, float], ...]:
    if isinstance(value, tuple) and all(map(_is_named_pair, value)):
        value = dict(value)
    if not isinstance(value, Mapping):
        raise ModelError(f"must be a table such as {{ a = 2, scale = 0.5 }}, got {show(value)}")
    return tuple(sorted((key, checked(_read_parameter, number, key)) for key, number in text_keys(value).items()))


class NamedSciPy(FromSciPy):
    """A member of one of the families in `scipy.stats`, by name. This form can be written to a file."""

    type: Literal["scipy"] = "scipy"
    name: Text
    parameters: Annotated[
        tuple[tuple[str, float], ...], BeforeValidator(_read_parameters), PlainSerializer(_write_parameters)
    ] = ()
    multiplier: Positive = 1.0

    @model_validator(mode="before")
    @classmethod
    def _respell(cls, fields: dict[str, Any]) -> dict[str, Any]:
        name, given = respelled(fields.get("name"), _families()), fields.get("parameters", {})
        if not isinstance(name, str) or name not in _families() or not isinstance(given, Mapping):
            return fields
        parameters = {respelled(key, _parameter_names(_families()[name])): value for key, value in given.items()}
        return fields | {"name": name, "parameters": parameters if len(parameters) == len(given) else given}

    def _describe(self) -> str:
        return f"scipy.stats.{self.name}({', '.join(f'{key}={show(value)}' for key, value in self.parameters)})"

    def _unwrap(self) -> Any:
        families = _families()
        if self.name not in families:
            raise ModelError(unknown("SciPy distribution", self.name, families), ["name"])
        family, parameters = families[self.name], dict(self.parameters)
        keys = _parameter_names(family)
        checked(lambda table: require_known(table, keys), parameters, "parameters")
        for key in keys[: family.numargs]:
            if key not in parameters:
                raise ModelError(f"is missing; {self.name} takes {', '.join(keys)}", ["parameters", key])
            if self.name in _SUMMED_IN_SERIES and parameters[key] > limits.SERIES_PARAMETER:
                problem = f"must be at most {limits.SERIES_PARAMETER:,}, got {show(parameters[key])}"
                raise ModelError(f"{problem}; SciPy is too slow beyond that, so use gamma", ["parameters", key])
        # Some discrete families sample only with integer parameters.
        whole = {key: int(value) for key, value in parameters.items() if value.is_integer() and abs(value) < 2**53}
        return queries.ask(family, "freeze", **parameters | (whole if "scale" not in keys else {}))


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

    def _recorded(self) -> Recorded:
        return Recorded.of(self)

    def _describe(self) -> str:
        return repr(self.snapshot)

    def _unwrap(self) -> Any:
        return self.snapshot.restore()


def is_scipy(value: object) -> bool:
    """Tell whether `value` is one of SciPy's distributions, without importing SciPy."""
    return derives_from(value, "rv_frozen", "rv_generic", "_ProbabilityDistribution")


def wrap(value: Any) -> Distribution:
    """Turn one of SciPy's distributions into one of ours, in a form that a file can hold if there is one."""
    if derives_from(value, "rv_generic"):
        if value.numargs:
            raise ModelError(f"needs its parameters: write scipy.stats.{value.name}({value.shapes})")
        value = queries.ask(value, "freeze")
    low, high = queries.support(value)
    if queries.is_frozen(value):
        family = value.dist
        parameters = dict(zip(_parameter_names(family), value.args, strict=False)) | value.kwds
        if derives_from(family, "rv_sample"):
            return Discrete(values=family.xk + parameters.get("loc", 0), probabilities=family.pk)
        if _is_listed(family) and all(np.ndim(number) == 0 for number in parameters.values()):
            return NamedSciPy(name=family.name, parameters=parameters)
        if queries.is_discrete(value) and high - low < limits.TABLE_ENTRIES:
            unshifted, shift = queries.without_shift(value)
            steps = round(low - shift) + np.arange(round(high - low) + 1)
            return Discrete(values=(steps + shift).tolist(), probabilities=queries.ask(unshifted, "pmf", steps))
    return SciPyObject(snapshot=Snapshot(value))


def _is_listed(family: Any) -> bool:
    listed = _families().get(family.name)
    return listed is not None and (type(listed), listed.a, listed.b) == (type(family), family.a, family.b)


@cache
def _families() -> dict[str, Any]:
    from scipy import stats

    return {name: family for name, family in vars(stats).items() if derives_from(family, "rv_generic")}


def _parameter_names(family: Any) -> list[str]:
    shapes = family.shapes.replace(",", " ").split() if family.shapes else []
    return [*shapes, "loc"] if derives_from(family, "rv_discrete") else [*shapes, "loc", "scale"]

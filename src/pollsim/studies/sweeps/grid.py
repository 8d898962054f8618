"""The points of a sweep, and the model at each."""

import inspect
import itertools
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from pollsim.errors import ModelError
from pollsim.model.distributions import as_distribution
from pollsim.model.distributions.from_scipy import is_scipy
from pollsim.model.fields import checked, entries, text
from pollsim.model.messages import show
from pollsim.model.part import Part, text_keys
from pollsim.model.system import Model
from pollsim.studies.sweeps.paths import changed, check_paths

MOST_POINTS = 10_000_000

ModelLike = Model | Callable[..., Model]
GridLike = Mapping[str, Any] | Iterable[Any]
Label = str | int | float | bool | None


class Grid:
    """Named values: every combination of some lists, or a list of points.

    Attributes:
        names: The names, in the order given.
        size: The number of points.
    """

    def __init__(self, grid: GridLike) -> None:
        if hasattr(grid, "columns") and hasattr(grid, "to_dict"):
            if len(set(grid.columns)) < len(grid.columns):
                raise ModelError(f"has a column twice, among {show(list(grid.columns))}")
            grid = grid.to_dict("records")
        self._axes: list[tuple[Any, ...]] = []
        self._rows: list[tuple[Any, ...]] = []
        if isinstance(grid, Mapping):
            self.names = _read_names(grid)
            self._axes = [checked(_read_axis, grid[name], name) for name in self.names]
        else:
            rows = entries(grid, "points such as {'load': 0.5}", MOST_POINTS)
            self.names = checked(_read_names, rows[0], 0)
            self._rows = [checked(self._read_row, row, index) for index, row in enumerate(rows)]
        self.size = len(self._rows) or math.prod(map(len, self._axes))
        if self.size > MOST_POINTS:
            raise ModelError(f"must have at most {MOST_POINTS:,} points, got {show(self.size)}; list fewer values")

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return (dict(zip(self.names, row, strict=True)) for row in self._rows or itertools.product(*self._axes))

    def _read_row(self, row: object) -> tuple[Any, ...]:
        if not isinstance(row, Mapping) or row.keys() != set(self.names):
            raise ModelError(f"must have the names of the first point ({', '.join(self.names)}), got {show(row)}")
        return tuple(_native(row[name]) for name in self.names)


def model_maker(model: ModelLike, names: list[str]) -> Callable[[dict[str, Any]], Model]:
    """Return the function from a point to its model. Names that the user's function does not take are paths."""
    if isinstance(model, Model):
        check_paths(names)
        return lambda values: changed(model, values)
    if not callable(model):
        raise ModelError(f"must be a Model, or a function that returns one; got {show(model)}", ["model"])
    arguments = _arguments(model, names)
    paths = [name for name in names if name not in arguments]
    check_paths(paths)

    def make(values: dict[str, Any]) -> Model:
        made = model(**{name: values[name] for name in arguments})
        if not isinstance(made, Model):
            raise ModelError(f"the function must return a Model, got {show(made)}", ["model"])
        return changed(made, {name: values[name] for name in paths})

    return make


def label(value: object) -> Label:
    """Return a value as a cell of a table. It is the same in every process, since a point's seed comes from it."""
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key} = {label(value[key])}" for key in sorted(value, key=_type_first)) + "}"
    if isinstance(value, list | tuple | np.ndarray):
        return f"[{', '.join(str(label(_native(item))) for item in value)}]"
    if is_scipy(value):
        try:
            return repr(as_distribution(value))
        except ModelError:
            return type(value).__name__
    return str(getattr(value, "__name__", None) or re.sub(r" at 0x[0-9a-fA-F]+", "", str(value)))


def _type_first(key: object) -> tuple[bool, str]:
    return key != "type", str(key)


def _native(value: object) -> Any:
    return value.item() if isinstance(value, np.generic | np.ndarray) and value.ndim == 0 else value


def _read_names(table: object) -> list[str]:
    if not isinstance(table, Mapping) or not table:
        raise ModelError(f"must name what to vary, as in {{'load': ...}}; got {show(table)}")
    return [text(name) for name in text_keys(table)]


def _read_axis(values: object) -> tuple[Any, ...]:
    values = _native(values)
    if isinstance(values, str | Part) or not isinstance(values, Iterable):
        return (values,)
    return tuple(map(_native, entries(values, "values", MOST_POINTS)))


def _arguments(function: Callable[..., Model], names: list[str]) -> list[str]:
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):  # compiled code
        return names
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in signature.parameters.values())
    arguments = [name for name in names if takes_any or name in signature.parameters]
    try:
        signature.bind(**dict.fromkeys(arguments))
    except TypeError as error:
        raise ModelError(
            f"has the names {', '.join(names)}, which do not fit the function: {error}", ["grid"]
        ) from None
    return arguments

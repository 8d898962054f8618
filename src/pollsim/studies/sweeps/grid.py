"""The points of a sweep, and the model at each."""

import inspect
import itertools
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from pollsim.checks import checked, entries, limits, show, text
from pollsim.errors import ModelError
from pollsim.model import Model, Part, text_keys
from pollsim.studies.sweeps.labels import native
from pollsim.studies.sweeps.paths import Changer, changed, check_paths, require_scaled

ModelLike = Model | Callable[..., Model]
GridLike = Mapping[str, Any] | Iterable[Any]


class Grid:
    """Named values: every combination of some lists, or a list of points.

    Attributes:
        names: The names, in the order given.
        size: The number of points.
    """

    def __init__(self, grid: GridLike) -> None:
        grid = _records(grid) if hasattr(grid, "columns") and hasattr(grid, "notna") else grid
        self._axes: list[tuple[Any, ...]] = []
        self._rows: list[tuple[Any, ...]] = []
        if isinstance(grid, Mapping):
            self.names = _read_names(grid)
            self._axes = [checked(_read_axis, grid[name], name) for name in self.names]
        else:
            rows = entries(grid, "points such as {'load': 0.5}", limits.GRID_POINTS)
            self.names = checked(_read_names, rows[0], 0)
            self._rows = [checked(self._read_row, row, index) for index, row in enumerate(rows)]
        self.size = len(self._rows) or math.prod(map(len, self._axes))
        if self.size > (most := limits.GRID_POINTS):
            raise ModelError(f"must have at most {most:,} points, got {show(self.size)}; list fewer values")

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return (dict(zip(self.names, row, strict=True)) for row in self._rows or itertools.product(*self._axes))

    def _read_row(self, row: object) -> tuple[Any, ...]:
        if not isinstance(row, Mapping) or row.keys() != set(self.names):
            raise ModelError(f"must have the names of the first point ({', '.join(self.names)}), got {show(row)}")
        return tuple(native(row[name]) for name in self.names)


def model_maker(model: ModelLike, names: list[str]) -> Callable[[dict[str, Any]], Model]:
    """Return the function from a point to its model. Names that the user's function does not take are paths."""
    if isinstance(model, Model):
        check_paths(names)
        return Changer(model).at
    if not callable(model):
        raise ModelError(f"must be a Model, or a function that returns one; got {show(model)}", ["model"])
    arguments, unnamed = _arguments(model, names)
    paths = [name for name in names if name not in arguments]
    check_paths(paths)

    def make(values: dict[str, Any]) -> Model:
        made = model(**{name: values[name] for name in arguments})
        if not isinstance(made, Model):
            raise ModelError(f"the function must return a Model, got {show(made)}", ["model"])
        require_scaled(made, {name: values[name] for name in unnamed})
        return changed(made, {name: values[name] for name in paths})

    return make


def _records(frame: Any) -> Any:
    if len(set(frame.columns)) < len(frame.columns):
        raise ModelError(f"has a column twice, among {show(list(frame.columns))}")
    return frame.astype(object).where(frame.notna(), None).to_dict("records")  # pandas turns None into NaN


def _read_names(table: object) -> list[str]:
    if not isinstance(table, Mapping) or not table:
        raise ModelError(f"must name what to vary, as in {{'load': ...}}; got {show(table)}")
    return [text(name) for name in text_keys(table)]


def _read_axis(values: object) -> tuple[Any, ...]:
    values = native(values)
    if isinstance(values, str | Part) or not isinstance(values, Iterable):
        return (values,)
    return tuple(map(native, entries(values, "values", limits.GRID_POINTS)))


def _arguments(function: Callable[..., Model], names: list[str]) -> tuple[list[str], list[str]]:
    """Return the names that a function gets, and those of them that it gets through `**`."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):  # compiled code
        return names, []
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in signature.parameters.values())
    arguments = [
        name for name in names if name in signature.parameters or (takes_any and not re.search(r"[.\[]", name))
    ]
    try:
        signature.bind(**dict.fromkeys(arguments))
    except TypeError as error:
        raise ModelError(
            f"has the names {', '.join(names)}, which do not fit the function: {error}", ["grid"]
        ) from None
    return arguments, [name for name in arguments if name not in signature.parameters]

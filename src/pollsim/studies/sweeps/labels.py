"""The values of a grid as cells of a table. A point's seed comes from them, so they are the same in every process."""

import re
from collections import defaultdict
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from pollsim.errors import ModelError
from pollsim.model import Part
from pollsim.model.distributions import as_distribution
from pollsim.model.distributions.from_scipy import is_scipy

Label = str | int | float | bool | None


class Labels:
    """Labels the points of one grid. Values that differ but read alike, as lambdas do, are numbered from the second."""

    def __init__(self) -> None:
        self._seen: dict[tuple[str, Label], dict[Hashable, int]] = defaultdict(dict)

    def of(self, point: Mapping[str, Any]) -> dict[str, Label]:
        """Return the label of each of a point's values."""
        return {name: self._label(name, value) for name, value in point.items()}

    def _label(self, name: str, value: object) -> Label:
        if (text := label(value)) is value:
            return text
        alike = self._seen[name, text]
        number = alike.setdefault(_identity(value), len(alike) + 1)
        return text if number == 1 else f"{text} #{number}"


def label(value: object) -> Label:
    """Return a value as a cell of a table."""
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key} = {label(value[key])}" for key in sorted(value, key=_type_first)) + "}"
    if isinstance(value, list | tuple | np.ndarray):
        return f"[{', '.join(str(label(native(item))) for item in value)}]"
    if is_scipy(value):
        return repr(part) if isinstance(part := _as_part(value), Part) else type(value).__name__
    return str(getattr(value, "__name__", None) or re.sub(r" at 0x[0-9a-fA-F]+", "", str(value)))


def _type_first(key: object) -> tuple[bool, str]:
    return key != "type", str(key)


def native(value: object) -> Any:
    """Return one of NumPy's numbers as Python's."""
    return value.item() if isinstance(value, np.generic | np.ndarray) and value.ndim == 0 else value


def _identity(value: Any) -> Hashable:
    if isinstance(value, Mapping):
        return frozenset((key, _identity(item)) for key, item in value.items())
    if isinstance(value, list | tuple | np.ndarray):
        return tuple(_identity(native(item)) for item in value)
    value = _as_part(value)
    return value if isinstance(value, Hashable) else id(value)  # the grid keeps it alive


def _as_part(value: object) -> object:
    try:
        return as_distribution(value) if is_scipy(value) else value
    except ModelError:  # the point will say what is wrong
        return value

"""A point's seed, and the key under which a store keeps its result. A change here orphans every stored row."""

import hashlib
import json
from collections.abc import Mapping
from functools import cache
from typing import Any

from pollsim import tuning
from pollsim.model import Model, Part
from pollsim.model.distributions.snapshot import Snapshot
from pollsim.studies.sweeps.labels import Label
from pollsim.version import __version__


def point_seed(seed: int, labels: Mapping[str, Label]) -> int:
    """Return a seed that depends on this point alone, so that points are independent. It fits a double."""
    point = sorted((name, _one_spelling(value)) for name, value in labels.items())
    return int(_digest([seed, point])[:13], 16)


class Keys:
    """Makes a key of a point's model, seed and options. Parts that its models share are read once."""

    def __init__(self, options: Mapping[str, Any]) -> None:
        # Unset options, and fields at their defaults, are left out, so that adding one changes no key.
        self._context = _digest(sorted(item for item in options.items() if item[1] is not None))
        self._known: dict[int, tuple[Part, str]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_known": {}}  # an id means nothing in another process

    def of(self, model: Model, seed: int) -> str | None:
        """Return None if the model holds the user's code: nothing can tell whether that does what it did before."""
        if len(self._known) > tuning.sweeps.KNOWN_PARTS:
            self._known.clear()
        try:
            return _digest([self._context, seed, self._describe(model)])
        except _HoldsCodeError:
            return None

    def recipe(self, base: str, values: Mapping[str, Any], seed: int) -> str | None:
        """Return a key of the changes to the model whose key is `base`. Another release may read them otherwise."""
        try:
            return _digest([__version__, base, seed, [(name, self._describe(each)) for name, each in values.items()]])
        except (_HoldsCodeError, TypeError):  # the second for a table whose keys cannot be sorted or written
            return None

    def _describe(self, value: object) -> object:
        if value is None or isinstance(value, str | int | float):
            return value
        if known := self._known.get(id(value)):
            return known[1]
        if isinstance(value, Part):  # keeping the part keeps its id from being used again
            known = self._known[id(value)] = value, self._digest_part(value)
            return known[1]
        if isinstance(value, Mapping):
            return {key: self._describe(value[key]) for key in sorted(value)}
        if type(value) is tuple or type(value) is list:  # not a subclass: a compiled function comes as one
            return [self._describe(item) for item in value]
        if isinstance(value, Snapshot) and (data := value.as_data()) is not None:
            return hashlib.sha256(data).hexdigest()
        raise _HoldsCodeError

    def _digest_part(self, part: Part) -> str:
        if not type(part).__module__.startswith("pollsim."):
            raise _HoldsCodeError
        given = [(key, value) for key, default in _defaults(type(part)) if (value := getattr(part, key)) != default]
        return _digest([getattr(part, "type", None), [(key, self._describe(value)) for key, value in given]])


class _HoldsCodeError(Exception):
    pass


@cache
def _defaults(kind: type[Part]) -> list[tuple[str, object]]:
    return [(key, field.default) for key, field in sorted(kind.model_fields.items())]


def _one_spelling(value: Label) -> Label:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()

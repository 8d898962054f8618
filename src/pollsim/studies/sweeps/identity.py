"""A point's seed, and the key under which a store keeps its result. A change here orphans every stored row."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

from pollsim.model import Model, Part
from pollsim.model.distributions.snapshot import Snapshot
from pollsim.studies.sweeps.labels import Label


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

    def of(self, model: Model, seed: int) -> str | None:
        """Return None if the model holds the user's code: nothing can tell whether that does what it did before."""
        try:
            return _digest([self._context, seed, self._describe(model)])
        except _HoldsCodeError:
            return None

    def _describe(self, value: object) -> object:
        if value is None or isinstance(value, str | int | float):
            return value
        if isinstance(value, Part):
            if id(value) not in self._known:  # keeping the part keeps its id from being used again
                self._known[id(value)] = value, self._digest_part(value)
            return self._known[id(value)][1]
        if isinstance(value, Mapping):
            return {key: self._describe(value[key]) for key in sorted(value)}
        if type(value) is tuple:  # not a subclass: a compiled function comes as one
            return [self._describe(item) for item in value]
        if isinstance(value, Snapshot) and (data := value.as_data()) is not None:
            return hashlib.sha256(data).hexdigest()
        raise _HoldsCodeError

    def _digest_part(self, part: Part) -> str:
        if not type(part).__module__.startswith("pollsim."):
            raise _HoldsCodeError
        fields = sorted(type(part).model_fields.items())
        given = [(key, getattr(part, key)) for key, field in fields if getattr(part, key) != field.default]
        return _digest([getattr(part, "type", None), [(key, self._describe(value)) for key, value in given]])


class _HoldsCodeError(Exception):
    pass


def _one_spelling(value: Label) -> Label:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()

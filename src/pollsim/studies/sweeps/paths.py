"""Changing a model by paths such as `queues[0].policy.k`. Nothing here names a field of a queue or of its parts."""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from functools import lru_cache, partial
from typing import Any, NamedTuple

from pollsim import tuning
from pollsim.checks import checked, positive, show, unknown
from pollsim.errors import ModelError
from pollsim.model import Distribution, Model, Part, Queue
from pollsim.model.queue import goes_without
from pollsim.model.queue_names import QueueNames
from pollsim.theory.analysis import Analysis

LOAD, CRITICAL_SHARE = SCALINGS = "load", "critical_share"
_INDEX = r"-?\d{1,9}"
_STEP = re.compile(
    rf"\.(?P<dotted>{_INDEX}|\*)(?=[.\[]|$)"
    r"|\.(?P<key>[^.\[\]]+)"  # a queue's name may hold spaces and dashes
    rf"|\[\s*(?P<bracketed>{_INDEX}|\*|(?:{_INDEX})?:(?:{_INDEX})?)\s*\]"
    r"|\[(?P<quote>['\"])(?P<quoted>.+?)(?P=quote)\]"  # and in quotes, dots too
)

Step = str | int | slice
# What was made, and from what. Holding the second keeps the ids in the key from being used again.
_Made = dict[tuple[object, ...], tuple[Any, object]]


class PathError(ModelError):
    """A path leads nowhere, as opposed to a value being wrong."""


class _Change(NamedTuple):
    steps: tuple[Step, ...]
    value: Any


def check_paths(names: list[str]) -> None:
    """Refuse names that no model could take."""
    if LOAD in names and CRITICAL_SHARE in names:
        raise ModelError(f"cannot be given together with {LOAD}; drop one", ["grid", CRITICAL_SHARE])
    seen: dict[str, str] = {}
    for name in names:
        if name not in SCALINGS and (first := seen.setdefault(repr(checked(_parse, name, "grid")), name)) != name:
            raise ModelError(f"{show(first)} and {show(name)} are the same field; drop one", ["grid"])


def changed(model: Model, values: Mapping[str, Any]) -> Model:
    """Set the fields that the paths lead to, and then scale the arrivals."""
    return Changer(model).at(values)


def _scaled(model: Model, values: Mapping[str, Any]) -> Model:
    if CRITICAL_SHARE in values:
        return model.with_load(checked(positive, values[CRITICAL_SHARE], CRITICAL_SHARE) * _critical_load(model))
    return model.with_load(values[LOAD]) if LOAD in values else model


class Changer:
    """Changes one model to many points. They share the queues that are alike, and so what those keep.

    Points that differ only in their loads are scaled from one model.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self._made: _Made = {}

    def at(self, values: Mapping[str, Any]) -> Model:
        """The same as `changed`."""
        if len(self._made) > tuning.sweeps.KNOWN_CHANGES or len(self._model.queues) > tuning.sweeps.SHARING_QUEUES:
            self._made.clear()
        paths = {name: value for name, value in values.items() if name not in SCALINGS}
        if len(paths) == len(values):
            return self._along(paths)
        if (key := (*paths, *map(_identity, paths.values()))) not in self._made:
            self._made[key] = self._along(paths), paths
        return _scaled(self._made[key][0], values)

    def _along(self, paths: Mapping[str, Any]) -> Model:
        changes = [_Change(_parse(name), value) for name, value in paths.items()]
        model: Model = _apply(self._model, changes, self._made) if changes else self._model
        return model


def _identity(value: object) -> object:
    """True is 1 to a dictionary, but not to a model."""
    return (type(value), value) if isinstance(value, str | float | int) else id(value)


def require_scaled(model: Model, values: Mapping[str, Any]) -> None:
    """Refuse a model that lacks the load which these values ask for: its function took them, and may not use them."""
    for name in values.keys() & SCALINGS:
        if not math.isclose(model.load, changed(model, {name: values[name]}).load, rel_tol=1e-6):
            problem = f"went to the function's **keywords, but it made a model of load {model.load:.6g}"
            raise ModelError(f"{problem}; make it a parameter, or drop ** to have the model scaled", [name])


def _critical_load(model: Model) -> float:
    critical = Analysis(model).critical_load
    if not math.isfinite(critical):
        problem = "is not known" if math.isnan(critical) else "is infinite, since every queue has a capacity"
        raise ModelError(f"the critical load of this model {problem}; vary {LOAD} instead", [CRITICAL_SHARE])
    return critical


@lru_cache(maxsize=4096)
def _parse(path: str) -> tuple[Step, ...]:
    text = f".{path.strip()}"
    if _STEP.sub("", text) or not re.match(r"\.\w+([.\[]|$)", text):
        raise ModelError(f"{show(path)} is not a path such as 'policy.k' or 'queues[0].service.mean'")
    steps = tuple(
        step["key"] or step["quoted"] or _read_step(step["dotted"] or "", step["bracketed"])
        for step in _STEP.finditer(text)
    )
    if steps[0] in Model.model_fields:
        return steps
    if steps[0] in Queue.model_fields:
        return ("queues", slice(None), *steps)
    problem = unknown("name", steps[0], [*SCALINGS, *Queue.model_fields, *Model.model_fields])
    raise ModelError(f"{problem}; give a path such as 'policy.k', or a function that takes this name")


def _read_step(dotted: str, bracketed: str) -> Step:
    """After a dot, digits such as 01 stay text, since they may be a queue's name."""
    text = dotted or bracketed
    if dotted.startswith("0") and dotted != "0":
        return dotted
    if text == "*" or ":" in text:
        return slice(*(int(end) if end else None for end in text.replace("*", ":").split(":")))
    return int(text)


def _apply(value: Any, changes: list[_Change], made: _Made | None = None) -> Any:
    if isinstance(value, Part):
        return _apply_to_part(value, changes, made)
    if isinstance(value, tuple) and all(type(item) is tuple and isinstance(item[0], str) for item in value):
        return _apply_to_table(dict(value), changes)  # an immutable table, such as SciPy's parameters
    if isinstance(value, tuple):
        return _apply_to_items(value, changes, {} if made is None else made)
    if value is None or isinstance(value, Mapping):  # an optional table may be left out
        return _apply_to_table(value or {}, changes)
    raise PathError(f"is {show(value)}, which has no parts; end the path here")


def _apply_to_part(part: Part, changes: list[_Change], made: _Made | None) -> Part:
    """All fields are set at once, since one alone may be invalid: a `low` above the old `high`."""
    keys = list(part._keys())
    derived = ["mean"] if isinstance(part, Distribution) and "mean" not in keys else []
    fields: dict[str, Any] = {}
    deeper = defaultdict(list)
    for (key, *rest), value in changes:
        if key == "type":
            raise PathError("cannot be varied alone; end the path before it, and give whole tables", ["type"])
        if not isinstance(key, str) or key not in keys + ([] if rest else derived):
            raise PathError(f"is {show(part)}: {unknown('key', key, keys + derived)}")
        if rest:
            deeper[key].append(_Change(tuple(rest), value))
        else:
            fields[key] = value
    mean = [fields.pop("mean")] if derived and "mean" in fields else []
    for key in fields.keys() & deeper.keys():
        if isinstance(fields[key], str):  # a type alone, such as "limited", needs its parameters at once
            fields[key] = _apply_to_table({"type": fields[key]}, deeper.pop(key))
    if fields.keys() & deeper.keys():  # a new policy, say, must be read before its k can be set
        part = part.replace(**fields)
    for key, inner in deeper.items():
        fields[key] = checked(partial(_apply, changes=inner, made=made), getattr(part, key), key)
    part = part.replace(**fields) if fields else part
    return part.with_mean(*mean) if mean and isinstance(part, Distribution) else part


def _apply_to_items(items: tuple[Any, ...], changes: list[_Change], made: _Made) -> tuple[Any, ...]:
    spans = [_span(steps[0], items) for steps, _ in changes]
    keys = [(number, repr(steps), _identity(value)) for number, (steps, value) in enumerate(changes)]
    # The narrower of two paths has the last word, in whatever order they were given.
    order = sorted(range(len(changes)), key=lambda number: (-len(spans[number]), keys[number][1]))
    result = list(items)
    for index, item in enumerate(items):
        if numbers := [number for number in order if index in spans[number] and _concerns(changes[number], item)]:
            # A queue that repeats stays one object, which keeps the model cheap.
            if (key := (id(item), *map(keys.__getitem__, numbers))) not in made:
                inner = [_Change(changes[number].steps[1:], changes[number].value) for number in numbers]
                made[key] = _replace_item(item, inner, index), (item, inner)
            result[index] = made[key][0]
    return tuple(result)


def _concerns(change: _Change, item: object) -> bool:
    """A path to several queues passes over those that do without its field."""
    first, *rest = change.steps
    return not (isinstance(first, slice) and isinstance(item, Queue) and rest and goes_without(item, rest[0]))


def _apply_to_table(table: Mapping[str, Any], changes: list[_Change]) -> dict[str, Any]:
    inner = defaultdict(list)
    for (key, *rest), value in changes:
        if isinstance(key, slice):
            raise PathError("is a table, so name one of its entries")
        inner[str(key)].append(_Change(tuple(rest), value))
    return dict(table) | {key: _replace_item(table.get(key), own, key) for key, own in inner.items()}


def _replace_item(item: Any, changes: list[_Change], place: str | int) -> Any:
    for steps, value in changes:
        item = item if steps else value
    deeper = [change for change in changes if change.steps]
    return checked(partial(_apply, changes=deeper), item, place) if deeper else item


def _span(step: Step, items: tuple[Any, ...]) -> Collection[int]:
    count = len(items)
    may_be_name = isinstance(step, str) or (isinstance(step, int) and step >= count)
    if may_be_name and str(step) in (names := QueueNames([item.name for item in items if isinstance(item, Queue)])):
        return set(names.indices(str(step)))
    if isinstance(step, str) and not step.isdecimal():
        raise PathError(f"is a list, so write [0] for one entry, [*] for all, or a queue's name before {show(step)}")
    step = int(step) if isinstance(step, str) else step
    span = range(count)[step if isinstance(step, slice) else slice(step, step + 1 or None)]
    if not span:
        raise PathError(f"has no such entry; its indices run from 0 to {count - 1:,}")
    return span

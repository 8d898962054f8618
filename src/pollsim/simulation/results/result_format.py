"""The stored form of a result. Every later release must read each format that was ever written."""

from collections.abc import Callable, Mapping
from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np

from pollsim import older
from pollsim.checks import checked, show
from pollsim.errors import ModelError
from pollsim.estimation.names import FAMILIES
from pollsim.estimation.statistics import Estimate
from pollsim.io import files
from pollsim.model import Model, steps_of
from pollsim.model.part import without_code
from pollsim.plain import from_plain, to_plain
from pollsim.simulation.options import read_precision
from pollsim.simulation.results.findings import NOT_ESTIMATED, Findings, nobody_gave_up

FORMAT = 2  # it added a table as the precision, so its reader also reads format 1
_LENGTHS = "lengths", "lengths_at_polls"


def encode(result: Findings) -> dict[str, Any]:
    """Return the public fields of a result as JSON's values."""
    names = [field.name for field in fields(Findings) if field.name != "model"]
    model = without_code(result.model).to_dict(compact=True)
    return {"format": FORMAT, **{name: to_plain(getattr(result, name)) for name in names}, "model": model}


def decode(data: object) -> dict[str, Any]:
    """Return the fields of the result that `data` holds."""
    if not isinstance(data, Mapping) or "wait" not in data or "format" not in data:
        raise ModelError(f"must be a stored result, with the keys 'format' and 'wait'; got {show(data)}")
    files.check_format(data["format"], FORMAT)
    model: Model = _read(data, "model", Model.from_dict)
    each_queue, steps = (len(model.queues),), steps_of(model)[1]
    readers: dict[str, Callable[[Any], Any]] = {
        **dict.fromkeys(
            ["wait", "uncontrolled_wait", "throughput", "loss"], lambda value: _estimate(value, each_queue)
        ),
        **dict.fromkeys(["overall_wait", "uncontrolled_overall_wait"], _estimate),
        **dict.fromkeys(["customers", "warmup", "replications", "seed"], _of_type(int)),
        **dict.fromkeys(["controls", "converged"], _of_type(bool)),
        **{
            family.attribute: partial(_levels, shape=() if family.is_overall else each_queue)
            for family in FAMILIES.values()
            if family.attribute in data or not older.may_lack(family.attribute)
        },
        "measures": lambda value: {
            name: _estimate(item, each_queue if isinstance(item["mean"], list) else ()) for name, item in value.items()
        },
        **({"abandonment": lambda value: _estimate(value, each_queue)} if "abandonment" in data else {}),
        **({"profile": lambda value: _estimate(value, (*each_queue, steps))} if steps else {}),
        **{key: partial(_estimate, shape=(*each_queue, -1)) for key in _LENGTHS if data.get(key)},
        "law_lhs": lambda value: value and _estimate(value),
        "queue_customers": lambda value: np.array(value, dtype=np.int64).reshape(each_queue),
        "confidence": _of_type(float),
        "precision": lambda value: value and (read_precision if isinstance(value, dict) else _of_type(float))(value),
        "warnings": lambda value: tuple(map(_of_type(str), _of_type(list)(value))),
        "version": _of_type(str),
        **{key: _of_type(str) for key in ("device", "device_note") if key in data},
    }
    found = {key: _read(data, key, reader) for key, reader in readers.items()}
    found = older.with_all_levels(found, FAMILIES.values(), NOT_ESTIMATED)
    for family in FAMILIES.values():
        if found[family.attribute].keys() != found[family.option].keys():
            raise ModelError(f"must have the levels of {family.option} in a stored result", [family.attribute])
    return {"model": model, "abandonment": nobody_gave_up(found["wait"])} | found


def _read(data: Mapping[str, Any], key: str, reader: Callable[[Any], Any]) -> Any:
    if key not in data:
        raise ModelError("is missing from this stored result", [key])
    try:
        return checked(reader, data[key], key)
    except ModelError:
        raise
    except (AttributeError, KeyError, OverflowError, TypeError, ValueError):
        raise ModelError(f"is damaged in this stored result, got {show(data[key])}", [key]) from None


def _estimate(value: Mapping[str, Any], shape: tuple[int, ...] = ()) -> Estimate[Any]:
    return Estimate.of(*(from_plain(value[field.name]).reshape(shape) for field in fields(Estimate)))


def _levels(value: Mapping[str, Any], shape: tuple[int, ...]) -> dict[float, Estimate[Any]]:
    return {float(key): _estimate(item, shape) for key, item in value.items()}


def _of_type(kind: type) -> Callable[[Any], Any]:
    def read(value: object) -> Any:
        if type(value) is not kind:
            raise TypeError
        return value

    return read

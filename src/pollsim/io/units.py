"""Units of time, as people write them in a header: "service (min)", "run_hours", "rate [1/h]"."""

import re
from typing import Any

from pollsim.checks import show, unknown
from pollsim.checks.spelling import plain_key
from pollsim.errors import ModelError

SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0, "week": 604800.0}
NANOSECONDS = {unit: round(seconds * 1e9) for unit, seconds in SECONDS.items()}
_SPELLINGS = {
    "ns": "nanosecond nsec nano",
    "us": "μs µs microsecond usec micro",
    "ms": "millisecond msec milli",
    "s": "second sec",
    "min": "minute",
    "h": "hour hr",
    "d": "day",
    "week": "wk",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in [unit, *words.split()]}
_UNITS |= {f"{word}s": unit for word, unit in _UNITS.items() if len(word) > 1}
_AT_THE_END = re.compile(rf"(|.+?)(?:^|[,/]?[ _]|[,/])(?:in_)?(?<!of_)((?:per_)?(?:{'|'.join(_UNITS)})(?:_per_\w+)?)")
_AFTER_A_HUMP = re.compile(rf"(?<=[a-z]{{2}})(?=(?:{'|'.join(map(str.title, _UNITS))})$)")  # as in durationMs
_IN_BRACKETS = re.compile(r"(.*?[^\s_])[\s_]*[(\[]([^()\[\]]*)[)\]]")
_PER = re.compile(r"(?:.*(?:/|\bper\b))\s*(\S+)|(\w+?)\^?[-−]1")
# The keys of a model that hold times, and those that hold rates.
_TIMES = (
    *("service", "switchover", "switchover_to", "setup", "interarrival", "first_arrival", "on", "off"),
    *("mean", "low", "high", "value", "values", "samples", "limit", "length", "patience", "step"),
)
_RATES = ("rate", "rates", "generator", "d0", "d1")


def read_unit(value: object) -> str:
    """Check the name of a unit of time, and return its short one."""
    if not isinstance(value, str) or not (unit := time_unit(value)):
        raise ModelError(unknown("unit of time", value, SECONDS))
    return unit


def time_unit(text: str) -> str | None:
    """Return the unit of time that a text names, as "in minutes" and "min per piece" do."""
    return _UNITS.get(re.split(r"/|\bper\b", text.lower())[0].strip().removeprefix("in").strip(" _").removesuffix("."))


def split_unit(header: str) -> tuple[str, str]:
    """Return a column's name as `plain_key` writes it, and the unit at its end: in brackets, or as its last word."""
    key = plain_key(header[:1000] if "." in header else _AFTER_A_HUMP.sub(" ", header[:1000]))
    may_end_in_unit = len(key) > 2 and not key.startswith(("switchover_to.", "then."))  # there a queue's name follows
    found = _IN_BRACKETS.fullmatch(key) or (may_end_in_unit and _AT_THE_END.fullmatch(key))
    return (found[1] or key, found[2].strip().replace("_", " ")) if found else (key, "")


def unit_of(path: list[str], text: str) -> str | None:
    """Return the unit of time in which a key's header gives it. It is None if that is neither a time nor a rate."""
    if not (power := _power(path)) or not text:
        return None
    if power > 0:
        unit = time_unit(text)
    else:
        per = _PER.fullmatch(text)
        unit = "s" if text.lower() == "hz" else time_unit(per[1] or per[2]) if per else None
    if unit is None and not re.search(r"\bslots?\b", text):
        example = "min" if power > 0 else "1/min"
        raise ModelError(f"has the unknown unit {show(text)}; write one such as {example}, or leave it out")
    return unit


def converted(value: Any, path: list[str], factor: float) -> Any:
    """Return what a key holds, in a unit of time of which the old one is `factor`."""
    if isinstance(value, dict):
        if value.get("type") == "scipy":
            return value | {"multiplier": value.get("multiplier", 1) * factor}
        return {key: converted(item, [*path, key], factor) for key, item in value.items()}
    if isinstance(value, list):
        return [converted(item, path, factor) for item in value]
    if isinstance(value, bool) or not isinstance(value, int | float) or not (power := _power(path)):
        return value
    return float(f"{value * factor**power:.15g}")


def _power(path: list[str]) -> int:
    if {"batch", "parameters", "then"} & set(path):
        return 0
    return -1 if path[-1] in _RATES else int(path[-1] in _TIMES or path[-2:-1] == ["switchover_to"])

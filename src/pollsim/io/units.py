"""Units of time, as people write them in a header: "service (min)", "rate [1/h]"."""

import re
from typing import Any

from pollsim.checks import show, unknown
from pollsim.errors import ModelError

SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0, "week": 604800.0}
_SPELLINGS = {
    "ns": "nanosecond nsec",
    "us": "μs µs microsecond usec",
    "ms": "millisecond msec",
    "s": "second sec",
    "min": "minute",
    "h": "hour hr",
    "d": "day",
    "week": "wk",
}
_UNITS = {
    spelling: unit
    for unit, words in _SPELLINGS.items()
    for word in [unit, *words.split()]
    for spelling in [word, *[f"{word}s"] * (len(word) > 1)]
}
_IN_BRACKETS = re.compile(r"(.*?[^\s_])[\s_]*[(\[]([^()\[\]]*)[)\]]")
_PER = re.compile(r"(?:.*(?:/|\bper\b))\s*(\S+)|(\w+?)\^?[-−]1")
# The keys of a model that hold times, and those that hold rates.
_TIMES = (
    *("service", "switchover", "switchover_to", "setup", "interarrival", "first_arrival", "on", "off"),
    *("mean", "low", "high", "value", "values", "samples", "limit", "length"),
)
_RATES = ("rate", "rates", "generator", "d0", "d1")


def read_unit(value: object) -> str:
    """Check the name of a unit of time, and return its short one."""
    if not isinstance(value, str) or not (unit := time_unit(value)):
        raise ModelError(unknown("unit of time", value, SECONDS))
    return unit


def time_unit(text: str) -> str | None:
    """Return the unit of time that a text names, if it is one."""
    return _UNITS.get(text.strip().lower().removeprefix("in").strip(" _").removesuffix("."))


def split_unit(header: str) -> tuple[str, str]:
    """Return a column's name, and what stands in brackets after it."""
    found = _IN_BRACKETS.fullmatch(header.strip())
    return (found[1], found[2].strip().replace("_", " ")) if found else (header, "")


def unit_of(path: list[str], text: str) -> str | None:
    """Return the unit of time in which a key's header gives it. It is None if that is neither a time nor a rate."""
    if not (power := _power(path)) or not text:
        return None
    if power > 0:
        unit = time_unit(re.split(r"/|\bper\b", text)[0])  # "min per piece"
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
    if "batch" in path or "parameters" in path:
        return 0
    return -1 if path[-1] in _RATES else int(path[-1] in _TIMES or path[-2:-1] == ["switchover_to"])

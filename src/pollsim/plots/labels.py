"""The words for parameters and measures, which frames name by paths and columns."""

import re
from collections.abc import Sequence

from pollsim.estimation.names import OVERALL
from pollsim.studies.sweeps.frame import cell

_STEP = re.compile(r"\[(['\"])(.+?)\1\]|\[\s*([^\[\]]*?)\s*\]|([^.\[\]]+)")
_FIELDS = {
    "critical_share": "share of the critical load",
    "service": "service time",
    "switchover": "switchover time",
    "switchover_to": "switchover times",
    "setup": "set-up time",
    "keep_setup": "keeping the set-up",
    "order": "order of service",
    "arrivals.rate": "arrival rate",
    "arrivals.p": "arrival probability",
    "arrivals.batch": "batch size",
    "arrivals.interarrival": "time between arrivals",
    "arrivals.on": "on period",
    "arrivals.off": "off period",
    "policy.k": "limit k",
    "policy.limit": "time limit",
    "policy.length": "length of the window",
    "routing.order": "polling table",
}
# Fields that many parts have, as they read before "of the".
_PROPERTIES = {
    "scv": "SCV",
    "k": "number of phases",
    "p": "probability p",
    "low": "lower end",
    "high": "upper end",
}
_MEASURES = {
    "wait": "mean wait",
    "sojourn": "mean sojourn time",
    "loss": "share of customers lost",
    "abandonment": "share of customers who give up",
    "time_in_system": "mean time in the system",
    "queue_length": "mean number waiting",
    "number_present": "mean number present",
    "found": "mean number found at a visit",
    "left_behind": "mean number left after a visit",
    "cycle": "mean cycle",
    "visit": "mean visit",
    "intervisit": "mean intervisit time",
    "served": "mean number served in a visit",
    "served_factorial_moment": "second factorial moment of the number served",
    "workload": "mean workload",
    "switchover_workload": "mean workload during switchovers",
}
_LEVEL = re.compile(r"(?:(\w+)_)?(quantile|tail)_(\d*\.?\d+(?:e[-+]?\d+)?)")


def parameter(path: str) -> str:
    """Put a grid's name into words: "limit k at queue 0" for `queues[0].policy.k`."""
    steps = ["".join(found[1:]) for found in _STEP.findall(str(path).strip())]
    if steps[:1] == ["queues"] and len(steps) > 1:
        queues = _queues(steps[1])
        if not steps[2:]:
            return queues or "every queue"
        return f"{_field(steps[2:])} at {queues}" if queues else _field(steps[2:])
    return _field(steps) if steps else path


def setting(path: str, value: object) -> str:
    """Name a parameter with its value: "limit k = 2 at queue 0"."""
    what, at, where = parameter(path).partition(" at ")
    return f"{what} = {cell(value)}{at}{where}"


def measure(name: str) -> str:
    """Put an estimate's name into words: "99% quantile of the wait" for `quantile_0.99`."""
    if name.startswith(OVERALL):
        return f"{measure(name.removeprefix(OVERALL))} of all customers"
    if name in _MEASURES:
        return _MEASURES[name]
    if found := _LEVEL.fullmatch(name):
        subject, level = _subject(found[1] or "wait"), float(found[3])
        return (
            f"P({subject} > {level:.12g})" if found[2] == "tail" else f"{100 * level:.12g}% quantile of the {subject}"
        )
    if name.endswith("_variance"):
        return f"variance of the {_subject(name.removesuffix('_variance'))}"
    return name.replace("_", " ")


def _subject(name: str) -> str:
    return measure(name).removeprefix("mean ")


def _field(steps: Sequence[str]) -> str:
    *owner, last = steps
    if (path := ".".join(steps)) in _FIELDS or not owner:
        return _FIELDS.get(path, last.replace("_", " "))
    if owner == ["switchover_to"]:
        return f"switchover time to {_queues(last) or 'every queue'}"
    if last == "mean":
        return f"mean {_field(owner)}"
    words = f"entry {last}" if re.fullmatch(r"[-\d:*]+", last) else _PROPERTIES.get(last, last.replace("_", " "))
    return f"{words} of the {_field(owner)}"


def _queues(step: str) -> str:
    """Name the queues that a step of a path chooses, or return nothing if it chooses all."""
    if step in ("*", ":", "0:"):
        return ""
    if step == "-1":
        return "the last queue"
    if span := re.fullmatch(r"(\d*):(\d*)", step):
        return f"queues {span[1] or 0} " + (f"to {int(span[2]) - 1}" if span[2] else "and up")
    return f"queues {step}" if ":" in step else f"queue {step}"

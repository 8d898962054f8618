"""What it takes to open the pickles and results that earlier releases stored. tests/stored/ has a sample of each.

Every layer may need this module, so it imports none of them. That leaves one thing elsewhere: to tell which points of
a store an earlier fault has touched takes theory and planning, and is in studies/sweeps/outdated.py.
"""

import sys
from collections.abc import Iterable, Mapping
from importlib import import_module
from types import ModuleType
from typing import Any

# A pickle names each class and function by its module. These are the modules that are gone, each with the one that
# took its place and the names that a pickle may ask of it. Python imports a module's folder first, so that is here too.
MOVED: dict[str, tuple[str, list[str]]] = {
    # Release 0.1.0.
    "simulation.estimation": ("estimation", []),
    "simulation.estimation.statistics": ("estimation.statistics", ["Estimate"]),
    "simulation.paths": ("simulation.histories", []),
    "simulation.paths.traces": ("simulation.histories.traces", ["Trace"]),
    "simulation.paths.transients": ("simulation.histories.transients", ["Transient"]),
    "simulation.results.result": ("simulation.result", ["Result"]),
    # Releases 0.2.0 and 0.3.0. A Fit holds the function that works out its waits.
    "studies.fitting": ("fitting", []),
    "studies.fitting.families": ("fitting.families", ["Atoms", "Choice"]),
    "studies.fitting.phases": ("fitting.phases", ["Chain"]),
    "studies.fitting.queues": ("fitting.queues", ["QueueFit"]),
    "studies.fitting.result": ("fitting.result", ["Fit"]),
    "studies.fitting.streams": ("fitting.streams", ["Bursts", "Stream"]),
    "studies.fitting.uncertainty": ("fitting.uncertainty", ["Waits", "no_waits", "waits_of"]),
}


class _Moved(ModuleType):
    """Stands in for a module that is gone. It imports the new one only when a pickle asks for a name."""

    def __init__(self, old: str, new: str, names: list[str]) -> None:
        super().__init__(f"pollsim.{old}")
        self._new, self._names = f"pollsim.{new}", names

    def __getattr__(self, name: str) -> Any:
        if name not in self._names:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return getattr(import_module(self._new), name)


def register_moved_modules() -> None:
    """Let pickle find each of them under its old name."""
    for old, (new, names) in MOVED.items():
        stand_in = _Moved(old, new, names)
        sys.modules[stand_in.__name__] = stand_in


def part_state(state: dict[str, Any], fields: Mapping[str, Any]) -> dict[str, Any]:
    """Return the state of a pickled part of a model, with the defaults of the `fields` that were added since."""
    defaults = {key: field.default for key, field in fields.items() if not field.is_required()}
    return state | {"__dict__": defaults | state["__dict__"]}


def analysis_model(state: dict[str, Any]) -> Any:
    """Return all that is kept of a pickled analysis. The rest is cached, and differs from release to release."""
    return state["model"]


def optimum_state(state: dict[str, Any]) -> dict[str, Any]:
    """Return the state of a pickled optimum. Release 0.2.0 had no `edges`."""
    return {"edges": {}} | state


def may_lack(family: str) -> bool:
    """Tell whether a stored result may lack this family of levels. The first ones had only these two."""
    return family not in ("quantiles", "tails")


def with_all_levels(stored: dict[str, Any], families: Iterable[Any], unknown: object) -> dict[str, Any]:
    """Return the fields of a stored result, with `unknown` for the levels that its release did not estimate."""
    missing = {family.attribute: dict.fromkeys(stored.get(family.option, ()), unknown) for family in families}
    return missing | stored

"""The forms in which a user may give a route."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, SerializeAsAny

from pollsim.checks import accepts, respelled
from pollsim.model import functions
from pollsim.model.part import is_new_kind, one_of
from pollsim.model.routing import MarkovRouting, RandomRouting, Routing, TableRouting
from pollsim.model.steering import (
    Controller,
    CustomRouting,
    LongestRouting,
    NextBusyRouting,
    OldestRouting,
    RecordedRouting,
)

RoutingLike = Routing | str | Mapping[str, Any] | Controller
KINDS = (
    *(TableRouting, RandomRouting, MarkovRouting),
    *(LongestRouting, OldestRouting, NextBusyRouting, CustomRouting, RecordedRouting),
)
WORDS = ("cyclic", "longest", "oldest", "next-busy")
_FORMS = f"{', '.join(map(repr, WORDS))} or a route such as {{ type = 'table', order = [0, 1, 0, 2] }}"


@accepts({"$ref": "#/$defs/routing"})
def _as_routing(value: object) -> Any:
    word = value["type"] if isinstance(value, Mapping) and list(value) == ["type"] else value
    if isinstance(word, str) and (word := respelled(word, WORDS)) in WORDS:
        return "cyclic" if word == "cyclic" else one_of(KINDS, {"type": word}, _FORMS)
    if functions.is_function(value):
        return CustomRouting(function=functions.read_controller(value))
    return value if is_new_kind(value, Routing) else one_of(KINDS, value, _FORMS)


RoutingField = Annotated[SerializeAsAny[Routing | Literal["cyclic"]], BeforeValidator(_as_routing)]

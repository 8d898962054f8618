"""The forms in which a user may give an arrival process."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, SerializeAsAny

from pollsim.checks import accepts
from pollsim.model.arrivals import Arrivals, Geom, Poisson, Renewal
from pollsim.model.modulated import MAP, MMPP, OnOff
from pollsim.model.part import is_new_kind, one_of
from pollsim.model.schedules import Schedule

ArrivalsLike = Arrivals | Mapping[str, Any]
KINDS = (Poisson, Geom, Renewal, MMPP, MAP, OnOff, Schedule)
_FORMS = "an arrival process such as { type = 'poisson', rate = 0.1 }"


@accepts({"$ref": "#/$defs/arrivals"})
def _as_arrivals(value: object) -> Any:
    return value if is_new_kind(value, Arrivals) else one_of(KINDS, value, _FORMS)


ArrivalsField = Annotated[SerializeAsAny[Arrivals], BeforeValidator(_as_arrivals)]

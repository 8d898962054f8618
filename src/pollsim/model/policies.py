"""Service policies: how many customers a visit serves."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, SerializeAsAny, model_serializer

from pollsim.errors import ModelError
from pollsim.model.fields import Count, Probability
from pollsim.model.messages import show
from pollsim.model.part import Part, one_of


class Policy(Part):
    """The rule by which the server ends a visit."""


class Exhaustive(Policy):
    """Serve until the queue is empty. The text "exhaustive" means the same."""

    type: Literal["exhaustive"] = "exhaustive"

    @model_serializer
    def _as_text(self) -> str:
        return self.type


class Gated(Policy):
    """Serve those present when the server came. The text "gated" means the same."""

    type: Literal["gated"] = "gated"

    @model_serializer
    def _as_text(self) -> str:
        return self.type


class Limited(Policy):
    """Serve as exhaustive service does, or as gated service does, but at most `k` customers."""

    type: Literal["limited"] = "limited"
    k: Count
    gated: bool = False


class Decrementing(Policy):
    """Serve until `k` fewer are present than when the server came, or none (semi-exhaustive service)."""

    type: Literal["decrementing"] = "decrementing"
    k: Count = 1


class Bernoulli(Policy):
    """Serve one customer, then each further one with probability `p`, as exhaustive or gated service allows."""

    type: Literal["bernoulli"] = "bernoulli"
    p: Probability
    gated: bool = False


PolicyLike = Policy | str | Mapping[str, Any]
_KINDS = Exhaustive | Gated | Limited | Decrementing | Bernoulli
_FORMS = "a policy such as 'gated' or { type = 'limited', k = 3 }"
# The nearest spelling to these is "exhaustive", which is another policy.
_OTHER_WORDS = {"semi-exhaustive": "'decrementing'", "non-exhaustive": "{ type = 'limited', k = 1 }"}


def _as_policy(value: object) -> Any:
    if not isinstance(value, str):
        return one_of(_KINDS, value, _FORMS)
    if value.strip().lower() in _OTHER_WORDS:
        raise ModelError(f"unknown type {show(value)}; write {_OTHER_WORDS[value.strip().lower()]}")
    try:
        return one_of(_KINDS, {"type": value}, _FORMS)
    except ModelError as error:
        (key,) = error.place
        cure = f"needs its {key}: write {{ type = '{value}', {key} = ... }}"
        raise ModelError(error.problem if key == "type" else cure) from None


PolicyField = Annotated[SerializeAsAny[Policy], BeforeValidator(_as_policy)]

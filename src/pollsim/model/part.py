"""The base of everything a model is made of: immutable, checked when made, and convertible to a dictionary."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from pollsim.errors import ModelError
from pollsim.model.messages import show, translate, unknown


class Part(BaseModel):
    """An immutable piece of a model. Its fields may be given by position or by name."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True, validate_default=True)

    def __init__(self, /, *values: Any, **fields: Any) -> None:
        keys = self._keys()
        if len(values) > len(keys) or any(key in fields for key in keys[: len(values)]):
            raise ModelError(f"{type(self).__name__} takes {', '.join(keys) or 'no arguments'}, each at most once")
        try:
            super().__init__(**dict(zip(keys, values, strict=False)), **fields)
        except ValidationError as error:
            raise translate(error, keys) from None

    @classmethod
    def _keys(cls) -> list[str]:
        return [key for key in cls.model_fields if key != "type"]

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some fields changed, checked like a new one."""
        return type(self)(**{key: getattr(self, key) for key in self._keys()} | changes)

    def __repr_args__(self) -> list[tuple[str | None, Any]]:
        return [(key, getattr(self, key)) for key in self._keys() if getattr(self, key) is not None]

    def __str__(self) -> str:
        return repr(self)

    if not TYPE_CHECKING:  # a visible __setattr__ would stop type checkers from reporting assignments

        def __setattr__(self, name: str, value: object) -> None:
            raise AttributeError(f"a {type(self).__name__} is immutable; use .replace({name}=...) for a changed copy")


def text_keys(table: Mapping[Any, Any]) -> dict[str, Any]:
    """Copy a user's table, refusing keys that cannot be field names."""
    for key in table:
        if not isinstance(key, str):
            raise ModelError(f"keys must be text, got {show(key)}")
    return dict(table)


def one_of(union: Any, value: object, example: str) -> Any:
    """Return `value` if it is a member of a union of parts, or else the member that its table describes."""
    members = {member.model_fields["type"].default: member for member in get_args(union)}
    if type(value) in members.values():
        return value
    if not isinstance(value, Mapping):
        raise ModelError(f"must be {example}, got {show(value)}")
    if "type" not in value:
        raise ModelError(f"is missing (choices: {', '.join(members)})", ["type"])
    if not isinstance(value["type"], str) or value["type"] not in members:
        raise ModelError(unknown("type", value["type"], members), ["type"])
    return members[value["type"]](**text_keys(value))

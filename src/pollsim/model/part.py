"""The base of everything a model is made of: immutable, checked when made, and convertible to a dictionary."""

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from functools import cache, wraps
from typing import TYPE_CHECKING, Any, Self, TypeVar, cast, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from pollsim import older
from pollsim.caching import cached_property, property_at_any_load
from pollsim.checks import accepts
from pollsim.checks.messages import show, translate, unknown
from pollsim.checks.spelling import meaning_of_type, plain_value
from pollsim.errors import ModelError

# Types that stand for code, or for its trace in a stored result.
NEVER_WRITTEN = ("scipy-object", "custom", "recorded")

Function = TypeVar("Function", bound=Callable[..., Any])


def kept(function: Function) -> Function:
    """Let a part keep what a function gives for it, so that all models which share the part share the work.

    The function must depend on its arguments alone, of which the part is the first. Its further ones may take only a
    few values, and nobody may change its result.
    """

    @wraps(function)
    def look_up(part: "Part", *arguments: Hashable) -> Any:
        try:
            known = _get_kept(part)
        except AttributeError:  # it was unpickled or copied
            _set_kept(part, known := {})
        key = (function, arguments) if arguments else function
        if (value := known.get(key, known)) is known:
            value = known[key] = function(part, *arguments)
        return value

    return cast(Function, look_up)


class Part(BaseModel):
    """An immutable piece of a model. Its fields may be given by position or by name."""

    __slots__ = ("_kept",)  # pydantic neither copies, compares nor pickles it
    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        defer_build=True,
        validate_default=True,
        ignored_types=(cached_property, property_at_any_load),
    )

    def __init__(self, /, *values: Any, **fields: Any) -> None:
        keys = self._keys()
        given = dict(zip(keys, values, strict=False), **fields) if values else fields
        if len(given) < len(values) + len(fields):
            raise ModelError(f"{type(self).__name__} takes {', '.join(keys) or 'no arguments'}, each at most once")
        # A misspelt key also shows as a missing one; the misspelling is the cause.
        if not fields.keys() <= (known := self.__pydantic_fields__).keys():
            require_known([key for key in fields if key not in known], keys)
        _set_kept(self, {})
        try:
            super().__init__(**given)
        except ValidationError as error:
            raise translate(error, keys) from None

    @classmethod
    @cache
    def _keys(cls) -> tuple[str, ...]:
        return tuple(key for key in cls.model_fields if key != "type")

    def _values(self) -> tuple[Any, ...]:
        return tuple(map(self.__dict__.__getitem__, self._keys()))

    def replace(self, /, **changes: Any) -> Self:
        """Return a copy with some fields changed, checked like a new one.

        Parameters
        ----------
        **changes
            The new values, by the names of their fields.

        Returns
        -------
        Self
            A part of the same class.
        """
        fields = self.__dict__
        return type(self)(**{key: fields[key] for key in self._keys()} | changes)

    def _with(self, **changes: Any) -> Self:
        """The same as `replace` without its checks, for values that are known to pass them."""
        copy, fields, fill = object.__new__(type(self)), self.__dict__, object.__setattr__
        fill(copy, "__dict__", {key: fields[key] for key in self.__pydantic_fields__} | changes)
        fill(copy, "__pydantic_fields_set__", set(self._keys()))
        fill(copy, "__pydantic_extra__", None)
        fill(copy, "__pydantic_private__", self.__pydantic_private__)
        _set_kept(copy, {})
        return copy

    def _recorded(self) -> "Part":
        changes = {key: without_code(getattr(self, key)) for key in self._keys()}
        return self if all(new is getattr(self, key) for key, new in changes.items()) else self.replace(**changes)

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """The same as `replace`. Pydantic's own would skip the checks, and keep a cached mean."""
        return self.replace(**text_keys(update or {}))

    def __deepcopy__(self, memo: dict[int, Any] | None = None) -> Self:
        # Nothing here can change, and a deep copy of a SciPy object can lose its parameters.
        return self

    def __setstate__(self, state: dict[Any, Any]) -> None:
        super().__setstate__(older.part_state(state, type(self).model_fields))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Part):
            return NotImplemented
        return type(self) is type(other) and self._values() == other._values()

    @kept
    def __hash__(self) -> int:
        return hash((type(self).__name__, self._values()))

    def _as_argument(self) -> object:
        """Return the shortest form in which this part can be given to another."""
        return self

    def __repr_args__(self) -> list[tuple[str | None, Any]]:
        values = (value._as_argument() if isinstance(value, Part) else value for value in self._values())
        fields = type(self).model_fields
        pairs = zip(self._keys(), values, strict=True)
        return [(key, value) for key, value in pairs if value is not None and value != fields[key].default]

    def __str__(self) -> str:
        return repr(self)

    if not TYPE_CHECKING:  # a visible __setattr__ would stop type checkers from reporting assignments

        def __setattr__(self, name: str, value: object) -> None:
            raise AttributeError(f"a {type(self).__name__} is immutable; use .replace({name}=...) for a changed copy")

        def __delattr__(self, name: str) -> None:
            self.__setattr__(name, None)


_get_kept, _set_kept = vars(Part)["_kept"].__get__, vars(Part)["_kept"].__set__


def without_code(value: Any) -> Any:
    """Return a part, or a list or table of them, with each SciPy object and function replaced by a record of it."""
    if isinstance(value, Part):
        return value._recorded()
    if isinstance(value, Mapping):
        return {key: without_code(item) for key, item in value.items()}
    if isinstance(value, tuple) and value and isinstance(value[0], Part):
        records = {key: item._recorded() for key, item in {id(item): item for item in value}.items()}
        return [records[id(item)] for item in value]
    return value


def require_known(given: Iterable[str], keys: Collection[str]) -> None:
    """Refuse the first of the `given` keys that is not among `keys`, and suggest the nearest."""
    for key in given:
        if key not in keys:
            is_plain = key.isprintable() and len(key) <= 50
            raise ModelError(unknown("key", key, keys), [key if is_plain else show(key)])


def text_keys(table: Mapping[Any, Any]) -> dict[str, Any]:
    """Copy a user's table, refusing keys that cannot be field names."""
    for key in table:
        if not isinstance(key, str):
            raise ModelError(f"keys must be text, got {show(key)}")
    return dict(table)


@cache
def _by_type(kinds: tuple[type[Part], ...]) -> dict[str, Any]:
    return {kind.model_fields["type"].default: kind for kind in kinds}


def is_new_kind(value: object, base: type[Part]) -> bool:
    """Tell whether a part describes itself. One that only inherits a description would pass for its parent."""
    return isinstance(value, base) and "_describe" in vars(type(value))


def one_of(kinds: tuple[type[Part], ...], value: object, example: str) -> Any:
    """Return `value` if it is of one of these classes, or else the part that its table describes."""
    members = _by_type(kinds)
    if type(value) in members.values():
        return value
    if not isinstance(value, Mapping):
        raise ModelError(f"must be {example}, got {show(value)}")
    fields = text_keys(value)
    choices = [name for name in members if name not in NEVER_WRITTEN]
    if "type" not in fields:
        require_known([key for key in fields if key.strip().lower() == "type"], ["type"])
        raise ModelError(f"is missing (choices: {', '.join(choices)})", ["type"])
    word = fields.pop("type")
    meaning = meaning_of_type(word, members) if isinstance(word, str) else None
    if meaning is None:
        raise ModelError(unknown("type", word, choices), ["type"])
    part = members[meaning["type"]](**meaning | fields)
    for key in meaning.keys() & fields.keys():
        if getattr(part, key) != meaning[key]:
            problem = f"must be {show(meaning[key])} for the type {show(word)}, got {show(fields[key])}"
            raise ModelError(f"{problem}; write type = '{meaning['type']}'", [key])
    return part


def word_among(words: Any) -> BeforeValidator:
    """Return the reader of a Literal's words, which takes them in any spelling."""
    choices = get_args(words)
    return BeforeValidator(accepts({"enum": list(choices)})(lambda word: plain_value(word, choices)))

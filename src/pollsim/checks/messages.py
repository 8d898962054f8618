"""Words for bad input: pydantic's findings become one ModelError with the place, the value and the cure."""

import difflib
import reprlib
from collections.abc import Iterable, Sequence

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from pollsim.errors import ModelError

_EXPECTED = {
    "bool_type": "true or false",
    "bool_parsing": "true or false",
    "string_unicode": "valid text",
    "tuple_type": "a list",
    "dict_type": "a table of keys and values",
    "model_type": "a table of keys and values",
}
_BRIEF = reprlib.Repr()
_BRIEF.maxother, _BRIEF.maxlevel = 60, 3


def show(value: object) -> str:
    """Write a user's value briefly, however large or deeply nested it is."""
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, int) and value.bit_length() > 200:
        return "a number of over 60 digits"
    if isinstance(value, type):
        return f"the class {value.__name__} itself, not {value.__name__}(...)"
    try:
        return _BRIEF.repr(value)
    except ValueError:  # Python will not print a huge integer, even inside a list
        return f"a {type(value).__name__}"


def unknown(what: str, word: object, choices: Iterable[str]) -> str:
    """Say that `word` is none of `choices`, and suggest the nearest."""
    choices = list(choices)
    nearest = difflib.get_close_matches(word[:50].strip().lower(), choices, n=1) if isinstance(word, str) else []
    cures = [f"did you mean {choice!r}?" for choice in nearest]
    if len(choices) <= 20:
        cures.append(f"({'choices: ' + ', '.join(choices) if choices else 'none is taken here'})")
    return f"unknown {what} {show(word)}{'; ' if nearest else ' '}{' '.join(cures)}".rstrip()


def translate(error: ValidationError, keys: Sequence[str]) -> ModelError:
    """Return the most telling of pydantic's findings about a part whose keys are `keys`."""
    finding = error.errors(include_url=False)[0]
    # After the key, pydantic lists indices and the types of union members; users wrote only the former.
    place = (*finding["loc"][:1], *(step for step in finding["loc"][1:] if isinstance(step, int)))
    cause = finding.get("ctx", {}).get("error")
    if isinstance(cause, ModelError):
        return cause.within(*place)
    return ModelError(_describe(finding, keys), place)


def _describe(finding: ErrorDetails, keys: Sequence[str]) -> str:
    kind, value, context = finding["type"], finding["input"], finding.get("ctx", {})
    if kind == "missing":
        return f"is missing; the keys here are {', '.join(keys)}"
    if kind == "literal_error":
        return unknown("value", value, context["expected"].replace(" or ", ", ").replace("'", "").split(", "))
    if kind in _EXPECTED:
        return f"must be {_EXPECTED[kind]}, got {show(value)}"
    return f"{finding['msg'][:1].lower()}{finding['msg'][1:]}, got {show(value)}"

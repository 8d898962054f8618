"""The kinds of number and list that a model holds, each with its check."""

import itertools
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Set
from decimal import Decimal
from numbers import Rational, Real
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import BaseModel, BeforeValidator

from pollsim.checks import limits
from pollsim.checks.messages import show
from pollsim.errors import ModelError

Item = TypeVar("Item")
Reader = TypeVar("Reader", bound=Callable[..., Any])
Schema = dict[str, Any]

# Two times tie if they differ by less than this share, which covers the rounding of some hundreds of operations.
TIE = 1e-13


def accepts(schema: Schema) -> Callable[[Reader], Reader]:
    """Attach to a reader the JSON Schema of what it takes from a file."""

    def attach(read: Reader) -> Reader:
        vars(read)["schema"] = schema
        return read

    return attach


def schema_of(read: object) -> Schema:
    """Return the schema attached to a reader, or the empty one."""
    return getattr(read, "schema", {})


def _range(low: float, high: float, kind: str = "number") -> Schema:
    return {"type": kind, "minimum": low, "maximum": high}


_POSITIVE = _range(limits.SMALLEST_NUMBER, limits.LARGEST_NUMBER)


def finite(value: object) -> float:
    """Read a finite number. True and false are refused, though Python counts them as numbers."""
    if (type(value) is float or type(value) is int) and abs(value) < 1e300:  # tables hold a million of these
        return value + 0.0
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.tolist()  # None, if it is masked
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, float | int | Real | Decimal | str):
        raise ModelError(f"must be a number, got {show(value)}")
    try:
        number = float(value)
    except ValueError:
        cure = "; write a decimal point, and no mark between thousands" if re.search(r"\d,\d", str(value)) else ""
        raise ModelError(f"must be a number, got {show(value)}{cure}") from None
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise ModelError(f"must be a finite number, got {show(value)}")
    return number + 0.0  # turns -0.0 into 0.0


def is_infinity(value: object) -> bool:
    """Tell whether a value is infinity, as a number or as the text that stands for it in JSON and CSV."""
    return isinstance(value, float | str) and str(value).strip().lower() in ("inf", "infinity")


@accepts(_range(0, limits.LARGEST_NUMBER))
def non_negative(value: object) -> float:
    """Read a time or a rate that may be 0."""
    number = finite(value)
    if number < 0:
        raise ModelError(f"must not be negative, got {show(number)}")
    if number > limits.LARGEST_NUMBER:
        raise ModelError(f"must be at most {limits.LARGEST_NUMBER:g}, got {show(number)}; use another unit of time")
    return number


@accepts({"anyOf": [{"const": 0}, _POSITIVE]})
def magnitude(value: object) -> float:
    """Read a time or a rate that is 0, or else large enough to divide by."""
    if type(value) is float and limits.SMALLEST_NUMBER <= value <= limits.LARGEST_NUMBER:
        return value
    number = non_negative(value)
    if 0 < number < limits.SMALLEST_NUMBER:
        raise ModelError(f"must be at least {limits.SMALLEST_NUMBER:g}, got {show(number)}; use another unit of time")
    return number


@accepts(_POSITIVE)
def positive(value: object) -> float:
    """Read a time or a rate above 0."""
    number = finite(value)
    if number <= 0:
        raise ModelError(f"must be positive, got {show(number)}")
    return magnitude(number)


def between(low: float, high: float, cure: str = "") -> Callable[[object], float]:
    """Return a reader of numbers from `low` to `high`, both included."""

    @accepts(_range(low, high))
    def read(value: object) -> float:
        number = finite(value)
        if not low <= number <= high:
            raise ModelError(f"must be between {low:g} and {high:g}, got {show(number)}{cure and '; '}{cure}")
        return number

    return read


def whole(low: int = 1, high: int = limits.WHOLE_NUMBER) -> Callable[[object], int]:
    """Return a reader of whole numbers from `low` to `high`. 1e6 is one; 2.5 is refused, not rounded."""

    @accepts(_range(low, high, "integer"))
    def read(value: object) -> int:
        if type(value) is int and low <= value <= min(high, limits.WHOLE_NUMBER):
            return value
        number = finite(value)
        if not number.is_integer():
            raise ModelError(f"must be a whole number, got {show(number)}")
        if isinstance(value, Rational | Decimal) and abs(number) <= limits.WHOLE_NUMBER and value != number:
            raise ModelError(f"must be a whole number, got {show(value)}")
        if number < low:
            raise ModelError(f"must be at least {low:,}, got {show(number)}")
        if number > high:
            raise ModelError(f"must be at most {high:,}, got {show(number)}")
        return int(number)

    return read


def optional(read: Callable[[Any], Item]) -> Callable[[object], Item | None]:
    """Return a reader that also takes None."""
    return accepts({"anyOf": [schema_of(read), {"type": "null"}]})(lambda value: None if value is None else read(value))


@accepts({"type": "boolean"})
def _trimmed_flag(value: object) -> object:
    return value.strip() if isinstance(value, str) else value  # pydantic knows the words for true and false


@accepts({"type": "string", "maxLength": limits.NAME_LENGTH})
def text(value: object) -> str:
    """Read a name that a file can hold."""
    if not isinstance(value, str):
        raise ModelError(f"must be text, got {show(value)}; put it in quotes")
    value = unicodedata.normalize("NFC", value)  # an accent may be typed as a character of its own
    if len(value) > limits.NAME_LENGTH:
        raise ModelError(f"must have at most {limits.NAME_LENGTH} characters, got {len(value):,}")
    try:
        return value.encode().decode()
    except UnicodeEncodeError as error:
        raise ModelError(f"must be valid text, got {show(value)}; remove {show(value[error.start])}") from None


def snapped(number: float) -> float:
    """Undo the rounding of a scaling: 10 slots at twice the rate must be 5, not 4.999999999999999."""
    nearest = round(number, 0)
    return nearest if abs(number - nearest) < TIE * number else number


def entries(value: object, what: str, most: int) -> tuple[Any, ...]:
    """Read a list of 1 to `most` entries, without running an endless iterator to its end."""
    # A data frame would give its column labels.
    if getattr(value, "ndim", 1) != 1:
        raise ModelError(f"must be a list of {what}, got an array of shape {getattr(value, 'shape', '?')}")
    if isinstance(value, np.ndarray) and value.dtype.kind not in "mM":  # dates would turn into nanoseconds
        value = value[: most + 1].tolist()
    if not isinstance(value, Iterable) or isinstance(value, str | bytes | bytearray | Mapping | Set | BaseModel):
        raise ModelError(f"must be a list of {what}, got {show(value)}")
    items = tuple(itertools.islice(value, most + 1))
    if not items:
        raise ModelError(f"is empty; give one or more {what}")
    if len(items) > most:
        raise ModelError(f"must hold at most {most:,} {what}, got more")
    return items


def checked(read: Callable[[Any], Any], value: object, *place: str | int) -> Any:
    """Apply a reader to a value, and name the value's place in any error."""
    try:
        return read(value)
    except ModelError as error:
        raise error.within(*place) from None


def list_of(read: Callable[[Any], Item], what: str, most: int) -> Callable[[object], tuple[Item, ...]]:
    """Return a reader of lists, which applies `read` to each entry."""

    @accepts({"type": "array", "items": schema_of(read), "minItems": 1, "maxItems": most})
    def read_all(value: object) -> tuple[Item, ...]:
        items = entries(value, what, most)
        done: list[Item] = []
        try:
            for item in items:
                done.append(read(item))
        except ModelError as error:
            raise error.within(len(done)) from None
        return tuple(done)

    return read_all


def require_sum_of_one(probabilities: Iterable[float]) -> None:
    """Refuse probabilities that miss 1 by more than rounding."""
    if abs((total := math.fsum(probabilities)) - 1) > 1e-9:
        raise ModelError(f"must sum to 1, got a sum of {total:.12g}; divide each by that")


probability = between(0, 1)

Magnitude = Annotated[float, BeforeValidator(magnitude)]
Positive = Annotated[float, BeforeValidator(positive)]
Probability = Annotated[float, BeforeValidator(probability)]
Flag = Annotated[bool, BeforeValidator(_trimmed_flag)]
Text = Annotated[str, BeforeValidator(text)]
Values = Annotated[tuple[float, ...], BeforeValidator(list_of(non_negative, "numbers", limits.TABLE_ENTRIES))]
Probabilities = Annotated[tuple[float, ...], BeforeValidator(list_of(probability, "numbers", limits.TABLE_ENTRIES))]

"""Working things out once: for one object, or for a model at all its loads.

A model, and the copies that `with_load` makes of it, may have one dictionary `_shared`. They then differ only in the
rates of their Poisson arrivals, and the same queues have none. Their `Traffic` has such a dictionary too. It holds what
is the same at every load, so no result can depend on which copy was asked first. Elsewhere `_shared` is None.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar, cast, dataclass_transform

Kind = TypeVar("Kind")
Function = TypeVar("Function", bound=Callable[..., Any])

if TYPE_CHECKING:
    cached_property = property_at_any_load = functools.cached_property
else:

    class cached_property(functools.cached_property):  # noqa: N801
        """The standard one without the lock that Python 3.11 takes, which costs more than most of these values."""

        def __get__(self, instance, owner=None):
            if instance is None:
                return self
            value = instance.__dict__[self.attrname] = self.func(instance)
            return value

    class property_at_any_load(functools.cached_property):  # noqa: N801
        """One that goes into `_shared` as well. Whoever makes the next object copies that into its attributes."""

        def __get__(self, instance, owner=None):
            if instance is None:
                return self
            value = instance.__dict__[self.attrname] = self.func(instance)
            if instance._shared is not None:
                instance._shared[self.attrname] = value
            return value


def at_any_load(function: Function) -> Function:
    """Keep in `_shared` what a function gives for a model or its traffic. Nobody may change that result.

    Further arguments must follow from the first, as a model's traffic does.
    """
    key = f"_{function.__module__}.{function.__qualname__}"

    @functools.wraps(function)
    def look_up(owner: Any, *arguments: Any) -> Any:
        if (shared := owner._shared) is None:
            return function(owner, *arguments)
        if key not in shared:
            shared[key] = function(owner, *arguments)
        return shared[key]

    return cast(Function, look_up)


@dataclass_transform(frozen_default=True, eq_default=False)
def frozen(kind: type[Kind]) -> type[Kind]:
    """Make a dataclass that only the type checker keeps frozen. With many fields it is made several times as fast."""
    return dataclass(eq=False)(kind)


def replaced(record: Kind, **changes: Any) -> Kind:
    """The same as `dataclasses.replace` in a tenth of the time, for a class that has nothing but its fields."""
    copy = object.__new__(type(record))
    vars(copy).update(vars(record), **changes)
    return copy

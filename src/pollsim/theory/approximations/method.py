"""What an approximation is."""

from collections.abc import Callable
from dataclasses import dataclass, field

from pollsim.arrays import Array
from pollsim.model import Model
from pollsim.theory.traffic import Traffic


def _never(model: Model, traffic: Traffic) -> bool:
    return False


@dataclass(frozen=True)
class Method:
    """One way to approximate the mean waits.

    Attributes:
        name: What `approximate` calls it.
        source: Where it is published.
        waits: A function of a model that may be stable, its traffic and the options. It returns one wait a queue, or
            raises NotApplicableError with the assumption that fails.
        is_upper_bound: Whether, for a model that it applies to, no true wait can lie above it.
        options: The names of its options.
    """

    name: str
    source: str
    waits: Callable[..., Array] = field(repr=False)
    is_upper_bound: Callable[[Model, Traffic], bool] = field(default=_never, repr=False)
    options: tuple[str, ...] = ()

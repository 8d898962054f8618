"""Routes that look at the queues.

The server decides when a visit ends, and does not turn back on its way. Staying costs no switchover. If it stays at an
empty queue, it waits for the next arrival anywhere, and decides again.
"""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Annotated, Any, Literal, NoReturn

import cloudpickle
from pydantic import BeforeValidator, Field

from pollsim.checks import limits
from pollsim.checks.fields import accepts, checked, list_of, optional, positive, schema_of
from pollsim.errors import ModelError
from pollsim.model import functions
from pollsim.model.descriptions import Route, Steering
from pollsim.model.queue_names import require_no_labels, require_one_each
from pollsim.model.routing import Routing

Controller = Callable[[int, tuple[int, ...]], int]
_weights = list_of(positive, "weights", limits.QUEUES)


@accepts(schema_of(_weights))
def _read_weights(value: object) -> tuple[float, ...]:
    require_no_labels(value)
    return _weights(value)


class LongestRouting(Routing):
    """Go to the queue with the greatest weight times number waiting. The text "longest" means the same with no weights.

    Ties go to the first queue after the present one, which comes last. If nobody waits, the server stays where it is.

    Parameters
    ----------
    weights : iterable of float, optional
        A positive number for each queue. By default all are 1.

    Examples
    --------
    >>> import pollsim as ps
    >>> queue = ps.Queue(ps.Poisson(0), service=1, switchover=0.5, policy="exhaustive")
    >>> model = ps.Model([queue] * 3, routing=ps.LongestRouting([1, 1, 4]))
    >>> ps.trace(model, waiting=[1, 3, 1], seed=1).visits["queue"].tolist()
    [0, 2, 1]
    """

    type: Literal["longest"] = "longest"
    weights: Annotated[tuple[float, ...] | None, BeforeValidator(optional(_read_weights))] = None

    if TYPE_CHECKING:

        def __init__(self, weights: Iterable[float] | None = None) -> None: ...

    def _describe(self, count: int) -> Route:
        weights = self.weights or (1.0,) * count
        checked(lambda weights: require_one_each(weights, count, "a weight"), weights, "weights")
        return Route(self.type, range(count), steering=Steering(weights))


class OldestRouting(Routing):
    """Go to the customer who has waited longest. The text "oldest" means the same.

    Examples
    --------
    >>> import pollsim as ps
    >>> queue = ps.Queue(ps.Poisson(0.25), service=1, switchover=0.5, policy="gated")
    >>> ps.Model([queue] * 2, routing="oldest").routing
    OldestRouting()
    """

    type: Literal["oldest"] = "oldest"

    def _describe(self, count: int) -> Route:
        return Route(self.type, range(count), steering=Steering())


class NextBusyRouting(Routing):
    """Go to the next queue in the list that has anybody. The text "next-busy" means the same.

    Examples
    --------
    >>> import pollsim as ps
    >>> queue = ps.Queue(ps.Poisson(0), service=1, switchover=0.5, policy="exhaustive")
    >>> ps.trace(ps.Model([queue] * 3, routing="next-busy"), waiting=[1, 0, 1], seed=1).visits["queue"].tolist()
    [0, 2]
    """

    type: Literal["next-busy"] = "next-busy"

    def _describe(self, count: int) -> Route:
        return Route(self.type, range(count), steering=Steering())


class CustomRouting(Routing):
    """A controller of your own: `function(here, lengths)` is the queue to go to. The function alone means the same.

    Parameters
    ----------
    function : callable
        It gets the index of the present queue, and a tuple of the numbers waiting at all queues. It must depend on
        these alone. It is code, so it can go in a dictionary but not in a model file.

    Examples
    --------
    >>> import pollsim as ps
    >>> def first_things_first(here, lengths):
    ...     return 0 if lengths[0] else 1
    >>> queue = ps.Queue(ps.Poisson(0), service=1, switchover=0.5, policy=ps.Limited(1))
    >>> model = ps.Model([queue] * 2, routing=ps.CustomRouting(first_things_first))
    >>> ps.trace(model, waiting=[2, 1], seed=1).visits["queue"].tolist()
    [0, 0, 1]
    """

    type: Literal["custom"] = "custom"
    function: Annotated[Any, BeforeValidator(functions.read_controller), Field(exclude=True)]

    def _describe(self, count: int) -> Route:
        return Route(self.type, range(count), steering=Steering(controller=self))

    def _recorded(self) -> "RecordedRouting":
        return RecordedRouting(description=functions.describe(self.function))

    def __hash__(self) -> int:
        return hash(self.type)  # a callable object need not be hashable

    def __repr__(self) -> str:
        return f"CustomRouting({functions.describe(self.function)})"

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle_routing, (cloudpickle.dumps(self.function),)  # plain pickle cannot carry a lambda


def _unpickle_routing(function: bytes) -> CustomRouting:
    return CustomRouting(function=cloudpickle.loads(function))


class RecordedRouting(Routing):
    """What a stored result keeps of a controller: enough to show the result, but not to run it again."""

    type: Literal["recorded"] = "recorded"
    description: str

    def _describe(self, count: int) -> Route:
        return Route("custom", range(count), steering=Steering(controller=self))

    @property
    def function(self) -> NoReturn:
        """Say why there is none to simulate with."""
        raise ModelError(f"{self.description} was only recorded with a result; put the function back in its place")

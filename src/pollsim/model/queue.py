"""One queue of a polling system."""

import math
import re
import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, SerializeAsAny, model_validator

from pollsim.checks import TIE, limits, show
from pollsim.checks.fields import accepts, is_infinity, optional, schema_of, text, whole
from pollsim.errors import ModelError, Place
from pollsim.model.arrival_forms import ArrivalsField, ArrivalsLike
from pollsim.model.arrivals import Geom, NoArrivals, Renewal, require_positive_mean, require_whole
from pollsim.model.descriptions import CLASSICAL, DRAWN, ORDERS, Discipline, Order, Process
from pollsim.model.destinations import DestinationsField, DestinationsLike, labelled
from pollsim.model.distributions import Constant, Distribution, DistributionField, DistributionLike, as_distribution
from pollsim.model.moves import MovesField
from pollsim.model.part import Part, word_among
from pollsim.model.policies import PolicyField, PolicyLike, described

OrderName = Literal["fcfs", "lcfs", "random", "sjf"]
OptionalTime = Annotated[SerializeAsAny[Distribution | None], BeforeValidator(optional(as_distribution))]
_count, _NO_TIME = whole(), Constant.model_construct(value=0.0)


@accepts(schema_of(_count))
def _read_capacity(value: object) -> int | None:
    return None if is_infinity(value) else _count(value)


_index = whole(0, limits.QUEUES)


@accepts({"anyOf": [schema_of(_index), schema_of(text)]})
def _read_neighbour(value: object) -> int | str:
    """A table's cell is text, in which an index may have become 1.0."""
    if not isinstance(value, str):
        return _index(value)
    return int(digits[1]) if (digits := re.fullmatch(r"(0|[1-9][0-9]{0,8})(\.0)?", value.strip())) else text(value)


Neighbour = Annotated[int | str | None, BeforeValidator(optional(_read_neighbour))]
OF_THE_STOP = {"switchover": None, "policy": None, "switchover_to": None, "setup": None, "threshold": 1}
NO_ARRIVALS = NoArrivals.model_construct(batch=Constant.model_construct(value=1.0))
_SHARED = Discipline("shared")


class Queue(Part):
    """A queue, with the way in which it is served and left.

    Each time may be a number, which is a constant, one of pollsim's distributions, or one of SciPy's.

    Parameters
    ----------
    arrivals : Poisson, Geom, Renewal, MMPP, MAP, OnOff or Schedule
        How its customers come. It may be left out if others move here by their `then`.
    service : float or distribution
        The time to serve one customer.
    switchover : float or distribution, optional
        The time to go from this queue to the next one. Left out, it is 0 at a queue with a `setup`; at any other,
        `switchover_to` must then cover every move.
    policy : policy, str or callable
        The rule that ends a visit, such as `Limited(3)` or "gated". A function stands for a `CustomPolicy`. It must be
        given, unless the queue is `behind` or `beside` another.
    name : str, optional
        A label for tables and messages.
    capacity : int, optional
        The most customers it holds, the one in service included. Of a batch, those who fit are admitted. By default
        there is no limit.
    order : {"fcfs", "lcfs", "random", "sjf"}, default "fcfs"
        Who is served next, among those whom the policy allows: the first to come, the last, any, or the one with the
        shortest service.
    switchover_to : list or dict, optional
        Times to particular next queues, which replace `switchover` for those: a list with an entry for every queue, or
        a dictionary by index or name.
    threshold : int, default 1
        A visit serves only if it finds at least so many. Otherwise the server passes on.
    setup : float or distribution, optional
        A time that each visit which meets the threshold spends first. Gates close and limits start after it.
    behind : int or str, optional
        An earlier queue, by index or name. This one is a lower priority at its stop, and has no switchover or policy.
    beside : int or str, optional
        The same for a lane that is served at the same time as that queue, as under one green light.
    patience : float or distribution, optional
        A customer whose service has not begun within this time leaves.
    then : dict, optional
        The chances that a customer joins other queues, or this one, when its service ends. They are given by index or
        name. Otherwise it leaves.

    Examples
    --------
    >>> import pollsim as ps
    >>> queue = ps.Queue(ps.Poisson(0.25), service=ps.Exponential(2), switchover=0.5, policy="gated")
    >>> queue.load
    0.5
    >>> queue.replace(policy=ps.Limited(3)).policy
    Limited(k=3)
    """

    arrivals: ArrivalsField = NO_ARRIVALS
    service: Annotated[DistributionField, AfterValidator(require_positive_mean)]
    switchover: OptionalTime = None
    policy: PolicyField
    name: Annotated[str | None, BeforeValidator(optional(text))] = None
    capacity: Annotated[int | None, BeforeValidator(optional(_read_capacity))] = None
    order: Annotated[OrderName, word_among(OrderName)] = "fcfs"
    switchover_to: DestinationsField = None
    threshold: Annotated[int, BeforeValidator(_count)] = 1
    setup: OptionalTime = None
    behind: Neighbour = None
    beside: Neighbour = None
    patience: OptionalTime = None
    then: MovesField = None

    if TYPE_CHECKING:

        def __init__(
            self,
            arrivals: ArrivalsLike = ...,
            service: DistributionLike = ...,
            switchover: DistributionLike | None = None,
            policy: PolicyLike | None = None,
            name: str | None = None,
            capacity: int | None = None,
            order: OrderName = "fcfs",
            switchover_to: DestinationsLike | None = None,
            threshold: int = 1,
            setup: DistributionLike | None = None,
            behind: int | str | None = None,
            beside: int | str | None = None,
            patience: DistributionLike | None = None,
            then: Mapping[Any, float] | None = None,
        ) -> None: ...

    @model_validator(mode="before")
    @classmethod
    def _fill_in(cls, fields: dict[str, Any]) -> dict[str, Any]:
        if fields.get("behind") is not None or fields.get("beside") is not None:
            return {"policy": None} | fields
        is_free = fields.get("switchover") is None and fields.get("setup") is not None
        return fields | {"switchover": _NO_TIME} if is_free else fields

    @model_validator(mode="after")
    def _check(self) -> Self:
        if relation := relation_of(self):
            self._require_no_stop(relation)
            return self
        if self.policy is None:
            raise ModelError("is missing; give it, or put the queue behind or beside another", ["policy"])
        if self.switchover is None and self.switchover_to is None:
            raise ModelError("is missing; give it, 0 if moving on takes no time, or give a setup", ["switchover"])
        if self.threshold > (self.capacity or self.threshold):
            problem = f"must be at most the capacity, {self.capacity:,}, or it is never met; got {self.threshold:,}"
            raise ModelError(f"{problem}; lower it, or raise the capacity", ["threshold"])
        require_fitting_service(self)
        return self

    def _require_no_stop(self, relation: str) -> None:
        other = show(getattr(self, relation))
        if self.behind is not None and self.beside is not None:
            raise ModelError("cannot be given with behind, since a stop has lanes or priorities; drop one", ["beside"])
        for key, unset in OF_THE_STOP.items():
            if (value := getattr(self, key)) != unset:
                value = value._as_argument() if isinstance(value, Part) else value
                problem = f"must be left out, since the queue is {relation} queue {other} and shares its stop"
                raise ModelError(f"{problem}; got {show(value)}. Give it at the first queue of the stop", [key])

    @property
    def load(self) -> float:
        """The share of the server's time that this queue asks for, apart from those who move here."""
        return self.arrivals.customer_rate * self.service.mean

    @property
    def is_classical(self) -> bool:
        """Whether it has a classical policy, unlimited room, FCFS order, one switchover, and no more."""
        return all(CLASSICAL.has(*feature) for feature in features_of(self))


def discipline_of(queue: Queue) -> Discipline:
    """Return what a queue's policy says of itself."""
    return described(queue.policy) if queue.policy else _SHARED


def relation_of(queue: Queue) -> str:
    """Return "behind" or "beside" for a queue that shares the stop of an earlier one, and else nothing."""
    return "behind" if queue.behind is not None else "beside" if queue.beside is not None else ""


def goes_without(queue: Queue, key: object) -> bool:
    """Tell whether a queue does without this field: since it shares the stop of another, or is only fed by others."""
    return bool(relation_of(queue)) if key in OF_THE_STOP else key == "arrivals" and queue.arrivals == NO_ARRIVALS


def can_lose(queue: Queue) -> bool:
    """Tell whether a customer may leave it unserved."""
    return queue.capacity is not None or queue.patience is not None


def order_of(queue: Queue) -> Order:
    """Return what its order of service says of itself."""
    return ORDERS[queue.order]


def process_of(queue: Queue) -> Process:
    """Return what its arrival process says of itself."""
    return queue.arrivals._describe()


def usual_switchover(queue: Queue) -> Distribution:
    """Return the time of the moves that `switchover_to` does not cover. If it was left out, none is ever made."""
    return queue.switchover or _NO_TIME


def overheads_of(queue: Queue) -> list[tuple[Place, Distribution]]:
    """Return a queue's switchovers and its set-up, each with its place in the queue."""
    times: list[tuple[Place, Distribution]] = [(("switchover",), queue.switchover)] if queue.switchover else []
    if queue.setup:
        times.append((("setup",), queue.setup))
    if queue.switchover_to:
        times += [(("switchover_to", key), time) for key, time in labelled(queue.switchover_to)]
    return times


def longest_allowed(queue: Queue) -> float:
    """Return the longest service that a queue's policy allows. It is finite even if a drawn limit has no end."""
    discipline = discipline_of(queue)
    limit = discipline.drawn_limit.support[1] if discipline.drawn_limit else discipline.time_limit
    return math.inf if discipline.overruns else min(limit * (1 + TIE), sys.float_info.max)


def require_fitting_service(queue: Queue) -> None:
    """Refuse a service that a policy without overrun might never start."""
    if (longest := queue.service.support[1]) > longest_allowed(queue):
        key, length = _time_limit_of(queue)
        problem = f"can take {'any time' if longest == math.inf else show(longest)}, which would never fit"
        cure = f"give a service that never takes longer, raise the {key}, or allow overrun"
        raise ModelError(f"{problem} the policy's {key} of {show(length)}; {cure}", ["service"])


def features_of(queue: Queue) -> list[tuple[str, str | None]]:
    """Return the fields that a kernel or a formula must cover, each with the kind of its part."""
    discipline = discipline_of(queue)
    features: list[tuple[str, str | None]] = [("arrivals", process_of(queue).kind)]
    if queue.policy:
        features.append(("policy", discipline.kind))
    if discipline.gate == "report":
        features.append(("policy", "report"))
    if not discipline.overruns:
        features.append(("policy", "no-overrun"))
    if discipline.drawn_limit:
        features.append(("policy", DRAWN))
    features.append(("order", order_of(queue).kind))
    fields = queue.__dict__
    return features + [(key, None) for key, default in OPTIONS.items() if fields[key] != default and key != "order"]


OPTIONS = {
    key: field.default
    for key, field in Queue.model_fields.items()
    if not field.is_required() and key not in ("name", "arrivals", "switchover")
}


def _time_limit_of(queue: Queue) -> tuple[str, Distribution | float]:
    discipline = discipline_of(queue)
    return "length" if discipline.stays else "limit", discipline.drawn_limit or discipline.time_limit


def check_time_base(queue: Queue, slotted: bool) -> None:
    """Refuse a queue that has no meaning in the model's time base. Nothing is ever rounded to a slot."""
    arrivals = queue.arrivals
    if not slotted:
        if isinstance(arrivals, Geom):
            raise ModelError("geom arrivals need slots; set time = 'slotted', or use poisson arrivals", ["arrivals"])
        return
    _check_slots(queue.service, 1, "service")
    for place, time in overheads_of(queue):
        _check_slots(time, 0, *place)
    if queue.patience:
        _check_slots(queue.patience, 0, "patience")
    _check_whole(process_of(queue).step, "arrivals", "step")
    key, limit = _time_limit_of(queue)
    if isinstance(limit, Distribution):
        _check_slots(limit, 0, "policy", key)
    elif limit < math.inf:
        _check_whole(limit, "policy", key)
    if isinstance(arrivals, Renewal):
        _check_slots(arrivals.interarrival, 0, "arrivals", "interarrival")
        _check_whole(arrivals.first_arrival or 0.0, "arrivals", "first_arrival")


def _check_whole(time: float, *place: str) -> None:
    if not time.is_integer():
        raise ModelError(f"must be a whole number of slots, got {show(time)}", place)


def _check_slots(distribution: Distribution, least: int, *place: str | int) -> None:
    try:
        require_whole(distribution, "slot", least)
    except ModelError as error:
        raise error.within(*place) from None

"""One queue of a polling system."""

from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import AfterValidator, BeforeValidator

from pollsim.checks import show
from pollsim.checks.fields import accepts, is_infinity, optional, schema_of, text, whole
from pollsim.errors import ModelError
from pollsim.model.arrivals import ArrivalsField, ArrivalsLike, Geom, Renewal, require_positive_mean, require_whole
from pollsim.model.descriptions import CLASSICAL, Discipline, Process
from pollsim.model.destinations import DestinationsField, DestinationsLike, labelled
from pollsim.model.distributions import Distribution, DistributionField, DistributionLike
from pollsim.model.part import Part, word_among
from pollsim.model.policies import PolicyField, PolicyLike, TimeLimited

Order = Literal["fcfs", "lcfs", "random"]
_count = whole()


@accepts(schema_of(_count))
def _read_capacity(value: object) -> int | None:
    return None if is_infinity(value) else _count(value)


class Queue(Part):
    """A queue, with the way in which it is served and left.

    Attributes:
        arrivals: Poisson, Geom or Renewal.
        service: The time to serve one customer.
        switchover: The time to go from this queue to the next one.
        policy: The rule that ends a visit.
        name: A label for tables and messages.
        capacity: The most customers it holds, the one in service included. Of a batch, those who fit are admitted.
        order: Who is served next, among those whom the policy allows: "fcfs", "lcfs" or "random".
        switchover_to: Times to particular next queues, which replace `switchover` for those: a list with an entry
            for every queue, or a table by index or name.
    """

    arrivals: ArrivalsField
    service: Annotated[DistributionField, AfterValidator(require_positive_mean)]
    switchover: DistributionField
    policy: PolicyField
    name: Annotated[str | None, BeforeValidator(optional(text))] = None
    capacity: Annotated[int | None, BeforeValidator(optional(_read_capacity))] = None
    order: Annotated[Order, word_among(Order)] = "fcfs"
    switchover_to: DestinationsField = None

    if TYPE_CHECKING:

        def __init__(
            self,
            arrivals: ArrivalsLike,
            service: DistributionLike,
            switchover: DistributionLike,
            policy: PolicyLike,
            name: str | None = None,
            capacity: int | None = None,
            order: Order = "fcfs",
            switchover_to: DestinationsLike | None = None,
        ) -> None: ...

    @property
    def load(self) -> float:
        """The share of the server's time that this queue asks for."""
        return self.arrivals.customer_rate * self.service.mean

    @property
    def is_classical(self) -> bool:
        """Whether it has one of the five classical policies, unlimited room, FCFS order and a single switchover."""
        return all(CLASSICAL.has(*feature) for feature in features_of(self))


def discipline_of(queue: Queue) -> Discipline:
    """Return what a queue's policy says of itself."""
    return queue.policy._describe()


def process_of(queue: Queue) -> Process:
    """Return what its arrival process says of itself."""
    return queue.arrivals._describe()


def features_of(queue: Queue) -> list[tuple[str, str | None]]:
    """Return the fields that a kernel or a formula must cover, each with the kind of its part."""
    options = [(key, None) for key, default in _OPTIONS.items() if getattr(queue, key) != default]
    return [("arrivals", process_of(queue).kind), ("policy", discipline_of(queue).kind), *options]


_OPTIONS = {key: each.default for key, each in Queue.model_fields.items() if not each.is_required() and key != "name"}


def check_time_base(queue: Queue, slotted: bool) -> None:
    """Refuse a queue that has no meaning in the model's time base. Nothing is ever rounded to a slot."""
    arrivals = queue.arrivals
    if not slotted:
        if isinstance(arrivals, Geom):
            raise ModelError("geom arrivals need slots; set time = 'slotted', or use poisson arrivals", ["arrivals"])
        return
    _check_slots(queue.service, 1, "service")
    _check_slots(queue.switchover, 0, "switchover")
    for key, time in labelled(queue.switchover_to):
        _check_slots(time, 0, "switchover_to", key)
    if isinstance(queue.policy, TimeLimited):
        _check_whole(queue.policy.limit, "policy", "limit")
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

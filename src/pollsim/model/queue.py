"""One queue of a polling system."""

from typing import TYPE_CHECKING, Annotated

from pydantic import AfterValidator, BeforeValidator

from pollsim.errors import ModelError
from pollsim.model.arrivals import ArrivalsField, ArrivalsLike, Geom, Renewal, require_positive_mean, require_whole
from pollsim.model.distributions import Distribution, DistributionField, DistributionLike
from pollsim.model.fields import text
from pollsim.model.messages import show
from pollsim.model.part import Part
from pollsim.model.policies import PolicyField, PolicyLike


class Queue(Part):
    """A queue, served first come, first served.

    Attributes:
        arrivals: Poisson, Geom or Renewal.
        service: The time to serve one customer.
        switchover: The time to go from this queue to the next one.
        policy: The rule that ends a visit.
        name: A label for tables and messages.
    """

    arrivals: ArrivalsField
    service: Annotated[DistributionField, AfterValidator(require_positive_mean)]
    switchover: DistributionField
    policy: PolicyField
    name: Annotated[str | None, BeforeValidator(lambda name: name if name is None else text(name))] = None

    if TYPE_CHECKING:

        def __init__(
            self,
            arrivals: ArrivalsLike,
            service: DistributionLike,
            switchover: DistributionLike,
            policy: PolicyLike,
            name: str | None = None,
        ) -> None: ...

    @property
    def load(self) -> float:
        """The share of the server's time that this queue asks for."""
        return self.arrivals.customer_rate * self.service.mean


def check_time_base(queue: Queue, slotted: bool) -> None:
    """Refuse a queue that has no meaning in the model's time base. Nothing is ever rounded to a slot."""
    arrivals = queue.arrivals
    if not slotted:
        if isinstance(arrivals, Geom):
            raise ModelError("geom arrivals need slots; set time = 'slotted', or use poisson arrivals", ["arrivals"])
        return
    _check_slots(queue.service, 1, "service")
    _check_slots(queue.switchover, 0, "switchover")
    if isinstance(arrivals, Renewal):
        _check_slots(arrivals.interarrival, 0, "arrivals", "interarrival")
        if arrivals.first_arrival and not arrivals.first_arrival.is_integer():
            problem = f"must be a whole number of slots, got {show(arrivals.first_arrival)}"
            raise ModelError(problem, ["arrivals", "first_arrival"])


def _check_slots(distribution: Distribution, least: int, *place: str) -> None:
    try:
        require_whole(distribution, "slot", least)
    except ModelError as error:
        raise error.within(*place) from None

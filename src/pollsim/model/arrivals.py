"""Arrival processes. Each brings batches; a batch holds one customer unless told otherwise."""

from abc import abstractmethod
from functools import cache
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator

from pollsim.checks import limits, show
from pollsim.checks.fields import Magnitude, Probability, accepts, checked, finite, magnitude, optional, snapped
from pollsim.errors import ModelError
from pollsim.model.descriptions import Process
from pollsim.model.distributions import Constant, Distribution, DistributionField, DistributionLike, Tabulated
from pollsim.model.part import Part, kept


def require_whole(distribution: Distribution, unit: str, least: int) -> Distribution:
    """Refuse a distribution that can give a fraction of a `unit`, or fewer than `least`."""
    if distribution.is_whole and distribution.support[0] >= least:
        return distribution
    value = show(distribution.mean) if isinstance(distribution, Constant) else repr(distribution)
    if not distribution.is_whole:
        cure = "use a whole number, or a geometric or discrete distribution of whole numbers"
        raise ModelError(f"must be a whole number of {unit}s, got {value}; {cure}")
    raise ModelError(f"must always be at least {least} {unit}, got {value}")


@accepts({"exclusiveMinimum": 0})
def require_positive_mean(distribution: Distribution) -> Distribution:
    """Refuse the constant 0."""
    if distribution.mean == 0:
        raise ModelError("must be positive, got 0")
    return distribution


@accepts({"minimum": 1, "maximum": limits.MEAN_BATCH, "multipleOf": 1})
@kept
def _check_batch(batch: Distribution) -> Distribution:
    if batch.mean > limits.MEAN_BATCH:
        raise ModelError(f"must be at most {limits.MEAN_BATCH:,} customers on average, got {show(batch.mean)}")
    if isinstance(batch, Tabulated) and batch.support[1] > limits.WHOLE_NUMBER:
        raise ModelError(f"must never exceed {limits.WHOLE_NUMBER:,} customers, got {show(batch.support[1])}")
    return require_whole(batch, "customer", least=1)


def read_factor(factor: object) -> float:
    """Read the number by which a rate is to be scaled."""
    number: float = checked(finite, factor, "factor")
    if number < 0:
        raise ModelError(f"must not be negative, got {show(number)}", ["factor"])
    return number


SINGLE: Any = 1  # read like a user's value
_ONE = Constant.model_construct(value=1.0)  # nearly every batch, so that what is kept with it is worked out once
Batch = Annotated[
    DistributionField, AfterValidator(_check_batch), BeforeValidator(lambda batch: _ONE if batch is SINGLE else batch)
]


class Arrivals(Part):
    """A stream of batches of customers.

    Attributes
    ----------
    batch : Distribution
        The number of customers in a batch.
    """

    if TYPE_CHECKING:  # the subclasses declare it, so that it comes after their own fields

        @property
        def batch(self) -> Distribution: ...

    @property
    @abstractmethod
    def batch_rate(self) -> float:
        """Batches per unit of time."""

    @property
    def customer_rate(self) -> float:
        """Customers per unit of time."""
        return self.batch_rate * self.batch.mean

    @property
    @abstractmethod
    def interarrival_scv(self) -> float:
        """The long-run variance of the number of batches, over its mean."""

    @abstractmethod
    def scaled(self, factor: float) -> Self:
        """Return the same process with `factor` times the rate.

        Parameters
        ----------
        factor : float
            What to multiply the rate by. It must not be negative.

        Returns
        -------
        Self
            A process of the same class, with the same batch sizes.
        """

    @abstractmethod
    def _describe(self) -> Process:
        """Say when batches come."""


class Poisson(Arrivals):
    """M^X: `rate` batches per unit of time. In slotted time, a Poisson number of batches a slot.

    Parameters
    ----------
    rate : float
        The mean number of batches per unit of time. It may be 0.
    batch : int or distribution, default 1
        The number of customers in a batch: a whole number, or a distribution of whole numbers, at least 1.

    Examples
    --------
    >>> import pollsim as ps
    >>> ps.Poisson(rate=0.125, batch=4).customer_rate
    0.5
    """

    type: Literal["poisson"] = "poisson"
    rate: Magnitude
    batch: Batch = SINGLE

    if TYPE_CHECKING:

        def __init__(self, rate: float, batch: DistributionLike = 1) -> None: ...

    @property
    def batch_rate(self) -> float:
        return self.rate

    @property
    def interarrival_scv(self) -> float:
        return 1.0

    def scaled(self, factor: float) -> Self:
        return self._with(rate=checked(magnitude, self.rate * read_factor(factor), "rate"))

    def _describe(self) -> Process:
        return _memoryless(self.type)


class Geom(Arrivals):
    """Geom^X: a batch in each slot with probability `p`. Slotted time only.

    Parameters
    ----------
    p : float
        The probability that a slot brings a batch.
    batch : int or distribution, default 1
        The number of customers in a batch: a whole number, or a distribution of whole numbers, at least 1.

    Examples
    --------
    >>> import pollsim as ps
    >>> queue = ps.Queue(ps.Geom(p=0.25), service=2, switchover=1, policy="gated")
    >>> ps.Model([queue], time="slotted").load
    0.5
    """

    type: Literal["geom"] = "geom"
    p: Annotated[Probability, AfterValidator(magnitude)]
    batch: Batch = SINGLE

    if TYPE_CHECKING:

        def __init__(self, p: float, batch: DistributionLike = 1) -> None: ...

    @property
    def batch_rate(self) -> float:
        return self.p

    @property
    def interarrival_scv(self) -> float:
        return 1 - self.p

    def scaled(self, factor: float) -> Self:
        return self.replace(p=snapped(self.p * read_factor(factor)))

    def _describe(self) -> Process:
        return _memoryless(self.type)


class Renewal(Arrivals):
    """GI^X: independent times between batches.

    Parameters
    ----------
    interarrival : float or distribution
        The time from one batch to the next. A number gives a periodic stream.
    batch : int or distribution, default 1
        The number of customers in a batch: a whole number, or a distribution of whole numbers, at least 1.
    first_arrival : float, optional
        The time of the first batch. By default it comes at a random point of its interval, drawn afresh for each queue
        and replication, so that periodic streams are out of phase with each other.

    Examples
    --------
    >>> import pollsim as ps
    >>> arrivals = ps.Renewal(ps.Erlang(k=2, mean=4))
    >>> arrivals.batch_rate, arrivals.interarrival_scv
    (0.25, 0.5)
    """

    type: Literal["renewal"] = "renewal"
    interarrival: Annotated[DistributionField, AfterValidator(require_positive_mean)]
    batch: Batch = SINGLE
    first_arrival: Annotated[float | None, BeforeValidator(optional(magnitude))] = None

    if TYPE_CHECKING:

        def __init__(
            self, interarrival: DistributionLike, batch: DistributionLike = 1, first_arrival: float | None = None
        ) -> None: ...

    @property
    def batch_rate(self) -> float:
        return 1 / self.interarrival.mean

    @property
    def interarrival_scv(self) -> float:
        return self.interarrival.scv

    def scaled(self, factor: float) -> Self:
        factor = read_factor(factor)
        if factor == 0:
            raise ModelError("a renewal stream cannot have rate 0; use poisson arrivals", ["interarrival"])
        interarrival = checked(self.interarrival.with_mean, snapped(self.interarrival.mean / factor), "interarrival")
        first_arrival = self.first_arrival and snapped(self.first_arrival / factor)
        return self.replace(interarrival=interarrival, first_arrival=first_arrival)

    def _describe(self) -> Process:
        return Process(self.type, gaps=self.interarrival, first_arrival=self.first_arrival)


@cache
def _memoryless(kind: str) -> Process:
    return Process(kind, is_memoryless=True, one_a_slot=kind == "geom")


class NoArrivals(Arrivals):
    """What a queue has if its arrivals are left out, since all its customers move there from other queues."""

    type: Literal["none"] = "none"
    batch: Batch = SINGLE

    @property
    def batch_rate(self) -> float:
        return 0.0

    @property
    def interarrival_scv(self) -> float:
        return 1.0

    def scaled(self, factor: float) -> Self:
        return self

    def _describe(self) -> Process:
        return Process("poisson", is_memoryless=True)

"""A model's first two moments as arrays, one entry a queue: the input of every formula."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import fields
from operator import itemgetter
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from pollsim.arrays import Array, Mask, all_of, any_of, total
from pollsim.caching import at_any_load, cached_property, frozen, property_at_any_load
from pollsim.errors import format_place
from pollsim.model import (
    CLASSICAL,
    Model,
    Process,
    Queue,
    as_offered,
    discipline_of,
    has_shared_stops,
    leaders_of,
    moves_of,
    order_of,
    process_of,
    rates_of,
    route_of,
    rows_of,
    uncovered,
)
from pollsim.model.descriptions import Discipline
from pollsim.model.distributions import Erlang, Exponential, Gamma, Geometric, Hyperexponential, Weibull
from pollsim.theory.route import Chain, RouteMeans
from pollsim.theory.scope import KNOWN, Scope, scope_of
from pollsim.theory.time_limits import longest_overrun, services_fitting, services_within


@frozen
class Traffic:
    """The moments of a model. A variance may be infinite; a mean never is.

    Attributes:
        rate: λ, customers per unit of time, with those who are lost and those who move there.
        batch_mean: The mean number of customers in a batch.
        batch_scv: Its squared coefficient of variation.
        interarrival_scv: The long-run variance of the number of batches, over its mean.
        jump_rate: The changes of phase of modulated arrivals in a unit of time.
        service_mean: b.
        service_scv: The squared coefficient of variation of a service.
        switchover_mean: The mean time to go from each queue to the next, averaged over the route.
        switchover_variance: Its variance.
        visits: The mean number of visits in a cycle: one pass through a table, or N visits of a random route.
        limit: The mean number that a visit to an endless queue serves: k, 1/(1 − p), or infinity. Under a time limit,
            or decrementing service with renewal arrivals, it may be only an upper bound.
        least_limit: The lower bound that goes with it.
        decrement: k under decrementing service, else infinity.
        fraction: p under binomial service, else 1.
        capacity: K, or infinity.
        threshold: The least number for which a visit serves.
        setup_mean: The mean set-up time; 0 if there is none, or if it is made once at most.
        setup_variance: Its variance.
        window: The length of the window, or 0 under any other policy.
        overrun: A bound on the mean time by which a visit outlasts its window.
        gated: Whether a visit serves only customers that it found.
        disciplines: What each queue's policy says of itself.
        custom: Whether the policy is a user's function.
        reports: Whether a visit serves only those who were there when the server last left.
        timed: Whether a time limit or a window ends the visit.
        may_overrun: Whether a service starts even if it will end after the time limit.
        by_arrival: Whether customers are served in order of arrival.
        blind_order: Whether the order of service ignores the service times, so that it changes no mean wait.
        policy: The kind of the policy. Under a report gate it starts with "report-".
        bernoulli: Whether the limit is a geometric number, drawn for each visit.
        memoryless: Whether batches come as a Poisson process or, in slotted time, independently in each slot.
        modulated: Whether phases set their rate.
        keep_setup: Whether a set-up lasts until the next one.
        slotted: Whether time passes in slots.
        cyclic: Whether routing is cyclic.
        chain: The chain of random or Markov routing, if that is the route.
        unknown: Where the model has a part that the formulas do not know; empty if it has none.
        scope: What is known of its stability.
        leaders: The first queue of each queue's stop.
        beside: Whether a queue is a lane beside an earlier one.
        impatient: Whether its customers may give up.
        has_moves: Whether customers move from queue to queue.
        has_plain_stops: Whether each queue has its own stop, on a route that does not look at the queues; and nobody
            moves or gives up.
        waits_for_arrivals: Whether the route is sure to stay where it is while nobody waits.
    """

    rate: Array
    batch_mean: Array
    batch_scv: Array
    interarrival_scv: Array
    jump_rate: Array
    service_mean: Array
    service_scv: Array
    switchover_mean: Array
    switchover_variance: Array
    visits: Array
    limit: Array
    least_limit: Array
    decrement: Array
    fraction: Array
    capacity: Array
    threshold: Array
    setup_mean: Array
    setup_variance: Array
    window: Array
    overrun: Array
    gated: Mask
    disciplines: Sequence[Discipline]
    custom: Mask
    reports: Mask
    timed: Mask
    may_overrun: Mask
    by_arrival: Mask
    blind_order: Mask
    policy: NDArray[np.str_]
    bernoulli: Mask
    memoryless: Mask
    modulated: Mask
    keep_setup: bool
    slotted: bool
    cyclic: bool
    chain: Chain | None
    unknown: str
    scope: Scope
    leaders: Sequence[int]
    beside: Mask
    impatient: Mask
    has_moves: bool
    has_plain_stops: bool
    waits_for_arrivals: bool
    _shared: ClassVar[dict[str, Any] | None] = None

    @classmethod
    def of(cls, model: Model) -> Self:
        """Collect the moments of `model`."""
        traffic, known = object.__new__(cls), _without_rates(model)
        rate = rates_of(model)
        vars(traffic).update(known, rate=rate, _shared=None if model._shared is None else known)
        return traffic

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def has_policy(self, kinds: Collection[str]) -> Mask:
        """Tell which queues have a policy of one of these kinds."""
        return np.array([kind in kinds for kind in self.policy.tolist()])

    @property
    def slot(self) -> float:
        """δ, the length of a slot: 1, or 0 in continuous time."""
        return 1.0 if self.slotted else 0.0

    @property_at_any_load
    def globally_gated(self) -> bool:
        """Whether one gate closes on all queues."""
        return self.disciplines[0].gate == "global"

    @cached_property
    def batch_rate(self) -> Array:
        """Batches per unit of time."""
        return self.rate / self.batch_mean

    @cached_property
    def total_rate(self) -> float:
        """Σλ."""
        return float(np.add.reduce(self.rate))

    @cached_property
    def total_batch_rate(self) -> float:
        """The batches of all queues in a unit of time."""
        return float(np.add.reduce(self.batch_rate))

    @property_at_any_load
    def total_visits(self) -> float:
        """The visits of a cycle."""
        return float(np.add.reduce(self.visits))

    @cached_property
    def queue_load(self) -> Array:
        """r = λb."""
        return self.rate * self.service_mean

    @cached_property
    def load(self) -> float:
        """ρ = Σr."""
        return total(self.queue_load)

    @property_at_any_load
    def total_switchover(self) -> float:
        """s, the mean switchover time in a cycle."""
        return total(self.visits * self.switchover_mean)

    @property_at_any_load
    def has_overhead(self) -> Mask:
        """Whether a visit can take time without serving: for a set-up, or in a window."""
        return self.setup_mean + self.window > 0

    @property_at_any_load
    def always_stays(self) -> Mask:
        """Whether the server stays for a window at every visit, even if it finds nobody."""
        stays: Mask = (self.window > 0) & (self.threshold == 1) if any_of(self.has_overhead) else self.has_overhead
        return stays

    @property_at_any_load
    def least_setup(self) -> Array:
        """The mean set-up time that a visit which serves is sure to spend: none, if a set-up may be kept."""
        return np.zeros_like(self.setup_mean) if self.keep_setup else self.setup_mean

    @property_at_any_load
    def least_visit(self) -> Array:
        """The mean time that a visit takes at least, whoever it finds."""
        return np.where(self.always_stays, self.window + self.least_setup, 0)

    @property_at_any_load
    def empty_cycle(self) -> float:
        """The least mean time of a cycle that finds nobody. It is 0 if an idle server rests."""
        if self.waits_for_arrivals:
            return 0.0
        return self.total_switchover + (total(self.visits * self.least_visit) if any_of(self.always_stays) else 0)

    def polls_in(self, time: float) -> float:
        """Return the visits that an idle server makes in this time; 0 if it rests."""
        return time / self.empty_cycle * self.total_visits if self.empty_cycle else 0.0

    @property_at_any_load
    def cycle_overhead(self) -> float:
        """The switchovers, set-ups and windows of a cycle that makes all of them."""
        at_queues = total(self.visits * (self.setup_mean + self.window)) if any_of(self.has_overhead) else 0
        return self.total_switchover + at_queues

    @property_at_any_load
    def service_second_moment(self) -> Array:
        """b₂."""
        return self.service_mean**2 * (1 + self.service_scv)

    @property_at_any_load
    def dispersion(self) -> Array:
        """The long-run variance of the number of customers that arrive, over its mean."""
        return self.batch_mean * (self.batch_scv + self.interarrival_scv)

    @property_at_any_load
    def used(self) -> Mask:
        """Whether a queue has any arrivals."""
        return self.rate > 0

    @property_at_any_load
    def unlimited(self) -> Mask:
        """Whether service is exhaustive or gated, under whatever name."""
        return np.isinf(self.limit) & ~self.decrementing & self.has_policy(CLASSICAL.policy)

    @property_at_any_load
    def buffered(self) -> Mask:
        """Whether a queue can lose customers."""
        return np.isfinite(self.capacity) & self.used

    @property_at_any_load
    def lossy(self) -> Mask:
        """Whether a queue's customers can be lost or give up, so that it stays finite."""
        return self.buffered | self.impatient

    @property_at_any_load
    def decrementing(self) -> Mask:
        """Whether a visit ends once the queue is shorter by some number."""
        return np.isfinite(self.decrement)

    @property_at_any_load
    def geometric_limit(self) -> Mask:
        """Whether service is Bernoulli and, with 0 < p < 1, no other policy."""
        return self.bernoulli & (self.limit > 1) & ~self.unlimited if any_of(self.bernoulli) else self.bernoulli

    @property
    def companions(self) -> Array:
        """e, the mean number ahead of a customer among those who arrive at the same instant. Memoryless arrivals."""
        return self._own_batch + self._other_batches / 2 if self.slotted else self._own_batch

    @property_at_any_load
    def _own_batch(self) -> Array:
        return (self.batch_mean * (1 + self.batch_scv) - 1) / 2

    @cached_property
    def _other_batches(self) -> Array:
        # Customers of other batches in the same slot: λ for a Poisson number of batches, none for Geom.
        return self.rate - self.batch_mean * (1 - self.interarrival_scv)

    @cached_property
    def work_variance(self) -> Array:
        """v, the long-run variance of the work that arrives in a unit of time."""
        return self.queue_load * self.service_mean * (self.service_scv + self.dispersion)

    @property_at_any_load
    def residual_switchover(self) -> float:
        """s₂/(2s) − δ/2: what an arrival waits for the end of the switchovers. 0 if there are none.

        Those are a whole cycle's under cyclic routing, and else a single one.
        """
        cycle = self.total_switchover
        if not cycle:
            return 0.0
        if not self.cyclic:
            squares = self.visits * (self.switchover_variance + self.switchover_mean**2)
            return (total(squares) / cycle - self.slot) / 2
        return (float(np.add.reduce(self.switchover_variance)) / cycle + cycle - self.slot) / 2

    @cached_property
    def finite_variances(self) -> bool:
        """Whether no service, batch, interarrival time, switchover or set-up has infinite variance."""
        return all_of(np.isfinite(self.work_variance + self.switchover_variance + self.setup_variance))


_OF_QUEUES = [field for field in fields(Traffic) if field.name not in ("rate", *RouteMeans.__annotations__)]
_NUMBERS, _MASKS = ([field.name for field in _OF_QUEUES if field.type == kind] for kind in (Array, Mask))
_in_order: Callable[[dict[str, float]], tuple[float, ...]] = itemgetter(*_NUMBERS, *_MASKS)


@at_any_load
def _without_rates(model: Model) -> dict[str, Any]:
    slotted, steering = model.slotted, route_of(model).steering
    table = rows_of(as_offered(model), lambda queue: _describe(queue, slotted)).T.copy()
    numbers, masks = table[: len(_NUMBERS)], table[len(_NUMBERS) :].astype(bool)
    columns: dict[str, Any] = dict(zip(_NUMBERS + _MASKS, [*numbers, *masks], strict=True))
    if model.keep_setup and sum(model.each(_may_set_up)) == 1:
        columns["setup_mean"] = columns["setup_variance"] = np.zeros(len(model.queues))
    return {
        **columns,
        **vars(RouteMeans.of(model)),
        "disciplines": model.each(discipline_of),
        "policy": np.array(model.each(_kind_of_policy)),
        "keep_setup": model.keep_setup,
        "slotted": slotted,
        "cyclic": route_of(model).is_cyclic,
        "unknown": " or ".join(map(format_place, uncovered(model, KNOWN))),
        "scope": scope_of(model),
        "leaders": leaders_of(model),
        "has_moves": bool(moves_of(model)),
        "has_plain_stops": not (steering or has_shared_stops(model) or moves_of(model) or any_of(columns["impatient"])),
        "waits_for_arrivals": bool(steering and not steering.controller),
    }


def _is_memoryless(process: Process, slotted: bool) -> bool:
    if (gap := process.gaps) is None:
        return process.is_memoryless
    if slotted:
        return isinstance(gap, Geometric) or gap.support == (1, 1)
    if isinstance(gap, Weibull):
        return gap.shape == 1
    return isinstance(gap, Exponential | Erlang | Gamma | Hyperexponential) and gap.scv == 1


def _may_set_up(queue: Queue) -> bool:
    is_met = queue.arrivals.batch_rate > 0 or (discipline_of(queue).stays and queue.threshold == 1)
    return queue.setup is not None and is_met


def _kind_of_policy(queue: Queue) -> str:
    discipline = discipline_of(queue)
    takes_all = discipline.kind == "binomial" and discipline.fraction == 1
    kind = ("exhaustive" if discipline.gate == "none" else "gated") if takes_all else discipline.kind
    return f"report-{kind}" if discipline.gate == "report" else kind


def _describe(queue: Queue, slotted: bool) -> tuple[float, ...]:
    """Return a queue's entry in each of the _NUMBERS, and then in each of the _MASKS."""
    arrivals, discipline, order = queue.arrivals, discipline_of(queue), order_of(queue)
    memoryless = _is_memoryless(process := process_of(queue), slotted)
    # A queue without arrivals never draws these, so an infinite variance there must not spread.
    used = arrivals.batch_rate > 0
    least_limit = limit = 1 / (1 - discipline.continuing) if discipline.continuing < 1 else float(discipline.limit)
    if discipline.time_limit < math.inf:
        count = services_within if discipline.overruns else services_fitting
        # The mean of a drawn limit is a guess for planning, and may be shorter than a service that must fit.
        least = 0.0 if discipline.overruns or not discipline.drawn_limit else queue.service.support[1]
        least_limit, limit = count(max(discipline.time_limit, least), queue.service)
    if not memoryless:
        least_limit = min(least_limit, float(discipline.decrement))
    setup = queue.setup if queue.setup and _may_set_up(queue) else None
    may_overrun = used and discipline.stays and discipline.overruns
    entries = {
        "batch_mean": arrivals.batch.mean,
        "batch_scv": arrivals.batch.scv if used else 0.0,
        "interarrival_scv": arrivals.interarrival_scv,
        "jump_rate": math.fsum(process.phases.frequencies) if used and process.phases else 0.0,
        "service_mean": queue.service.mean,
        "service_scv": queue.service.scv if used else 0.0,
        "limit": limit,
        "least_limit": least_limit,
        "decrement": float(discipline.decrement),
        "fraction": discipline.fraction,
        "capacity": float(queue.capacity or math.inf),
        "threshold": float(queue.threshold),
        "setup_mean": setup.mean if setup else 0.0,
        "setup_variance": setup.variance if setup else 0.0,
        "window": discipline.time_limit if discipline.stays and (used or queue.threshold == 1) else 0.0,
        "overrun": longest_overrun(queue.service, limit, slotted) if may_overrun else 0.0,
        "gated": discipline.gate != "none",
        "custom": discipline.custom is not None,
        "reports": discipline.gate == "report",
        "timed": discipline.time_limit < math.inf,
        "may_overrun": discipline.overruns,
        "by_arrival": order.by_arrival,
        "blind_order": order.is_blind,
        "bernoulli": discipline.kind == "bernoulli",
        "memoryless": memoryless,
        "modulated": process.phases is not None,
        "impatient": used and queue.patience is not None,
        "beside": queue.beside is not None,
    }
    return _in_order(entries)

"""A model's first two moments as arrays, one entry a queue: the input of every formula."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from pollsim.arrays import Array, Mask
from pollsim.errors import format_place
from pollsim.model import (
    CLASSICAL,
    Coverage,
    Model,
    Process,
    Queue,
    discipline_of,
    order_of,
    process_of,
    route_of,
    uncovered,
)
from pollsim.model.descriptions import BLIND_ORDERS, MODULATED, VARIANTS, Discipline, Order
from pollsim.model.distributions import Erlang, Exponential, Gamma, Geometric, Hyperexponential, Weibull
from pollsim.theory.route import Chain, RouteMeans
from pollsim.theory.time_limits import longest_overrun, services_fitting, services_within

# Theory says nothing of a model with any other part. Each formula narrows this further.
KNOWN = Coverage(
    policy=(*CLASSICAL.policy, "time-limited", "binomial", "globally-gated", "custom", "window", *VARIANTS),
    arrivals=(*CLASSICAL.arrivals, *MODULATED),
    routing=("cyclic", "table", "random", "markov"),
    options=("capacity", "switchover_to", "threshold", "setup"),
    order=BLIND_ORDERS,
)


@dataclass(frozen=True, eq=False)
class Traffic:
    """The moments of a model. A variance may be infinite; a mean never is.

    Attributes:
        rate: λ, customers per unit of time, those who are lost included.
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
        orders: What its order of service says of itself.
        policy: The kind of the policy. Under a report gate it starts with "report-".
        bernoulli: Whether the limit is a geometric number, drawn for each visit.
        memoryless: Whether batches come as a Poisson process or, in slotted time, independently in each slot.
        modulated: Whether phases set their rate.
        keep_setup: Whether a set-up lasts until the next one.
        slotted: Whether time passes in slots.
        cyclic: Whether routing is cyclic.
        chain: The chain of random or Markov routing, if that is the route.
        unknown: Where the model has a part that theory does not know; empty if it has none.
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
    orders: Sequence[Order]
    policy: NDArray[np.str_]
    bernoulli: Mask
    memoryless: Mask
    modulated: Mask
    keep_setup: bool
    slotted: bool
    cyclic: bool
    chain: Chain | None
    unknown: str

    @classmethod
    def of(cls, model: Model) -> Self:
        """Collect the moments of `model`."""
        rows = model.each(lambda queue: _describe(queue, model.slotted))
        columns: dict[str, Any] = {key: np.array([row[key] for row in rows]) for key in rows[0]}
        if model.keep_setup and sum(model.each(_may_set_up)) == 1:
            columns["setup_mean"] = columns["setup_variance"] = np.zeros(len(rows))
        return cls(
            **columns,
            **vars(RouteMeans.of(model)),
            disciplines=model.each(discipline_of),
            orders=model.each(order_of),
            keep_setup=model.keep_setup,
            slotted=model.slotted,
            cyclic=route_of(model).is_cyclic,
            unknown=" or ".join(map(format_place, uncovered(model, KNOWN))),
        )

    def has_policy(self, kinds: Collection[str]) -> Mask:
        """Tell which queues have a policy of one of these kinds."""
        return np.array([kind in kinds for kind in self.policy.tolist()])

    @property
    def slot(self) -> float:
        """δ, the length of a slot: 1, or 0 in continuous time."""
        return 1.0 if self.slotted else 0.0

    @property
    def globally_gated(self) -> bool:
        """Whether one gate closes on all queues."""
        return self.disciplines[0].gate == "global"

    @cached_property
    def custom(self) -> Mask:
        """Whether the policy is a user's function."""
        return np.array([discipline.custom is not None for discipline in self.disciplines])

    @cached_property
    def reports(self) -> Mask:
        """Whether a visit serves only those who were there when the server last left."""
        return np.array([discipline.gate == "report" for discipline in self.disciplines])

    @cached_property
    def timed(self) -> Mask:
        """Whether a time limit or a window ends the visit."""
        return np.array([discipline.time_limit < math.inf for discipline in self.disciplines])

    @cached_property
    def may_overrun(self) -> Mask:
        """Whether a service starts even if it will end after the time limit."""
        return np.array([discipline.overruns for discipline in self.disciplines])

    @cached_property
    def by_arrival(self) -> Mask:
        """Whether customers are served in order of arrival."""
        return np.array([order.by_arrival for order in self.orders])

    @cached_property
    def blind_order(self) -> Mask:
        """Whether the order of service ignores the service times, so that it changes no mean wait."""
        return np.array([order.is_blind for order in self.orders])

    @cached_property
    def batch_rate(self) -> Array:
        """Batches per unit of time."""
        return self.rate / self.batch_mean

    @cached_property
    def queue_load(self) -> Array:
        """r = λb."""
        return self.rate * self.service_mean

    @cached_property
    def load(self) -> float:
        """ρ = Σr."""
        return math.fsum(self.queue_load)

    @cached_property
    def total_switchover(self) -> float:
        """s, the mean switchover time in a cycle."""
        return math.fsum(self.visits * self.switchover_mean)

    @cached_property
    def has_overhead(self) -> Mask:
        """Whether a visit can take time without serving: for a set-up, or in a window."""
        return (self.setup_mean > 0) | (self.window > 0)

    @cached_property
    def always_stays(self) -> Mask:
        """Whether the server stays for a window at every visit, even if it finds nobody."""
        stays: Mask = (self.window > 0) & (self.threshold == 1)
        return stays

    @cached_property
    def least_setup(self) -> Array:
        """The mean set-up time that a visit which serves is sure to spend: none, if a set-up may be kept."""
        return np.zeros_like(self.setup_mean) if self.keep_setup else self.setup_mean

    @cached_property
    def least_visit(self) -> Array:
        """The mean time that a visit takes at least, whoever it finds."""
        return np.where(self.always_stays, self.window + self.least_setup, 0)

    @cached_property
    def empty_cycle(self) -> float:
        """The least mean time of a cycle that finds nobody. It is 0 if an idle server rests."""
        return self.total_switchover + math.fsum(self.visits * self.least_visit)

    def polls_in(self, time: float) -> float:
        """Return the visits that an idle server makes in this time; 0 if it rests."""
        return time / self.empty_cycle * float(self.visits.sum()) if self.empty_cycle else 0.0

    @cached_property
    def cycle_overhead(self) -> float:
        """The switchovers, set-ups and windows of a cycle that makes all of them."""
        return self.total_switchover + math.fsum(self.visits * (self.setup_mean + self.window))

    @cached_property
    def service_second_moment(self) -> Array:
        """b₂."""
        return self.service_mean**2 * (1 + self.service_scv)

    @cached_property
    def dispersion(self) -> Array:
        """The long-run variance of the number of customers that arrive, over its mean."""
        return self.batch_mean * (self.batch_scv + self.interarrival_scv)

    @cached_property
    def used(self) -> Mask:
        """Whether a queue has any arrivals."""
        return self.rate > 0

    @cached_property
    def unlimited(self) -> Mask:
        """Whether service is exhaustive or gated, under whatever name."""
        return np.isinf(self.limit) & np.isinf(self.decrement) & self.has_policy(CLASSICAL.policy)

    @cached_property
    def buffered(self) -> Mask:
        """Whether a queue can lose customers."""
        return np.isfinite(self.capacity) & self.used

    @cached_property
    def geometric_limit(self) -> Mask:
        """Whether service is Bernoulli and, with 0 < p < 1, no other policy."""
        return self.bernoulli & (self.limit > 1) & ~self.unlimited

    @cached_property
    def companions(self) -> Array:
        """e, the mean number ahead of a customer among those who arrive at the same instant. Memoryless arrivals."""
        return (self.batch_mean * (1 + self.batch_scv) - 1) / 2 + self.slot * self._other_batches / 2

    @cached_property
    def _other_batches(self) -> Array:
        # Customers of other batches in the same slot: λ for a Poisson number of batches, none for Geom.
        return self.rate - self.batch_mean * (1 - self.interarrival_scv)

    @cached_property
    def work_variance(self) -> Array:
        """v, the long-run variance of the work that arrives in a unit of time."""
        return self.queue_load * self.service_mean * (self.service_scv + self.dispersion)

    @cached_property
    def residual_switchover(self) -> float:
        """s₂/(2s) − δ/2: what an arrival waits for the end of the switchovers. 0 if there are none.

        Those are a whole cycle's under cyclic routing, and else a single one.
        """
        total = self.total_switchover
        if not total:
            return 0.0
        if not self.cyclic:
            squares = self.visits * (self.switchover_variance + self.switchover_mean**2)
            return (math.fsum(squares) / total - self.slot) / 2
        return (float(self.switchover_variance.sum()) / total + total - self.slot) / 2

    @cached_property
    def finite_variances(self) -> bool:
        """Whether no service, batch, interarrival time, switchover or set-up has infinite variance."""
        return bool(np.isfinite(self.work_variance + self.switchover_variance + self.setup_variance).all())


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


def _describe(queue: Queue, slotted: bool) -> dict[str, Any]:
    arrivals, discipline = queue.arrivals, discipline_of(queue)
    memoryless = _is_memoryless(process := process_of(queue), slotted)
    # A queue without arrivals never draws these, so an infinite variance there must not spread.
    used = arrivals.batch_rate > 0
    least_limit = limit = 1 / (1 - discipline.continuing) if discipline.continuing < 1 else float(discipline.limit)
    if discipline.time_limit < math.inf:
        count = services_within if discipline.overruns else services_fitting
        least_limit, limit = count(discipline.time_limit, queue.service)
    if not memoryless:
        least_limit = min(least_limit, float(discipline.decrement))
    takes_all = discipline.kind == "binomial" and discipline.fraction == 1
    kind = ("exhaustive" if discipline.gate == "none" else "gated") if takes_all else discipline.kind
    setup = queue.setup if _may_set_up(queue) else None
    may_overrun = used and discipline.stays and discipline.overruns
    return {
        "rate": arrivals.customer_rate,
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
        "policy": f"report-{kind}" if discipline.gate == "report" else kind,
        "bernoulli": discipline.kind == "bernoulli",
        "memoryless": memoryless,
        "modulated": process.phases is not None,
    }

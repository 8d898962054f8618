"""What policies, orders, arrivals and routes say of themselves. Formulas and kernels read nothing else of them.

Each description has a `kind`. A formula or a kernel lists the kinds that it covers, and refuses all others, so a new
part never passes for an old one.
"""

import math
from collections.abc import Collection, Sequence
from typing import Any, Literal, NamedTuple

from pollsim.model.distributions import Distribution
from pollsim.model.phases import Phases


class Discipline(NamedTuple):
    """What ends a visit. The defaults are exhaustive service, which ends only when the queue is empty.

    Attributes:
        gate: Who may be served: anyone, those who came before this visit, before the last one to queue 0, or before
            the server last left.
        limit: The most that a visit serves.
        decrement: The most by which it shortens the queue.
        continuing: The probability of serving one more.
        time_limit: The time after which no further service starts.
        fraction: The probability with which each customer who is found counts towards the visit's work.
        custom: The policy itself, if its `function` gives the probability of serving one more.
        overruns: Whether a service may end after the time limit.
        stays: Whether the server stays until the time limit, busy or not.
        drawn_limit: The distribution of the time limit, if each visit draws its own. `time_limit` is then its mean.
    """

    kind: str
    gate: Literal["none", "own", "global", "report"] = "none"
    limit: float = math.inf
    decrement: float = math.inf
    continuing: float = 1.0
    time_limit: float = math.inf
    fraction: float = 1.0
    custom: Any = None
    overruns: bool = True
    stays: bool = False
    drawn_limit: Distribution | None = None

    @property
    def tosses_coins(self) -> bool:
        """Whether chance may decide how many a visit serves."""
        return self.continuing < 1 or self.fraction < 1 or self.custom is not None or self.drawn_limit is not None

    @property
    def ends_by_count(self) -> bool:
        """Whether a visit serves all whom its gate allows, up to the `limit`."""
        return not self.tosses_coins and self.decrement == self.time_limit == math.inf

    @property
    def empties_queue(self) -> bool:
        """Whether a visit goes on until nobody is left."""
        return self.ends_by_count and self.gate == "none" and self.limit == math.inf


class Order(NamedTuple):
    """Who is served next, among those whom the policy allows. The defaults promise nothing.

    Attributes:
        by_arrival: Whether it is the one who came first.
        is_blind: Whether the choice ignores the service times. The numbers present, and so the mean waits, are then
            those of first-come-first-served.
    """

    kind: str
    by_arrival: bool = False
    is_blind: bool = False


ORDERS = {
    order.kind: order
    for order in (
        Order("fcfs", by_arrival=True, is_blind=True),
        Order("lcfs", is_blind=True),
        Order("random", is_blind=True),
        Order("sjf"),
    )
}
BLIND_ORDERS = tuple(kind for kind, order in ORDERS.items() if order.is_blind)


class Process(NamedTuple):
    """When batches come.

    Attributes:
        is_memoryless: Whether the past tells nothing of the future, in continuous time and in slots.
        gaps: The time between two batches, if the process is given by that.
        first_arrival: The time of the first batch, if it is fixed.
        phases: The phases that set the rate, if the process is given by those.
        one_a_slot: Whether each slot brings one batch or none.
        step: The length of each phase, if they follow the clock from time 0 on; else 0.
    """

    kind: str
    is_memoryless: bool = False
    gaps: Distribution | None = None
    first_arrival: float | None = None
    phases: Phases | None = None
    one_a_slot: bool = False
    step: float = 0.0


class Steering(NamedTuple):
    """How a route looks at the queues: by the rule of its kind, with these `weights`, or by a `controller.function`."""

    weights: Sequence[float] = ()
    controller: Any = None


class Route(NamedTuple):
    """Where the server goes next.

    Attributes:
        order: The stops of one round, if the route leaves nothing to chance. Under steering, each stop once.
        rows: Otherwise, the probabilities of the next queue: one row for each queue, or one for all.
        steering: How it looks at the queues, if it does.
    """

    kind: str
    order: Sequence[int] = ()
    rows: Sequence[Sequence[float]] = ()
    steering: Steering | None = None

    @property
    def is_cyclic(self) -> bool:
        """Whether it is the model's default: each queue once, in the order of the list."""
        return self.kind == "cyclic"

    @property
    def is_memoryless(self) -> bool:
        """Whether the next queue is drawn without regard to the present one."""
        return len(self.rows) == 1


class Coverage(NamedTuple):
    """The kinds that a kernel or a body of theory covers, and the optional fields of a queue that it heeds.

    A policy's report gate, its refusal to overrun and a drawn time limit count as the further kinds "report",
    "no-overrun" and "drawn-limit".
    """

    policy: Collection[str]
    arrivals: Collection[str]
    routing: Collection[str]
    options: Collection[str] = ()
    order: Collection[str] = ("fcfs",)

    def has(self, field: str, kind: str | None) -> bool:
        """Tell whether it covers a field that holds a part of this kind or, given None, a plain value."""
        return field in self.options if kind is None else kind in getattr(self, field)


CLASSICAL = Coverage(
    policy=("exhaustive", "gated", "limited", "decrementing", "bernoulli"),
    arrivals=("poisson", "geom", "renewal"),
    routing=("cyclic",),
)
MODULATED = ("mmpp", "map", "on-off")
VARIANTS = ("report", "no-overrun")
DRAWN = "drawn-limit"
STEERED = ("longest", "oldest", "next-busy", "custom")

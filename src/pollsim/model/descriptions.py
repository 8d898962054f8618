"""What policies, arrival processes and routes say of themselves. Formulas and kernels read nothing else of them.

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


class Process(NamedTuple):
    """When batches come.

    Attributes:
        is_memoryless: Whether the past tells nothing of the future, in continuous time and in slots.
        gaps: The time between two batches, if the process is given by that.
        first_arrival: The time of the first batch, if it is fixed.
        phases: The phases that set the rate, if the process is given by those.
    """

    kind: str
    is_memoryless: bool = False
    gaps: Distribution | None = None
    first_arrival: float | None = None
    phases: Phases | None = None


class Route(NamedTuple):
    """Where the server goes next.

    Attributes:
        order: The queues of one round, if the route leaves nothing to chance.
        rows: Otherwise, the probabilities of the next queue: one row for each queue, or one for all.
    """

    kind: str
    order: Sequence[int] = ()
    rows: Sequence[Sequence[float]] = ()


class Coverage(NamedTuple):
    """The kinds that a kernel or a body of theory covers, and the optional fields of a queue that it heeds.

    A policy's report gate and its refusal to overrun count as the further kinds "report" and "no-overrun".
    """

    policy: Collection[str]
    arrivals: Collection[str]
    routing: Collection[str]
    options: Collection[str] = ()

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

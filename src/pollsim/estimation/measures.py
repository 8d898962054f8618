"""The measures, each as a function of a run's sums."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from pollsim._estimators import over_queues
from pollsim.arrays import Array, Mask
from pollsim.backends.layout import Observes
from pollsim.backends.sums import Sums
from pollsim.checks import entries, unknown
from pollsim.errors import ModelError
from pollsim.estimation.names import ABANDONMENT, LOSS, OVERALL_WAIT, SHARES, THROUGHPUT, WAIT
from pollsim.estimation.statistics import Statistic
from pollsim.model import Model
from pollsim.planning.request import TIME_IN_SYSTEM
from pollsim.theory.traffic import Traffic

ratio = Statistic.ratio


@dataclass(frozen=True)
class Measure:
    """A quantity that a run can estimate.

    Attributes:
        observes: What the kernel must sum for it.
        statistic: Its estimator.
        needs_cycles: Whether it has no meaning for a server that rests instead of cycling.
        diverges: Whether it is infinite at an overloaded queue.
        power: That of its length with which one long service adds to it, at the most.
        follows_wait: Whether it is a mean wait in another form.
        by_queue: Whether there is one for each queue, and not one for the whole system.
    """

    observes: Observes
    statistic: Callable[[Sums], Statistic]
    needs_cycles: bool = False
    diverges: bool = False
    power: int = 1
    follows_wait: bool = False
    by_queue: bool = True


def _like_the_wait(observes: Observes, statistic: Callable[[Sums], Statistic]) -> Measure:
    return Measure(observes, statistic, diverges=True, power=2, follows_wait=True)


def _per_visit(observes: Observes, total: Callable[[Sums], Array], diverges: bool = False, power: int = 1) -> Measure:
    return Measure(observes, lambda sums: ratio(total(sums), sums["cycles"]), True, diverges, power)


def _variance_per_visit(name: str, total: Callable[[Sums], Array], diverges: bool = False) -> Measure:
    def statistic(sums: Sums) -> Statistic:
        return ratio(sums[f"{name}_square"], sums["cycles"]) - ratio(total(sums), sums["cycles"]).squared()

    return Measure(Observes.VISITS, statistic, True, diverges, power=3 if diverges else 2)


def _cycle(sums: Sums) -> Array:
    return np.broadcast_to(sums["time"][:, np.newaxis], sums["served"].shape)


def _visit(sums: Sums) -> Array:
    return sums["service"] + sums["overhead"]


def _intervisit(sums: Sums) -> Array:
    return _cycle(sums) - _visit(sums)


def _wait_variance(sums: Sums) -> Statistic:
    return ratio(sums["wait_square"], sums["served"]) - ratio(sums["wait"], sums["served"]).squared()


def _workload(sums: Sums) -> Statistic:
    return ratio(over_queues(sums["work"]), sums["time"])


def _switchover_workload(sums: Sums) -> Statistic:
    return ratio(over_queues(sums["switchover_work"]), sums["time"] - over_queues(_visit(sums)))


def arrivals_in(sums: Sums) -> Array:
    """Return the customers whose fate is known: served, lost or gone."""
    return sums["lost"] + sums["served"] + sums.optional("abandoned")


def unserved_in(sums: Sums, name: str) -> Array:
    """Return those that one of the SHARES counts."""
    return np.where(name == ABANDONMENT, 0, sums["lost"]) + (0 if name == LOSS else sums.optional("abandoned"))


def where_possible(name: str, traffic: Traffic) -> Mask:
    """Tell at which queues one of the SHARES can be above 0."""
    return {LOSS: traffic.buffered, ABANDONMENT: traffic.impatient}.get(name, traffic.lossy)


def shares_of(model: Model) -> list[str]:
    """Return those worth showing."""
    has_part = {LOSS: lambda queue: queue.capacity, ABANDONMENT: lambda queue: queue.patience}
    return [name for name, part in has_part.items() if any(model.each(part))]


def _share(name: str, sums: Sums) -> Statistic:
    return ratio(unserved_in(sums, name), arrivals_in(sums))


def _waiting(sums: Sums) -> Array:
    return sums["wait"] + sums.optional("abandoned_wait")


def _time_in_system(sums: Sums) -> Statistic:
    entered = sums["served"] + sums.optional("abandoned") - sums.optional("moved")
    return ratio(over_queues(_waiting(sums) + sums["service"]), over_queues(entered))


_BASIC: dict[str, Callable[[Sums], Statistic]] = {
    WAIT: lambda sums: ratio(sums["wait"], sums["served"]),
    OVERALL_WAIT: lambda sums: ratio(over_queues(sums["wait"]), over_queues(sums["served"])),
    THROUGHPUT: lambda sums: ratio(sums["served"], sums["time"]),
    **{name: partial(_share, name) for name in SHARES},
}
MEASURES = {
    "wait_variance": Measure(Observes.CUSTOMERS, _wait_variance, diverges=True, power=3),
    "sojourn": _like_the_wait(Observes.CUSTOMERS, lambda sums: ratio(sums["wait"] + sums["service"], sums["served"])),
    "queue_length": _like_the_wait(Observes.NOTHING, lambda sums: ratio(_waiting(sums), sums["time"])),
    "number_present": _like_the_wait(
        Observes.CUSTOMERS, lambda sums: ratio(_waiting(sums) + sums["service"], sums["time"])
    ),
    "utilisation": Measure(Observes.CUSTOMERS, lambda sums: ratio(sums["service"], sums["time"])),
    "found": _per_visit(Observes.VISITS, lambda sums: sums["found"], diverges=True, power=2),
    "found_variance": _variance_per_visit("found", lambda sums: sums["found"], diverges=True),
    "left_behind": _per_visit(Observes.VISITS, lambda sums: sums["left_behind"], diverges=True, power=2),
    "cycle": _per_visit(Observes.NOTHING, _cycle),
    "cycle_variance": _variance_per_visit("cycle", _cycle),
    "visit": _per_visit(Observes.CUSTOMERS, _visit),
    "visit_variance": _variance_per_visit("visit", _visit),
    "intervisit": _per_visit(Observes.CUSTOMERS, _intervisit),
    "intervisit_variance": _variance_per_visit("intervisit", _intervisit),
    "served": _per_visit(Observes.NOTHING, lambda sums: sums["served"]),
    "served_factorial_moment": _per_visit(Observes.CUSTOMERS, lambda sums: sums["served_pairs"], power=2),
    "workload": Measure(Observes.CUSTOMERS, _workload, diverges=True, power=2, by_queue=False),
    "switchover_workload": Measure(
        Observes.WORK, _switchover_workload, needs_cycles=True, diverges=True, power=2, by_queue=False
    ),
    TIME_IN_SYSTEM: Measure(Observes.CUSTOMERS, _time_in_system, diverges=True, power=2, by_queue=False),
}


def statistic_of(name: str, sums: Sums) -> Statistic:
    """Return a basic estimate or a further measure."""
    if name in _BASIC:
        return _BASIC[name](sums)
    with np.errstate(invalid="ignore"):  # the sums of an overloaded queue are infinite
        return MEASURES[name].statistic(sums)


def over_time(name: str) -> bool:
    """Tell whether an estimate is a mean over time or over visits, and not over a queue's customers."""
    return name == THROUGHPUT or (name in MEASURES and name not in ("wait_variance", "sojourn", TIME_IN_SYSTEM))


def read_measures(value: object) -> tuple[str, ...]:
    """Read "all", the name of a measure, or a list of names."""
    if value is None or (isinstance(value, list | tuple | set | frozenset) and not value):
        return ()
    if isinstance(value, set | frozenset):
        value = list(value)
    names: Iterable[object] = [value] if isinstance(value, str) else entries(value, "names of measures", 1000)
    for name in names:
        if not isinstance(name, str) or name not in ("all", *MEASURES):
            raise ModelError(unknown("measure", name, ["all", *MEASURES]))
    return tuple(name for name in MEASURES if name in names or ("all" in names and name != TIME_IN_SYSTEM))

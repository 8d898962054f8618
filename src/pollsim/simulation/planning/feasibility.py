"""Valid models that cannot be simulated soundly, or not in any reasonable time."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from pollsim.errors import ModelError, Place, format_place
from pollsim.model import limits
from pollsim.model.destinations import labelled
from pollsim.model.distributions import Distribution
from pollsim.model.queue import Queue
from pollsim.model.system import Model
from pollsim.simulation.engine.layout import Layout, time_scale
from pollsim.simulation.engine.streams import Drawn
from pollsim.simulation.general.layout import GeneralLayout
from pollsim.simulation.planning.overload import Overload
from pollsim.tables import rounded_up
from pollsim.theory.traffic import Traffic

_MOST_SWITCHOVERS = 1e7  # made one at a time, for each batch
_LONGEST_GAP = 2.0**36  # in the times that make up a wait; a double then still resolves 1/100,000 of those
_MOST_COUNTS = 2**27
_LONGEST_CYCLE = 3e8  # customers, over all replications


def require_measurable(model: Model, traffic: Traffic) -> None:
    """Refuse a model without customers, with an infinite mean wait, or too lightly loaded to resolve."""
    if not traffic.used.any():
        raise ModelError("no queue has arrivals, so nobody waits; give one a positive rate", ["queues"])
    for place, distribution in _causes_of_waiting(model):
        # Finite buffers bound the mean wait, by Little's law, and a route may never take a switchover.
        if distribution.scv == math.inf and not traffic.finite_variances and not traffic.buffered[traffic.used].all():
            cure = "there is nothing to estimate; use a lighter tail"
            raise ModelError(f"{distribution!r} has infinite variance, so the mean wait is infinite and {cure}", place)
    require_resolvable(traffic)


def require_resolvable(traffic: Traffic) -> None:
    """Refuse traffic so light that a wait would be lost in the rounding of the clock."""
    batch_rate = float(traffic.batch_rate.sum())
    gap = traffic.used.sum() / batch_rate / time_scale(traffic)
    if gap > _LONGEST_GAP:
        problem = f"arrivals are {gap:.2g} times as far apart as a wait is long, which a double cannot resolve"
        raise ModelError(f"{problem}; raise the rates at least {gap / _LONGEST_GAP:.2g} times", ["queues"])


def require_few_switchovers(traffic: Traffic, layout: Layout | GeneralLayout) -> None:
    """Refuse a model in which nearly all the time would go into empty visits that cannot be skipped."""
    batch_rate, general = float(traffic.batch_rate.sum()), isinstance(layout, GeneralLayout)
    polls = _general_polls(traffic, layout) if isinstance(layout, GeneralLayout) else _polls_per_customer(traffic)
    switchovers = batch_rate and polls * float(traffic.rate.sum()) / batch_rate
    if (general or layout.draws_switchovers) and switchovers > _MOST_SWITCHOVERS:
        problem = f"the server would make {switchovers:.2g} switchovers for each arrival"
        cure = "they are skipped only if all are constant and no measure needs each visit; or raise the rates"
        if traffic.chain is not None or traffic.fraction.min() < 1:
            cure = "none is skipped on a random route or while anybody waits; raise the rates or the least probability"
        raise ModelError(f"{problem}; {cure}", ["queues"])
    first, start = int(layout.starts.fixed.argmin()), layout.starts.fixed.min() / layout.ticks
    if layout.draws_switchovers and len(layout.rules) * start > _MOST_SWITCHOVERS * traffic.total_switchover > 0:
        problem = f"the server would make too many switchovers before {start:g}, when the first customer comes"
        raise ModelError(f"{problem}; make it earlier", ["queues", first, "arrivals", "first_arrival"])


def require_few_replications(replications: int, queues: int) -> None:
    """Refuse replications that would fill the memory."""
    if replications > (most := limits.REPLICATED_QUEUES // queues):
        raise ModelError(f"must be at most {most:,} with {queues:,} queues, got {replications:,}", ["replications"])


def histogram_counts(layout: Layout | GeneralLayout, sections: int) -> int:
    """Return the numbers that so many sections of the histograms hold."""
    return len(layout.rules) * len(layout.bins) * sections


def has_small_histograms(layout: Layout | GeneralLayout, sections: int) -> bool:
    """Tell whether so many sections of the histograms are allowed."""
    return histogram_counts(layout, sections) <= _MOST_COUNTS


def require_small_histograms(layout: Layout | GeneralLayout, sections: int) -> None:
    """Refuse histograms that would fill the memory."""
    if (counts := histogram_counts(layout, sections)) > _MOST_COUNTS:
        problem = f"the histograms would take {8 * counts / 2**30:.1f} GB, and the limit is {8 * _MOST_COUNTS >> 30} GB"
        raise ModelError(f"{problem}; ask for a few tails instead, or use fewer queues or replications", ["quantiles"])


def require_short_cycles(traffic: Traffic, overload: Overload, replications: int, budget: int) -> None:
    """Refuse a run whose first few cycles would be far longer than all of it was meant to be."""
    # An overloaded decrementing queue serves few of its arrivals, but must count them all.
    counted = traffic.rate[overload.queues & np.isfinite(traffic.decrement)].sum()
    cycle = float(overload.throughput + counted) * overload.remaining.total_switchover / (1 - overload.remaining.load)
    if cycle * replications > max(budget, _LONGEST_CYCLE):
        problem = f"about {cycle:.2g} customers come in one cycle, and runs count whole cycles"
        cure = f"lower the load or the switchovers{_or_allow(100 * cycle * replications)}"
        raise ModelError(f"{problem}; {cure}", ["queues"])


def longest_overrun(budget: int) -> float:
    """Return the customers after which to give up on a cycle. Near a load of 1, a few are vastly above the mean."""
    return 10 * max(budget, _LONGEST_CYCLE)


def require_few_losses(traffic: Traffic, stretches: int, budget: int) -> None:
    """Refuse a run of so many stretches, each of whole services, if those would lose far more than it is to count."""
    # A queue that is served too seldom to be met within the run does not lengthen it.
    most = max(budget, _LONGEST_CYCLE)
    met = traffic.rate * most > traffic.rate.sum()
    flood = float(traffic.rate[traffic.buffered].sum() * traffic.service_mean[met].max(initial=0))
    if flood * stretches > most:
        problem = f"about {flood:.2g} customers come to the queues with a capacity during one service"
        raise ModelError(f"{problem}; lower the load{_or_allow(flood * stretches)}", ["queues"])


def heavy_tail_warnings(model: Model, of_variance: bool) -> list[str]:
    """Name the first distribution whose tail gives the estimates an infinite variance."""
    for place, distribution in _causes_of_waiting(model):
        if distribution.moment(4) == math.inf:
            return [
                f"{format_place(place)} has an infinite fourth moment. The mean waits are finite, but their estimates "
                "converge slowly and mostly from below, and the intervals are not valid."
            ]
        if of_variance and distribution.moment(6) == math.inf:
            return [
                f"{format_place(place)} has an infinite sixth moment, so the intervals of wait_variance are not valid."
            ]
    # A buffer cuts a batch off, so its tail does not reach the waits; but it is most of the loss.
    if any(wild := model.each(lambda queue: queue.load > 0 and queue.arrivals.batch.moment(4) == math.inf)):
        return [
            f"queues[{wild.index(True)}].arrivals.batch has an infinite fourth moment, so the estimate of its loss "
            "converges slowly and mostly from below, and that interval is not valid."
        ]
    return []


def cost_per_customer(traffic: Traffic, layout: Layout | GeneralLayout) -> float:
    """Return the rough time that a customer takes to simulate, relative to one of a busy system in lockstep."""
    if isinstance(layout, GeneralLayout):
        drawn = (supply for supply, _ in layout.supplied.values() if isinstance(supply, Drawn))
        poll = (0.3 if layout.round_time or layout.rests else 2) + 0.05 * len(traffic.rate) * layout.follows_work
        return 4 + layout.observes + poll * _general_polls(traffic, layout) + _cost_of_scipy(drawn)
    polls = _polls_per_customer(traffic)
    if layout.skips or layout.rests:
        polls = min(polls, 2 * len(traffic.rate))
    polls *= 0.3 if layout.draws_switchovers else 0.05
    return 1 + 2 * layout.observes + polls + _cost_of_scipy(layout.external.values())


def _or_allow(customers: float) -> str:
    return f", or allow {rounded_up(customers):g} customers" if customers <= limits.WHOLE_NUMBER else ""


def _cost_of_scipy(streams: Iterable[Drawn]) -> float:
    draws = sum(1e5 if drawn.distribution.is_slow else 2 for drawn in streams)
    return min(draws, 1e5 if draws >= 1e5 else 4)


def _polls_per_customer(traffic: Traffic) -> float:
    customers_per_cycle = float(traffic.rate.sum()) * traffic.total_switchover / max(1 - traffic.load, 1e-3)
    return float(traffic.visits.sum()) / customers_per_cycle if customers_per_cycle else 2.0 * len(traffic.rate)


def _general_polls(traffic: Traffic, layout: GeneralLayout) -> float:
    """Where idle time is passed over, the polls are those that it takes to find and accept a lone customer."""
    if layout.draws_switchovers or not traffic.used.any():
        return _polls_per_customer(traffic)
    search = 2 * traffic.visits.sum() * np.sum(traffic.rate / traffic.visits / traffic.fraction) / traffic.rate.sum()
    return min(float(search), math.inf if layout.rests else _polls_per_customer(traffic))


def _causes_of_waiting(model: Model) -> Iterator[tuple[Place, Distribution]]:
    first_of_each: dict[int, tuple[int, Queue]] = {}
    for index, queue in enumerate(model.queues):
        first_of_each.setdefault(id(queue), (index, queue))
    for index, queue in first_of_each.values():
        yield ("queues", index, "switchover"), queue.switchover
        for key, time in labelled(queue.switchover_to):
            yield ("queues", index, "switchover_to", key), time
        if queue.arrivals.batch_rate > 0:
            yield ("queues", index, "service"), queue.service
            if queue.capacity is None:
                yield ("queues", index, "arrivals", "batch"), queue.arrivals.batch

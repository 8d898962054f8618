"""What the kernels need for the queues' own controls. kernel/common/surprises.py says what the fields mean."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pollsim import tuning
from pollsim.arrays import Array, any_of, greatest
from pollsim.backends.structs import dtype_of
from pollsim.backends.tracking import Tracking
from pollsim.caching import at_any_load
from pollsim.kernel.common.surprises import Expected
from pollsim.model import Model, Queue, discipline_of, process_of, route_of
from pollsim.theory.route import round_switchovers
from pollsim.theory.traffic import Traffic

USUAL_COUNT = 8  # of a queue's controls that a model has use for


class Weights(NamedTuple):
    """Those with which one queue's controls add up to the whole system's, in the order of `collect_surprises`.

    A weight of 0 leaves a control out: one without a proven mean of 0, or one that would hold only rounding.
    """

    batches: float
    lateness: float
    batches_in_visits: float
    lateness_in_visits: float
    exposure: float
    square_exposure: float
    squares: float
    sizes: float
    crowding: float
    growth: float
    when_full: float
    nearly_full: float


class Arrivals(NamedTuple):
    """How a queue's arrivals can enter the controls: whether they do at all, and whether by looks at polls."""

    enter: bool
    are_memoryless: bool
    suit_looks: bool
    one_a_slot: bool


def expect(
    model: Model, traffic: Traffic, ticks: float, tracking: Tracking, may_store: bool
) -> tuple[NDArray[np.void], Array]:
    """Return each queue's `Expected` and its `Weights`. A kernel that `may_store` queues knows their lengths."""
    kinds, cycle = _arrivals(model, traffic), traffic.total_switchover * ticks
    may_look = tracking.looks and _allows_looks(traffic)
    unit = greatest(traffic.service_mean * traffic.used) * ticks or 1.0  # so that no product of the weights overflows
    is_exposed = any(kind.enter for kind in kinds) or any_of(
        (traffic.service_scv + traffic.batch_scv) * traffic.used + traffic.switchover_variance + traffic.setup_variance
    )
    records, weights = [], []
    for queue, kind, absences in zip(model.queues, kinds, _squared_absences(model, traffic), strict=True):
        rate, batch, scv = queue.arrivals.batch_rate / ticks, queue.arrivals.batch, queue.service.scv
        service, size, looks = queue.service.mean * ticks, batch.mean, may_look and kind.suit_looks
        work, grain = service * size if kind.enter else 0.0, ticks if looks and kind.one_a_slot else 0.0
        offset = (1 - queue.arrivals.interarrival_scv) / rate / 2 if kind.enter and not looks else 0.0
        empty_round = (rate * cycle, rate * (absences * ticks**2 - grain * cycle) / 2) if looks else (0.0, 0.0)
        moments = service, service**2 * (1 + scv), size, size**2 * (1 + batch.scv)
        records.append((rate, rate * size, 0 if looks else math.inf, grain, offset, work, *moments, *empty_round))

        own, arrivals, is_buffered = service / unit if rate else 0.0, work / unit, queue.capacity is not None
        exposure = own / unit if is_exposed else 0.0
        refusals = 1 / unit if is_buffered and kind.enter and kind.are_memoryless else 0.0
        weights.append(
            Weights(
                batches=arrivals,
                lateness=arrivals / unit,
                batches_in_visits=arrivals if looks else 0.0,
                lateness_in_visits=arrivals / unit if looks else 0.0,
                exposure=exposure,
                square_exposure=exposure * own if tracking.for_tails or is_buffered else 0.0,  # too erratic for a mean
                squares=1 / unit**2 if rate and scv + batch.scv else 0.0,
                sizes=own if batch.scv else 0.0,
                crowding=own / unit if may_store or 0 < discipline_of(queue).continuing < 1 else 0.0,
                growth=own**2,
                when_full=refusals,
                nearly_full=refusals,
            )
        )
    return np.array(records).view(dtype_of(Expected))[:, 0], np.array(weights)


@at_any_load
def _allows_looks(traffic: Traffic) -> bool:
    """A look is fair only if nothing else depends on the next arrival. A server that rests waits for it, as does one in
    a window. Under a threshold, a kernel looks ahead to skip the time until it is met.
    """
    return traffic.total_switchover > 0 and not any_of(traffic.window) and greatest(traffic.threshold) == 1


@at_any_load
def _arrivals(model: Model, traffic: Traffic) -> list[Arrivals]:
    pairs = zip(model.each(_as_if_memoryless), traffic.memoryless.tolist(), strict=True)
    return [kind if is_so else Arrivals(kind.enter, False, False, False) for kind, is_so in pairs]


def _as_if_memoryless(queue: Queue) -> Arrivals:
    process, discipline = process_of(queue), discipline_of(queue)
    enter = queue.arrivals.batch_rate > 0 and process.phases is None
    if gaps := process.gaps:
        # A run misses the longest gaps of a wild stream. They would add much to its controls, and nothing to the waits.
        is_tame = math.isinf(gaps.tail_index) and gaps.moment(4) <= tuning.TAME_GAPS * gaps.moment(2) ** 2
        enter = enter and is_tame and gaps.scv > 0
    elif process.one_a_slot:
        enter = enter and queue.arrivals.batch_rate < 1
    is_drawn_ahead = discipline.decrement < math.inf or discipline.fraction < 1  # by the lockstep kernel, to count them
    suit_looks = enter and process.first_arrival is None and not is_drawn_ahead
    return Arrivals(enter, True, suit_looks, process.one_a_slot or bool(gaps and gaps.is_whole))


@at_any_load
def _squared_absences(model: Model, traffic: Traffic) -> list[float]:
    """Return the mean squares of the times between a queue's polls in an empty round, added up."""
    if traffic.cyclic or traffic.chain:  # no round of a random route is skipped
        return [traffic.total_switchover**2 + float(traffic.switchover_variance.sum())] * len(model.queues)
    order = np.array(route_of(model).order)
    moments = [(time.mean, time.variance) for time in round_switchovers(model, order.tolist())]
    reached = np.cumsum([(0, 0), *moments], axis=0)
    stops = np.argsort(order, kind="stable")
    queues = order[stops]
    is_last = np.append(queues[1:] != queues[:-1], True)
    following = np.where(is_last, stops[np.searchsorted(queues, queues)], np.roll(stops, -1))
    means, variances = (reached[following] - reached[stops] + np.outer(is_last, reached[-1])).T
    return list(np.bincount(queues, means**2 + variances, len(model.queues)))

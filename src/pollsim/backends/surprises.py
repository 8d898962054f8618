"""What the kernels need for the queues' own controls. kernel/common/surprises.py says what the fields mean."""

import math

import numpy as np
from numpy.typing import NDArray

from pollsim import tuning
from pollsim.arrays import Array, Mask, finite_or
from pollsim.backends.tracking import Tracking
from pollsim.model import Model, Queue, process_of, route_of
from pollsim.theory.route import round_switchovers
from pollsim.theory.traffic import Traffic

USUAL_COUNT = 8  # of a queue's controls that a model has use for


def expect(
    expected: NDArray[np.void], model: Model, traffic: Traffic, ticks: float, tracking: Tracking, may_store: bool
) -> Array:
    """Fill in the records, and return the weights with which the queues' controls add up to the whole system's.

    A weight of 0 leaves a control out: one without a proven mean of 0, or one that would hold only rounding.
    The square of a queue's length is a weight only for tails and losses. It is too erratic to help a mean.
    The kernel `may_store` its queues, and then knows their lengths.
    """
    rate, service, size = traffic.batch_rate / ticks, traffic.service_mean * ticks, traffic.batch_mean
    counts = traffic.used & (traffic.interarrival_scv > 0) & ~traffic.modulated
    if not traffic.memoryless.all():
        counts &= model.each(_has_tame_gaps)
    looks = counts & _are_looked_at(model, traffic) if tracking.looks else np.zeros_like(counts)
    work, gap = np.where(counts, service * size, 0), 1 / np.where(counts, rate, np.inf)
    expected["rate"], expected["customers"], expected["work"] = rate, rate * size, work
    expected["reach"] = np.where(looks, 0, np.inf)
    expected["offset"] = np.where(looks, 0, gap * (1 - finite_or(traffic.interarrival_scv, 1)) / 2)
    expected["service"], expected["service_square"] = service, service**2 * (1 + traffic.service_scv)
    expected["size"], expected["size_square"] = size, size**2 * (1 + traffic.batch_scv)
    if model.slotted:
        expected["grain"] = ticks * (looks & model.each(_brings_one_a_slot))
    if traffic.chain is None:
        cycle, squares = traffic.total_switchover * ticks, _squared_absences(model, traffic) * ticks**2
        expected["round_batches"] = looks * rate * cycle
        expected["round_lateness"] = looks * rate * (squares - expected["grain"] * cycle) / 2

    unit = float(service[traffic.used].max()) or 1.0  # so that no product of these overflows
    own, batch = service / unit * traffic.used, work / unit
    varies = (traffic.service_scv + traffic.batch_scv > 0) & traffic.used
    is_exposed = work.any() or varies.any() or traffic.switchover_variance.any() or traffic.setup_variance.any()
    exposed = own / unit if is_exposed else 0 * own
    refused = (counts & traffic.memoryless & traffic.buffered) / unit
    weights = {
        "batches": batch,
        "lateness": batch / unit,
        "batches in visits": looks * batch,
        "lateness in visits": looks * batch / unit,
        "exposure": exposed,
        "square_exposure": exposed * own * (tracking.for_tails | traffic.buffered),
        "squares": varies / unit**2,
        "sizes": own * (traffic.batch_scv > 0),
        "crowding": own / unit * (traffic.geometric_limit | may_store),
        "growth": own**2,
        "when_full": refused,
        "nearly_full": refused,
    }
    return np.array(list(weights.values())).T.copy()


def _are_looked_at(model: Model, traffic: Traffic) -> Mask:
    """Tell at which queues nothing but looks depends on the next arrival.

    A server that rests waits for it, and so does one in a window. To count a queue, the lockstep kernel draws ahead.
    """
    if not traffic.total_switchover or traffic.window.any() or traffic.threshold.max() > 1:
        return np.zeros_like(traffic.used)
    starts_freely = model.each(lambda queue: process_of(queue).first_arrival is None)
    return traffic.memoryless & np.isinf(traffic.decrement) & (traffic.fraction == 1) & starts_freely


def _has_tame_gaps(queue: Queue) -> bool:
    """A run misses the longest gaps of a wild stream. They would add much to its controls, and nothing to the waits."""
    gaps = process_of(queue).gaps
    return gaps is None or (math.isinf(gaps.tail_index) and gaps.moment(4) <= tuning.TAME_GAPS * gaps.moment(2) ** 2)


def _brings_one_a_slot(queue: Queue) -> bool:
    return process_of(queue).kind != "poisson"


def _squared_absences(model: Model, traffic: Traffic) -> Array | float:
    """Return the mean squares of the times between a queue's polls in an empty round, added up."""
    if traffic.cyclic:
        return traffic.total_switchover**2 + float(traffic.switchover_variance.sum())
    order = np.array(route_of(model).order)
    moments = [(time.mean, time.variance) for time in round_switchovers(model, order.tolist())]
    reached = np.cumsum([(0, 0), *moments], axis=0)
    stops = np.argsort(order, kind="stable")
    queues = order[stops]
    is_last = np.append(queues[1:] != queues[:-1], True)
    following = np.where(is_last, stops[np.searchsorted(queues, queues)], np.roll(stops, -1))
    means, variances = (reached[following] - reached[stops] + np.outer(is_last, reached[-1])).T
    return np.asarray(np.bincount(queues, means**2 + variances, len(model.queues)), np.float64)

"""The estimates of a transient on which no chance acts. Replications that agree elsewhere may do so by luck."""

import math

import numpy as np

from pollsim.arrays import Array, Mask
from pollsim.backends import lattice
from pollsim.backends.general.layout import GeneralLayout
from pollsim.model import Distribution, Model, Queue, discipline_of, moves_of, order_of, overheads_of, process_of
from pollsim.theory.traffic import Traffic


class Certain:
    """What follows from a model's start alone. Arrays have one row a queue, and a column for each time or customer."""

    def __init__(self, model: Model, traffic: Traffic, layout: GeneralLayout) -> None:
        self._model, self._traffic, self._layout = model, traffic, layout
        self._waiting = layout.first_arrivals["waiting"]
        self._draws_nothing = not len(layout.samplers)
        self._first_arrival = np.array(model.each(lambda queue: _earliest_arrival(queue, model.slotted)))
        self._first_arrival[list(moves.fed) if (moves := moves_of(model)) else []] = 0
        may_hop = traffic.chain is not None and any(model.each(_may_leave_at_once))
        is_open = may_hop or any(model.each(_may_vary_at_once)) or not self._first_arrival.all()
        self._has_fixed_start = not is_open  # whether chance has no say in what happens at time 0
        # With nobody else to serve and no way to go, the server starts on a customer who finds it idle.
        is_alone = np.count_nonzero(traffic.used | (self._waiting > 0)) == 1
        is_prompt = np.array(model.each(_is_prompt)) & traffic.has_plain_stops
        self._is_at_hand = is_prompt & (is_alone and layout.rests)

    def most_present(self, times: Array) -> Array:
        """Return the most customers that each queue can hold at each time."""
        has_arrivals = times >= self._first_arrival[:, None]
        return np.where(has_arrivals, self._traffic.capacity[:, None], self._waiting[:, None])

    def numbers_present(self, times: Array) -> Mask:
        """Tell where the number present is the same in every history."""
        fixed: Mask = (self.most_present(times) == 0) | ((times == 0) & self._has_fixed_start) | self._draws_nothing
        return fixed

    def queue_lengths(self, times: Array) -> Mask:
        """The same for the number waiting."""
        return self.numbers_present(times) | self._never_waits()[:, None]

    def waits(self, means: Array) -> Mask:
        """The same for the waits, given the means of the replications."""
        numbers = np.arange(means.shape[1])
        is_there = numbers < self._waiting[:, None]
        fixed: Mask = (is_there & (means == 0) & self._has_fixed_start) | self._draws_nothing
        fixed |= self._never_waits()[:, None] | np.outer(self._is_at_hand & self._traffic.by_arrival, numbers == 0)
        first = self._layout.route.stops["queue"][self._layout.first_stop]
        fixed[first] |= is_there[first] & (numbers < _served_like_clockwork(self._model.queues[first]))
        return fixed

    def _never_waits(self) -> Mask:
        lossy: Mask = self._is_at_hand & (self._traffic.capacity == 1)
        return lossy


def _earliest_arrival(queue: Queue, slotted: bool) -> float:
    if not queue.arrivals.batch_rate:
        return math.inf
    first = process_of(queue).first_arrival
    return first if first is not None else 1.0 if slotted else math.ulp(0)


def _may_be_zero(time: Distribution) -> bool:
    return time.support[0] == 0 and len(lattice.atoms(time)) > 0


def _may_leave_at_once(queue: Queue) -> bool:
    return any(_may_be_zero(time) for place, time in overheads_of(queue) if place[-1] != "setup")


def _may_vary_at_once(queue: Queue) -> bool:
    discipline = discipline_of(queue)
    is_sized = bool(not order_of(queue).is_blind or discipline.drawn_limit or queue.patience)
    is_sometimes_zero = any(_may_be_zero(time) and not time.is_constant for _, time in overheads_of(queue))
    return is_sometimes_zero or _may_be_zero(queue.service) or discipline.fraction < 1 or is_sized


def _is_prompt(queue: Queue) -> bool:
    """Tell whether a visit starts at once on whoever it finds."""
    return queue.setup is None and queue.threshold == 1 and not discipline_of(queue).stays


def _served_like_clockwork(queue: Queue) -> float:
    """Return how many of those present a first visit is sure to serve, at fixed times."""
    discipline = discipline_of(queue)
    is_plain = (
        _is_prompt(queue)
        and not (queue.patience or queue.then)
        and order_of(queue).by_arrival
        and discipline.gate != "report"
    )
    if discipline.tosses_coins or not is_plain or not queue.service.is_constant or discipline.time_limit < math.inf:
        return 0
    return 0 if discipline.gate == "global" else min(discipline.limit, discipline.decrement)

"""Passing over the empty visits of a single history, on any route and with any switchovers.

The times in which an idle server comes back to one stop are independent and alike. So a large sample of them, added up
in pairs again and again, gives samples of 2, 4, 8, ... rounds, and the kernel crosses a silence in a few draws. Unlike
the whole mean cycles of `backends.idling`, such sums keep a lattice, and a phase that the server has not yet forgotten.
The last stretch before an arrival is made visit by visit, since a sample lacks the rarest long times.
"""

import math
from dataclasses import replace

import numpy as np

from pollsim.arrays import Array
from pollsim.backends.general.engine import Engine, Replication, replication_keys
from pollsim.backends.general.layout import GeneralLayout, Leaps
from pollsim.backends.idling import FORGOTTEN, longest_switchover
from pollsim.backends.layout import UNLIMITED
from pollsim.backends.monitor import Monitor
from pollsim.model import Model, route_of
from pollsim.theory.traffic import Traffic
from pollsim.tuning import kernels as tuned

_POLLS_AT_ONCE, _DOUBLINGS = 2**16, 40


def with_leaps(layout: GeneralLayout, model: Model, traffic: Traffic, seed: int) -> GeneralLayout:
    """Return the layout with leaps, if it would make empty visits one by one, and no switchovers are given."""
    is_given = any(place[0] == "switchovers" for _, place in layout.supplied.values())
    if is_given or layout.steering >= 0 or not layout.draws_switchovers or not traffic.empty_cycle:
        return layout
    is_random = traffic.chain is not None
    stop = int(traffic.visits.argmax()) if is_random else layout.first_stop
    mean = traffic.empty_cycle / traffic.visits[stop] if is_random else traffic.empty_cycle
    farthest = max(mean, _longest_way_to(stop, model, traffic))
    margin = max(-math.log(FORGOTTEN) * farthest, longest_switchover(model, traffic))
    if margin == math.inf:
        return layout

    rounds = _sample_rounds(layout, stop, is_random, seed)
    if not (model.keep_setup and layout.rules["sets_up"][traffic.always_stays].any()):  # else the mean is not known
        rounds = _centred(rounds, mean * layout.ticks)
    generator, rows = np.random.default_rng([seed, 1]), [np.sort(rounds)]
    for _ in range(_DOUBLINGS):
        rows.append(np.sort(rows[-1] + generator.permutation(rows[-1])))
    return replace(
        layout,
        leaps=Leaps(np.array(rows), stop),
        margin=margin * layout.ticks,
        idle_polls=min(layout.idle_polls, len(layout.route.stops)),
        draws_switchovers=False,
    )


def _longest_way_to(stop: int, model: Model, traffic: Traffic) -> float:
    """Return the longest mean time in which an idle server gets to a stop of a Markov route, or 0 on another route."""
    if len(rows := route_of(model).rows) <= 1:
        return 0.0
    onward = np.array(rows)
    onward[:, stop] = 0
    try:
        ways = np.linalg.solve(np.eye(len(onward)) - onward, traffic.switchover_mean + traffic.least_visit)
    except np.linalg.LinAlgError:
        return math.inf
    return float(np.abs(ways).max())


def _sample_rounds(layout: GeneralLayout, stop: int, is_random: bool, seed: int) -> Array:
    """Let the server go round a system to which nobody comes, and return the times between its returns to the stop."""
    rules, starts = layout.rules.copy(), np.zeros_like(layout.first_arrivals)
    rules["phases"], starts["fixed"] = -1, math.inf
    deserted = replace(
        layout,
        rules=rules,
        first_arrivals=starts,
        logs_empty_visits=True,
        most_empty=UNLIMITED,
        idle_polls=UNLIMITED,
        horizon=math.inf,
    )
    replication, returns, polls = Replication(replication_keys(seed, 1, 1)[0]), np.zeros(0), 0
    while len(returns) < (tuned.LEAP_ROUNDS if polls < tuned.MOST_LEAP_POLLS else tuned.LEAST_LEAP_ROUNDS):
        engine = Engine(deserted, Monitor())  # each has a log of its own, so that they do not pile up
        engine.resume(replication)
        engine.kernel.run(1, _POLLS_AT_ONCE)
        engine.pause()
        visits = engine.memory.visit_rows[: engine.memory.log.visits]
        queues, times = visits["queue"], visits["start"]
        is_back = queues == stop if is_random else (polls + np.arange(len(times))) % len(layout.route.stops) == 0
        returns, polls = np.append(returns, times[is_back]), polls + len(times)
    return np.diff(returns[1 : tuned.LEAP_ROUNDS])  # a set-up that is kept makes the first round unlike the others


def _centred(rounds: Array, mean: float) -> Array:
    """Drop a few, so that the rest have the true mean. An error there would add up faster than their spread does."""
    errors = rounds - mean
    spare = np.flatnonzero(errors * errors.sum() > 0)[: int(tuned.MOST_DROPPED * len(rounds))]
    left = errors.sum() - np.append(0, np.cumsum(errors[spare]))
    return np.delete(rounds, spare[: np.abs(left).argmin()])

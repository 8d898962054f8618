"""When every queue stays finite.

The conditions are ρ < 1 and, with c = s/(1 − ρ) the mean cycle, λc < k at a limited queue, λc(1 − p) < 1 at a
Bernoulli queue and λc(1 − r) < k at a decrementing one (Boxma and Groenendijk 1987, Tedijanto 1990). On another route,
c is the mean time between two visits to the queue. A time limit is a limit k whose mean is known or bounded.

The decrementing condition holds only for memoryless arrivals. Such a visit tends to end in a long gap between arrivals,
so with any others the number that it serves is known only to be at least k.

At the critical load itself a queue grows by chance, as a random walk does. If the work that arrives leaves nothing to
chance, it may stay bounded instead.

A queue with a capacity stays finite, but takes an unknown share of the server's time: at least none, and at most its
load or the longest mean visit that its buffer allows. Between the bounds, stability is unknown.

So it is with set-ups and windows. A queue pays for a set-up at least once for each full visit, and at most at every
visit. A window takes at least its length, and at most a service more.
"""

import math
import sys
from dataclasses import replace
from functools import lru_cache

import numpy as np

from pollsim.arrays import Array, Mask, all_of, any_of, least
from pollsim.caching import at_any_load
from pollsim.errors import UnstableError
from pollsim.model import Model
from pollsim.theory.scope import Scope
from pollsim.theory.traffic import Traffic

# Loads of 0.7, 0.2 and 0.1 sum to just under 1 in floating point, yet they mean a load of 1.
ROUNDING = 1e-12


@lru_cache(maxsize=1)  # every run asks several times; so too for the other cached functions here
def verdict(traffic: Traffic) -> bool | None:
    """Tell whether every queue stays finite; None if that is not known."""
    if traffic.unknown:
        return verdict(as_known(traffic)) if traffic.scope == Scope.CONDITIONS else _verdict_by_load(traffic)
    if not is_below_critical(traffic):
        return None if may_balance(traffic) else False
    return True if has_exact_conditions(traffic) or _is_stable_at_worst(traffic) else None


def as_known(traffic: Traffic) -> Traffic:
    """Return traffic to which the conditions are applied, if its further parts leave them as they are."""
    return replace(traffic, unknown="") if traffic.unknown and traffic.scope == Scope.CONDITIONS else traffic


def _verdict_by_load(traffic: Traffic) -> bool | None:
    if traffic.scope > Scope.NOTHING and all_of(traffic.lossy[traffic.used]):
        return True
    load = _least_load(traffic)
    if load < 1 - ROUNDING:
        return True if traffic.scope == Scope.LOAD else None
    may_be_clockwork = any_of(traffic.beside) or not traffic.work_variance[~traffic.lossy].any()
    return None if (may_be_clockwork and load < 1 + ROUNDING) or traffic.scope == Scope.NOTHING else False


def _least_load(traffic: Traffic) -> float:
    """Return the share of time that the stops take at least. Lanes take that of the busiest."""
    if traffic.has_moves and any_of(traffic.lossy):  # the rates after a loss are not known
        return 0.0
    loads = _lossless(traffic).queue_load
    stops = np.where(traffic.beside, 0, loads)
    np.maximum.at(stops, np.array(traffic.leaders)[traffic.beside], loads[traffic.beside])
    return math.fsum(stops)


@lru_cache(maxsize=1)
def is_below_critical(traffic: Traffic) -> bool:
    """Tell whether no queue's condition is sure to fail."""
    if traffic.scope < Scope.CONDITIONS:
        return _least_load(traffic) < 1 - ROUNDING
    return traffic.load < least(critical_loads(traffic)) * (1 - ROUNDING)


def is_stable(traffic: Traffic) -> bool:
    """Tell whether every queue is known to stay finite."""
    return verdict(traffic) is True


@at_any_load
def has_exact_conditions(traffic: Traffic) -> bool:
    """Tell whether each queue's condition is known, and not only bounded."""
    bounded = traffic.used & (traffic.custom | (traffic.least_limit < traffic.limit))
    return not (traffic.unknown or any_of(bounded) or any_of(traffic.buffered) or any_of(traffic.has_overhead))


@at_any_load
def has_exact_margins(traffic: Traffic) -> Mask:
    """Tell at which queues the margin is known, and not only bounded. Without switchovers no limit costs any time."""
    exact: Mask = ~traffic.used | (traffic.least_limit == traffic.limit) | (traffic.total_switchover == 0)
    return exact


def why_inexact(traffic: Traffic) -> str:
    """Say what keeps the conditions from settling whether the model is stable."""
    if traffic.unknown:
        return f"theory does not cover {traffic.unknown}"
    if has_exact_conditions(traffic) or may_balance(traffic):
        return "the load is exactly critical and the work arrives like clockwork, so the queues may stay bounded"
    if (custom := traffic.custom & traffic.used & ~traffic.buffered).any():
        return f"queues[{custom.argmax()}] has a custom policy"
    if any_of(traffic.buffered):
        return f"queues[{traffic.buffered.argmax()}] has a finite buffer, so the load that it carries is only bounded"
    if any_of(traffic.has_overhead):
        index = int(traffic.has_overhead.argmax())
        return f"queues[{index}] has {overhead_at(traffic, index)}, so the time that its visits take is only bounded"
    index = int(np.argmax(traffic.used & (traffic.least_limit < traffic.limit)))
    if traffic.timed[index]:
        return f"the mean number of services within the time limit of queues[{index}] is only bounded"
    arrivals = arrivals_at(traffic, index)
    return f"queues[{index}] has decrementing service and {arrivals}, so the mean visit to it is only bounded"


def overhead_at(traffic: Traffic, index: int) -> str:
    """Name what takes the server's time at a queue, besides the services."""
    return "a window" if traffic.window[index] else "a set-up"


def arrivals_at(traffic: Traffic, index: int) -> str:
    """Name the arrivals of a queue at which they are not memoryless."""
    return f"{'modulated' if traffic.modulated[index] else 'renewal'} arrivals"


def cycles_needed(traffic: Traffic) -> Array:
    """Return the least number of cycles in a unit of time with which each queue stays finite."""
    ending = 1 / traffic.limit
    if any_of(traffic.decrementing):
        ending += np.maximum(1 - traffic.queue_load, 0) / _known_decrement(traffic)
    cycles = traffic.rate * ending / traffic.visits
    cycles[traffic.buffered] = 0
    return cycles


def switchover_share(traffic: Traffic) -> Array:
    """Return the share of time that switching must take if each queue is to be visited often enough.

    Every condition above says that ρ plus this share is below 1.
    """
    return cycles_needed(traffic) * traffic.total_switchover


@lru_cache(maxsize=1)
def critical_loads(traffic: Traffic) -> Array:
    """Return the total load at which each queue's condition is sure to fail, when all rates are scaled together."""
    if any_of(traffic.buffered):
        lossless = _lossless(traffic)
        scale = traffic.load / lossless.load if lossless.load else math.inf
        return np.where(traffic.buffered, np.inf, critical_loads(lossless) * scale)
    if traffic.load == 0:
        return np.ones_like(traffic.rate)
    if not any_of(traffic.has_overhead):
        return _loads_that_fill(traffic, 1.0, traffic.total_switchover)
    # Each customer takes at least its share of a full visit. A window that is never passed over takes its length too.
    shares = np.maximum(traffic.service_mean, traffic.window / traffic.limit) + traffic.least_setup / traffic.limit
    times, stays = traffic.rate * shares / traffic.load, traffic.always_stays
    others = np.maximum(traffic.empty_cycle - traffic.visits * traffic.least_visit, 0)
    by_windows = _loads_that_fill(traffic, math.fsum(times[~stays]) + np.where(stays, times, 0), others)
    loads = np.minimum(_loads_that_fill(traffic, math.fsum(times), traffic.total_switchover), by_windows)
    return np.where(np.isfinite(np.minimum(traffic.limit, traffic.decrement)) & traffic.used, loads, 1)


def _loads_that_fill(traffic: Traffic, work: Array | float, absence: Array | float) -> Array:
    """Return the loads at which `work` times the load, and an `absence` in each cycle needed, take all the time."""
    # The least root of 1 − (work + a + d)·ρ + d·(r/ρ)·ρ², in the form that does not cancel.
    visits = traffic.rate / traffic.load * absence / traffic.visits
    if not any_of(traffic.decrementing):
        return 1 / np.maximum(work + visits / traffic.limit, 1)
    limited, decrementing = visits / traffic.limit, visits / _known_decrement(traffic)
    linear, quadratic = work + limited + decrementing, decrementing * traffic.queue_load / traffic.load
    linear = np.maximum(linear, ROUNDING)
    roots: Array = 2 / linear / (1 + np.sqrt(np.maximum(1 - 4 * quadratic / linear / linear, 0)))
    return np.minimum(roots, 1)


def bottleneck_of(traffic: Traffic) -> int:
    """Return the queue whose condition fails first. Where set-ups alone fill the time, it is the neediest."""
    if not any_of(traffic.has_overhead):
        return int(critical_loads(traffic).argmin())
    return int(np.lexsort((-cycles_needed(traffic), critical_loads(traffic)))[0])


def knows_critical_load(traffic: Traffic) -> bool:
    """Tell whether the model is stable at every load below the least of its critical loads."""
    lossless = traffic.used & ~traffic.buffered
    if traffic.unknown or any_of(traffic.custom[lossless]):
        return False
    if has_exact_conditions(traffic) or not any_of(lossless):
        return True
    if any_of(traffic.has_overhead):
        factor = critical_loads(traffic).min() / traffic.load * (1 - 1e3 * ROUNDING)
        return _is_stable_at_worst(replace(traffic, rate=traffic.rate * factor))
    if any_of(traffic.buffered):
        is_limited = np.isfinite(np.minimum(traffic.least_limit, traffic.decrement))
        return bool(_visits_end(traffic)[traffic.buffered].all() and not any_of(is_limited[lossless]))
    return bool(least_critical_loads(traffic).min() == critical_loads(traffic).min())


def least_critical_loads(traffic: Traffic) -> Array:
    """Return the total load below which each queue's condition is sure to hold, in a model without buffers."""
    return critical_loads(replace(traffic, limit=traffic.least_limit))


def require_stable(model: Model, traffic: Traffic) -> None:
    """Raise UnstableError if instability is certain, naming the bottleneck, its condition and the critical load."""
    if verdict(traffic) is not False:
        return
    if traffic.scope < Scope.CONDITIONS:
        whose = " of the queues that lose nobody" if any_of(traffic.lossy) else ""
        problem = f"unstable: the total load{whose} must be below 1, got {_least_load(traffic):.6g}"
        raise UnstableError(f"{problem}; lower the arrival rates", ["queues"])
    traffic = as_known(traffic)
    critical, lossless = critical_loads(traffic), _lossless(traffic)
    bottleneck = bottleneck_of(traffic)
    claim = "is stable" if knows_critical_load(traffic) else "can be stable only"
    cure = f"the model {claim} at a total load below {critical[bottleneck]:.6g}"
    if lossless.load >= 1 - ROUNDING:
        heaviest = int(np.argmax(lossless.queue_load))
        share = f"{_label(model, heaviest)} brings the most, {traffic.queue_load[heaviest]:.6g}"
        is_limited = critical_loads(lossless).min() < 1 - ROUNDING
        limited_by = f" (the limit set by {_label(model, bottleneck)})" if is_limited else ""
        whose = " of the queues without a capacity" if any_of(traffic.buffered) else ""
        problem = f"unstable: the total load{whose} must be below 1, got {lossless.load:.6g} ({share})"
        raise UnstableError(f"{problem}; {cure}{limited_by}: lower the arrival rates", ["queues"])
    name = model.queues[bottleneck].name
    condition = _failed_condition(lossless, bottleneck, "at least " if any_of(traffic.buffered) else "")
    problem = f"{'' if name is None else f'{name!r} is '}unstable: {condition}"
    raise UnstableError(f"{problem}; {cure}, and has {traffic.load:.6g}", ["queues", bottleneck])


def _known_decrement(traffic: Traffic) -> Array:
    return np.where(traffic.memoryless, traffic.decrement, np.inf)


def may_balance(traffic: Traffic) -> bool:
    """Tell whether the load is exactly critical, with no chance and no lost time that would make a queue grow."""
    lossless = _lossless(traffic)
    critical = critical_loads(lossless)
    if not math.isclose(lossless.load, critical.min(), rel_tol=ROUNDING) or lossless.work_variance[lossless.used].any():
        return False
    if traffic.total_switchover == 0 or any_of(traffic.has_overhead):
        return True
    if critical.min() == 1:  # no time is left for switching, so the server would have to stay at one queue for good
        return bool(lossless.used.sum() == 1 and not any_of(traffic.gated[lossless.used]))
    return not (traffic.geometric_limit[critical.argmin()] or (traffic.cyclic and any_of(traffic.switchover_variance)))


def _lossless(traffic: Traffic) -> Traffic:
    return replace(traffic, rate=np.where(traffic.lossy, 0, traffic.rate))


def _visits_end(traffic: Traffic) -> Mask:
    """Find where a visit to a finite buffer has a finite mean at any load: by a rule, or by a lull in the arrivals."""
    return traffic.gated | np.isfinite(traffic.limit) | (traffic.memoryless & (traffic.interarrival_scv > 0))


def _is_stable_at_worst(traffic: Traffic) -> bool:
    """Tell whether the neediest queue gets its cycles, with each limit at its least and each visit at its longest."""
    buffered, load = traffic.buffered, traffic.queue_load
    lossless = traffic.used & ~buffered
    if not any_of(lossless) or any_of(traffic.custom[lossless]):
        return not any_of(lossless)
    need = float((needs := cycles_needed(replace(traffic, limit=traffic.least_limit))).max())
    # A visit serves at most a full buffer, with a busy period for each unless it is gated.
    growth = np.divide(1, 1 - load, out=np.full_like(load, np.inf), where=traffic.memoryless & (load < 1))
    served = np.minimum(traffic.limit, traffic.capacity * np.where(traffic.gated, 1, growth))
    with np.errstate(over="ignore"):  # the largest float stands for a mean that is finite but not known
        share = need * np.minimum(served * traffic.service_mean * traffic.visits, sys.float_info.max)
    carried = np.where(buffered & (_visits_end(traffic) | (load < 1)), np.minimum(load, share), load)
    if any_of(traffic.has_overhead):
        carried = _with_most_overhead(traffic, carried, need, int(needs.argmax()))
    return math.fsum(carried) + need * traffic.total_switchover < 1 - ROUNDING


def _with_most_overhead(traffic: Traffic, carried: Array, need: float, neediest: int) -> Array:
    """Bound each queue's share of the time, while the neediest never runs dry and gets fewer cycles than it needs."""
    visits, longest = need * traffic.visits, traffic.window + traffic.overrun
    longest[neediest] = max(traffic.window[neediest], traffic.limit[neediest] * traffic.service_mean[neediest])
    windows = np.multiply(visits, longest, out=carried.copy(), where=(traffic.window > 0) & (need > 0))
    windows[(traffic.window > 0) & (need == 0)] = 0
    # Under these policies, a set-up is followed by at least so many services.
    lots = np.where(traffic.has_policy(["exhaustive", "gated", "limited"]), traffic.threshold, 1)
    may_serve_none = traffic.reports | traffic.always_stays | (traffic.fraction < 1) | traffic.globally_gated
    setups = np.where(may_serve_none, visits, np.minimum(visits, traffic.rate / np.minimum(lots, traffic.limit)))
    shares: Array = windows + setups * traffic.setup_mean
    return shares


def _label(model: Model, index: int) -> str:
    name = model.queues[index].name
    return f"queues[{index}]" + ("" if name is None else f" {name!r}")


def _failed_condition(traffic: Traffic, index: int, qualifier: str) -> str:
    limit = traffic.limit[index]
    if any_of(traffic.has_overhead):
        share, cure = (
            traffic.load / critical_loads(traffic)[index],
            "lengthen its window" if traffic.window[index] else "let a visit serve more",
        )
        problem = f"with the set-ups, windows and switchovers, the visits that it needs would take {share:.6g}"
        return f"{problem} of the server's time or more; {cure}, or lower the load"
    arrivals = traffic.rate[index] * traffic.total_switchover / (1 - traffic.load) / traffic.visits[index]
    if np.isfinite(traffic.decrement[index]):
        between_visits = arrivals * (1 - traffic.queue_load[index])
        condition = f"fewer than k = {traffic.decrement[index]:.0f} arrivals between visits"
        return f"decrementing service needs {condition}, got {qualifier}{between_visits:.6g}; raise k or lower the load"
    found = f"arrivals {'a cycle' if traffic.cyclic else 'for each visit'}, got {qualifier}{arrivals:.6g}"
    if traffic.bernoulli[index]:
        return f"Bernoulli service needs fewer than 1/(1 - p) = {limit:.6g} {found}; raise p or lower the load"
    if traffic.timed[index]:
        return f"time-limited service needs fewer than {limit:.6g} {found}; raise the limit or lower the load"
    return f"limited service needs fewer than k = {limit:.0f} {found}; raise k or lower the load"

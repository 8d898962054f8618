"""The assumptions that results share. Each check raises with the reason why a result does not apply."""

from collections.abc import Collection

import numpy as np

from pollsim import tuning
from pollsim.arrays import Mask, all_of, any_of, greatest, least
from pollsim.errors import NotApplicableError
from pollsim.model import CLASSICAL, Distribution, Model, route_of, usual_switchover
from pollsim.theory.route import cyclic_switchovers
from pollsim.theory.stability import arrivals_at, overhead_at, verdict, why_inexact
from pollsim.theory.traffic import Traffic

# Under these policies, the work that a visit leaves behind is known in terms of the wait.
LINEAR_LEFTOVERS = (*CLASSICAL.policy, "binomial", "globally-gated", "report-gated")


def refusal(reason: str) -> NotApplicableError:
    """Return the error that gives `reason`."""
    return NotApplicableError(f"does not apply, because {reason}")


def require(holds: object, reason: str) -> None:
    """Refuse the model for `reason`, unless the assumption holds."""
    if not holds:
        raise refusal(reason)


def require_each(traffic: Traffic, holds: Mask, reason: str) -> None:
    """Name the first queue that breaks an assumption. One without arrivals breaks none."""
    if not all_of(holds) and any_of(broken := traffic.used & ~holds):
        raise refusal(f"queues[{broken.argmax()}] {reason}")


def require_known_parts(traffic: Traffic) -> None:
    """Refuse a model with a part that theory does not know, even at a queue without arrivals."""
    if traffic.unknown:
        raise refusal(f"theory does not cover {traffic.unknown}")


def require_blind_orders(traffic: Traffic) -> None:
    """Refuse an order of service under which the mean waits are not those of first-come-first-served."""
    require_each(traffic, traffic.blind_order, "is served in an order that depends on the service times")


def require_steady_state(traffic: Traffic) -> None:
    """Refuse a model that is not known to be stable."""
    stable = verdict(traffic)
    if stable is None:
        raise refusal(why_inexact(traffic))
    require(stable, "the model is unstable")


def require_eager_server(traffic: Traffic) -> None:
    """Refuse set-ups, windows and thresholds, and a limit or an order that looks at the length of a service."""
    require_known_parts(traffic)
    require_blind_orders(traffic)
    if any_of(traffic.has_overhead):
        index = int(traffic.has_overhead.argmax())
        raise refusal(f"queues[{index}] has {overhead_at(traffic, index)}")
    require_each(traffic, traffic.threshold == 1, "has a threshold")
    require_each(traffic, traffic.may_overrun, "starts only the services that fit its limit")


def require_lossless(traffic: Traffic) -> None:
    """Refuse finite buffers, unknown parts, which might lose customers too, and a server that is not eager."""
    require_eager_server(traffic)
    require_each(traffic, ~traffic.buffered, "has a finite buffer")


def require_policies(traffic: Traffic, kinds: Collection[str]) -> None:
    """Refuse a policy of any other kind."""
    if all_of(covered := traffic.has_policy(kinds)):
        return
    first = np.argmax(traffic.used & ~covered)
    reason = "has a custom policy" if traffic.custom[first] else f"has {traffic.policy[first]} service"
    require_each(traffic, covered, reason)


def require_classical(traffic: Traffic) -> None:
    """Refuse all but a cyclic route, unlimited room and the five classical policies. Any blind order will do."""
    require_lossless(traffic)
    require(traffic.cyclic, "routing is not cyclic")
    require(not traffic.globally_gated, "service is globally gated")
    require_policies(traffic, CLASSICAL.policy)
    require_each(traffic, ~traffic.modulated, "has modulated arrivals")


def require_customers(traffic: Traffic) -> None:
    """Refuse a model in which nobody waits."""
    require(any_of(traffic.used), "no queue has arrivals")


def require_few_queues(traffic: Traffic) -> None:
    """Refuse a model that is too large for a system of equations over all its queues."""
    most = tuning.theory.SOLVED_QUEUES
    require(len(traffic.rate) <= most, f"the model has over {most:,} queues")


def require_memoryless(traffic: Traffic) -> None:
    """Refuse all but Poisson and Geom arrivals, and renewal ones that are those under another name."""
    if not all_of(traffic.memoryless):
        first = int(np.argmax(traffic.used & ~traffic.memoryless))
        require_each(traffic, traffic.memoryless, f"has {arrivals_at(traffic, first)}")


def require_continuous(traffic: Traffic) -> None:
    """Refuse slotted time."""
    require(not traffic.slotted, "time is slotted")


def require_single_poisson(traffic: Traffic) -> None:
    """Refuse all but M/G/1 queues."""
    require_continuous(traffic)
    require_memoryless(traffic)
    require_each(traffic, traffic.batch_mean == 1, "has batch arrivals")


def require_unlimited(traffic: Traffic) -> None:
    """Refuse all but exhaustive and gated service."""
    require_each(traffic, traffic.unlimited, "is neither exhaustive nor gated")


def require_exhaustive_kind(traffic: Traffic) -> None:
    """Refuse all but exhaustive service, and limited and Bernoulli service without a gate."""
    require_each(traffic, np.isinf(traffic.decrement), "has decrementing service")
    require_each(traffic, ~traffic.gated | (traffic.limit == 1), "has a gate")


def require_switchovers(traffic: Traffic) -> None:
    """Refuse a server that rests when the system is empty."""
    require(traffic.empty_cycle > 0, "there is no switchover time, so the server rests instead of cycling")


def require_finite_variances(traffic: Traffic) -> None:
    """Refuse a model whose second moments, which every formula holds, are not all finite."""
    if traffic.finite_variances:
        return
    variances = {
        "service": traffic.service_scv,
        "switchover": traffic.switchover_variance,
        "arrivals.batch": traffic.batch_scv,
        "arrivals.interarrival": np.where(traffic.modulated, 0, traffic.interarrival_scv),
        "arrivals": traffic.interarrival_scv,
        "setup": traffic.setup_variance,
    }
    for key, variance in variances.items():
        require(np.isfinite(variance).all(), f"queues[{variance.argmax()}].{key} has infinite variance")
    raise refusal("the variance of the work overflows")


def is_symmetric(model: Model, traffic: Traffic) -> bool:
    """Tell whether the queues that have arrivals are interchangeable, so that all have the same mean wait."""
    used = traffic.used
    if len(rates := traffic.rate[used]) <= 1:
        return True
    if least(rates) < greatest(rates):
        return False
    is_plain = traffic.has_policy([*CLASSICAL.policy, "binomial", "report-gated"]) & (traffic.threshold == 1)
    is_plain &= traffic.blind_order
    if traffic.unknown or any_of(traffic.has_overhead) or any_of(used & (~is_plain | traffic.buffered)):
        return False
    # An empty queue between two others lengthens one gap in the ring.
    if (traffic.total_switchover > 0 or not traffic.cyclic) and not all_of(used):
        return False
    # With a limit of 1 the gate makes no difference.
    policy = (traffic.limit, traffic.decrement, traffic.geometric_limit, traffic.gated & (traffic.limit > 1))
    columns = np.array([traffic.fraction, traffic.reports, *policy])[:, used]
    if any_of(columns != columns[:, :1]):
        return False
    first, *others = {id(queue): queue for queue, counts in zip(model.queues, used, strict=True) if counts}.values()
    is_alike = all((queue.arrivals, queue.service) == (first.arrivals, first.service) for queue in others)
    return is_alike and _is_route_symmetric(model)


def _is_route_symmetric(model: Model) -> bool:
    """Tell whether the route and its times stay the same when each queue takes the place of the next."""
    route, count = route_of(model), len(model.queues)
    if route.is_cyclic:
        return _all_equal(cyclic_switchovers(model))
    if route.is_memoryless:
        rotates = len(set(route.rows[0])) == 1
    else:
        turned = ((*row[index:], *row[:index]) for index, row in enumerate(route.rows))
        rotates = bool(route.rows) and all(row == route.rows[0] for row in turned)
    if not rotates or not _all_equal(model.each(usual_switchover)):
        return False
    first = model.destinations[0]
    if all(times is first for times in model.destinations):  # shifting one long list for each queue is quadratic
        return len(first) in (0, count) and _all_equal(list(first.values()))
    shifted = (
        {(destination - origin) % count: time for destination, time in times.items()}
        for origin, times in enumerate(model.destinations)
    )
    return all(times == first for times in shifted)


def _all_equal(times: list[Distribution]) -> bool:
    return all(time == times[0] for time in {id(time): time for time in times}.values())

"""Published rules for good limits, tables and routing probabilities."""

import numpy as np
from numpy.typing import NDArray

from pollsim.arrays import Array
from pollsim.checks import checked, limits, respelled, unknown, whole
from pollsim.errors import ModelError, NotApplicableError, UnstableError
from pollsim.model import Model, discipline_of, read_model, route_of, uncovered
from pollsim.model.policies import Limited
from pollsim.model.routing import RandomRouting, TableRouting
from pollsim.studies.optimization.costs import PerQueue, weights_of
from pollsim.theory.scope import KNOWN

LIMITS, TABLE, PROBABILITIES = CHOICES = "limits", "table", "probabilities"


def first_guess(model: Model, choice: str, *, total: int | None = None, cost: PerQueue | None = None) -> Model:
    """Return the model with limits or a route that a published rule suggests. It is a start for `optimize`.

    The rules are for Poisson arrivals, and take each queue's switchover and set-up as the price of a visit.

    Parameters
    ----------
    model : Model
        The model to start from.
    choice : {"limits", "table", "probabilities"}
        What to choose: the `k` of limited service at each queue, a polling table, or the probabilities of random
        routing. The first needs a cyclic route. The last two need exhaustive or gated service.
    total : int, optional
        The sum of the limits, which must be given; or the length of the table, by default twice the queues.
    cost : float, list or dict, optional
        What it costs for one customer of each queue to wait a unit of time; by default 1. It is as for `optimize`, but
        not a function.

    Returns
    -------
    Model
        A copy with the suggested policies or routing.

    References
    ----------
    - Borst, Boxma and Levy (1995), for limits.
    - Boxma, Levy and Weststrate (1991), for tables.
    - Boxma, Levy and Weststrate (1990), for probabilities.

    Examples
    --------
    >>> import pollsim as ps
    >>> queue = ps.Queue(ps.Poisson(0.25), service=ps.Exponential(1), switchover=0.5, policy="gated")
    >>> model = ps.Model([queue] * 2)
    >>> guess = ps.first_guess(model, "limits", total=8, cost=[1, 9])
    >>> [queue.policy.k for queue in guess.queues]
    [2, 6]
    """
    model = read_model(model)
    if (choice := str(respelled(choice, CHOICES))) not in CHOICES:
        raise ModelError(unknown("choice", choice, CHOICES), ["choice"])
    for place in uncovered(model, KNOWN):
        raise ModelError("is a part that the published rules do not cover; remove it, or use optimize", place)
    if model.load >= 1:
        raise UnstableError(f"the load is {model.load:.6g}, so no choice is stable; lower it below 1")
    weights, count = weights_of(cost, model), len(model.queues)
    loads = np.array(model.each(lambda queue: queue.load))
    prices = np.array(model.each(lambda queue: sum(time.mean for time in (queue.switchover, queue.setup) if time)))
    if choice == LIMITS:
        if total is None:
            raise ModelError("is needed: the most customers to serve in one cycle, over all queues", ["total"])
        return _with_limits(model, weights, loads, float(prices.sum()), checked(whole(count), total, "total"))
    kinds = np.array(model.each(lambda queue: discipline_of(queue).kind))
    if (is_other := ~np.isin(kinds, ["exhaustive", "gated"]) | (prices == 0)).any():
        problem = "the rule for a route needs exhaustive or gated service, and a switchover or set-up that takes time"
        raise NotApplicableError(problem, ["queues", int(is_other.argmax())])
    is_gated = np.array(model.each(lambda queue: discipline_of(queue).gate != "none"))
    shares = np.sqrt(weights * np.where(is_gated, 1 + loads if choice == TABLE else 1, 1 - loads) / prices)
    if choice == TABLE:
        length = checked(whole(count, limits.QUEUES), 2 * count if total is None else total, "total")
        return model.replace(routing=TableRouting(_spread(_rounded(length * shares / shares.sum(), np.ones(count)))))
    if total is not None:
        raise ModelError("is only for limits and tables; leave it out", ["total"])
    if (is_ignored := (shares == 0) & (loads > 0)).any():
        raise ModelError("must be positive, or the queue would never be visited", ["cost", int(is_ignored.argmax())])
    return model.replace(routing=RandomRouting(shares / shares.sum()))


def _with_limits(model: Model, weights: Array, loads: Array, overhead: float, total: int) -> Model:
    if not route_of(model).is_cyclic:
        raise NotApplicableError("the rule for limits needs a cyclic route", ["routing"])
    rates = np.array(model.each(lambda queue: queue.arrivals.customer_rate))
    served = rates * overhead / (1 - model.load)
    if total < (least := np.floor(served) + 1).sum():
        raise UnstableError(f"must be at least {least.sum():.0f}, or some queue is overloaded; got {total}", ["total"])
    spread = np.sqrt(weights * (loads * (2 - model.load) + rates * overhead * (1 - loads)))
    chosen = _rounded(served + (total - served.sum()) * spread / spread.sum(), least).tolist()
    policies = [
        Limited(k=k, gated=getattr(queue.policy, "gated", False)) for queue, k in zip(model.queues, chosen, strict=True)
    ]
    return model.replace(queues=[queue.replace(policy=its) for queue, its in zip(model.queues, policies, strict=True)])


def _rounded(values: Array, least: Array) -> NDArray[np.int64]:
    """Return the nearest whole numbers that have the same sum, and are no less than `least`."""
    numbers = np.maximum(np.floor(values), least)
    while excess := numbers.sum() - round(values.sum()):
        if excess < 0:
            numbers[np.argmax(values - numbers)] += 1
        else:
            numbers[np.argmax(np.where(numbers > least, numbers - values, -np.inf))] -= 1
    return numbers.astype(np.int64)


def _spread(visits: NDArray[np.int64]) -> list[int]:
    """Put each queue's visits at even distances among those of the queues that have fewer."""
    order: list[int] = []
    for queue in np.argsort(-visits, kind="stable")[::-1].tolist():
        order = np.insert(order, np.arange(visits[queue]) * len(order) // visits[queue], queue).astype(int).tolist()
    return order

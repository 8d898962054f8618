"""Approximate mean waits. To add a method, write its Method and list it in METHODS."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pollsim.arrays import Array
from pollsim.checks import checked, respelled, show, unknown
from pollsim.errors import ModelError, NotApplicableError
from pollsim.model import Model, names_of, read_model
from pollsim.model.queue_names import with_labels
from pollsim.theory import assumptions
from pollsim.theory.approximations.baba import BABA
from pollsim.theory.approximations.boon import BOON
from pollsim.theory.approximations.fuhrmann_wang import FUHRMANN_WANG
from pollsim.theory.approximations.interpolation import INTERPOLATION
from pollsim.theory.approximations.method import Method
from pollsim.theory.approximations.residual_cycle import BOXMA_MEISTER, EVERITT, GROENENDIJK
from pollsim.theory.approximations.scaled_waits import HEAVY_TRAFFIC, LARGE_SWITCHOVER, QUANTILE
from pollsim.theory.stability import require_stable, verdict
from pollsim.theory.traffic import Traffic

METHODS = {
    method.name: method
    for method in (
        *(BABA, FUHRMANN_WANG, INTERPOLATION),
        *(BOON, GROENENDIJK, EVERITT, BOXMA_MEISTER, HEAVY_TRAFFIC, LARGE_SWITCHOVER),
    )
}
MethodLike = str | Callable[..., ArrayLike]


def approximate(model: Model, method: MethodLike, **options: Any) -> Array:
    """Return an approximate mean wait for each queue, or a quantile of the wait.

    Parameters
    ----------
    model : Model
        The polling system.
    method : str or callable
        "baba", "fuhrmann-wang", "interpolation", "boon", "groenendijk", "everitt", "boxma-meister", "heavy-traffic" or
        "large-switchover". Or your own function of a model, which returns one wait a queue or one for all.
    **options
        `degree` for "interpolation", by default 2. `quantile`, such as 0.95, makes "boon", "heavy-traffic" and
        "large-switchover" give that quantile in place of the mean. Your own function gets any that you give.

    Returns
    -------
    numpy.ndarray
        A wait for each queue. It is NaN at a queue without arrivals.

    Raises
    ------
    NotApplicableError
        The model breaks an assumption of the method. The message says which.
    UnstableError
        The model has no steady state.

    References
    ----------
    Baba (1991); Tedijanto (1990), who also gives Fuhrmann and Wang's method; Boon, Winands, Adan and van Wijk (2011);
    Dorsman, van der Mei and Winands (2011); Groenendijk (1988); Everitt (1986); Boxma and Meister (1986).

    Examples
    --------
    >>> import pollsim as ps
    >>> model = ps.Model([ps.Queue(ps.Poisson(0.2), ps.Exponential(1), 0.5, "exhaustive")] * 2)
    >>> ps.approximate(model, "boon").round(3).tolist()
    [1.333, 1.333]
    """
    traffic, chosen = Traffic.of(read_model(model)), as_method(method)
    for key in options:
        if isinstance(method, str) and key not in chosen.options:
            problem = unknown("option", key, chosen.options) if chosen.options else f"{method!r} takes no options"
            raise ModelError(problem, [key])
    require_stable(model, traffic)
    try:
        return waits_by(chosen, model, traffic, **options)
    except NotApplicableError as error:
        raise NotApplicableError(f"{chosen.name!r} {error}") from None


def waits_by(method: Method, model: Model, traffic: Traffic, /, **options: Any) -> Array:
    """Apply a method, or raise NotApplicableError."""
    assumptions.require_customers(traffic)
    assumptions.require(verdict(traffic) is not False, "the model is unstable")
    return np.where(traffic.used, method.waits(model, traffic, **options), np.nan)


def as_method(method: MethodLike) -> Method:
    """Look up a name, or wrap a user's function."""
    if isinstance(method, str):
        if (method := respelled(method, METHODS)) not in METHODS:
            raise ModelError(unknown("method", method, METHODS), ["method"])
        return METHODS[method]
    if not callable(method):
        choices = ", ".join(map(repr, METHODS))
        raise ModelError(f"must be {choices} or a function of a model, got {show(method)}", ["method"])
    name = getattr(method, "__name__", type(method).__name__)

    def waits(model: Model, traffic: Traffic, /, **options: Any) -> Array:
        answer, count = with_labels(method(model, **options)), len(model.queues)
        if isinstance(answer, Mapping):
            by_queue = checked(lambda table: names_of(model).by_queue(table, "waits"), answer, "method")
            answer = [by_queue.get(index, np.nan) for index in range(count)]
        try:
            return np.broadcast_to(np.asarray(answer).astype(float, casting="same_kind"), count)
        except (TypeError, ValueError):
            problem = f"{name} must return one number, or one for each of the {count} queues; got {show(answer)}"
            raise ModelError(problem, ["method"]) from None

    return Method(name, "your own function", waits, options=QUANTILE if _takes_quantile(method) else ())


def _takes_quantile(function: Callable[..., ArrayLike]) -> bool:
    try:
        return QUANTILE[0] in inspect.signature(function).parameters
    except (TypeError, ValueError):  # compiled code
        return False

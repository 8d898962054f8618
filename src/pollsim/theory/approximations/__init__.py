"""Approximate mean waits. To add a method, write its Method and list it in METHODS."""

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
from pollsim.theory.approximations.fuhrmann_wang import FUHRMANN_WANG
from pollsim.theory.approximations.interpolation import INTERPOLATION
from pollsim.theory.approximations.method import Method
from pollsim.theory.stability import require_stable, verdict
from pollsim.theory.traffic import Traffic

METHODS = {method.name: method for method in (BABA, FUHRMANN_WANG, INTERPOLATION)}
MethodLike = str | Callable[..., ArrayLike]


def approximate(model: Model, method: MethodLike, **options: Any) -> Array:
    """Return an approximate mean wait for each queue, NaN at one without arrivals.

    Args:
        model: The polling system.
        method: "baba", "fuhrmann-wang", "interpolation", or your own function of a model, which returns one wait a
            queue or one for all.
        **options: `degree` for "interpolation" (2). Your own function gets any that you give.

    Raises:
        NotApplicableError: The model breaks an assumption of the method. The message says which.
        UnstableError: The model has no steady state.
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

    return Method(name, "your own function", waits)

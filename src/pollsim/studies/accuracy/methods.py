"""The methods that are scored, and what each says about a model."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from pollsim.arrays import Array
from pollsim.checks import checked, entries, show, text, unknown
from pollsim.errors import ModelError, NotApplicableError
from pollsim.model import Model
from pollsim.studies.runs import Outcome
from pollsim.theory.approximations import METHODS, MethodLike, approximate, as_method
from pollsim.theory.traffic import Traffic

UPPER, LOWER = "upper", "lower"
MethodsLike = MethodLike | Iterable[MethodLike] | Mapping[str, MethodLike]


@dataclass(frozen=True)
class Answer:
    """A method's waits for one model, and the side from which they claim to bound the true ones, if any."""

    wait: Array
    bound: str


class Methods:
    """Named methods.

    Attributes:
        errors: The first error of each method that failed for another reason than not applying.
    """

    def __init__(self, methods: MethodsLike, bounds: Mapping[str, str] | None) -> None:
        self._methods: dict[str, MethodLike] = checked(_read_methods, methods, "methods")
        self._bounds: dict[str, str] = checked(self._read_bounds, {} if bounds is None else bounds, "bounds")
        self.names = list(self._methods)
        self.errors: dict[str, str] = {}

    def answers(self, model: Model, quantile: float | None = None) -> dict[str, Answer]:
        """Return the answer of each method that has one, for the mean wait or else for a quantile."""
        found, options = {}, {} if quantile is None else {"quantile": quantile}
        for name, method in self._methods.items():
            if not options.keys() <= {*as_method(method).options}:
                continue
            try:
                wait = approximate(model, method, **options)
            except NotApplicableError:
                continue
            except Exception as error:
                self.errors.setdefault(name, Outcome.of_error(error).reason)
                continue
            if not np.isnan(wait).all():
                is_bound = isinstance(method, str) and as_method(method).is_upper_bound(model, Traffic.of(model))
                found[name] = Answer(wait, "" if options else self._bounds.get(name, UPPER if is_bound else ""))
        return found

    def _read_bounds(self, bounds: object) -> dict[str, str]:
        if not isinstance(bounds, Mapping):
            raise ModelError(f"must be a dictionary such as {{'mine': 'upper'}}, got {show(bounds)}")
        for name, side in bounds.items():
            if name not in self._methods:
                raise ModelError(unknown("method", name, self._methods))
            if side not in (UPPER, LOWER):
                raise ModelError(unknown("side", side, (UPPER, LOWER)), [name])
        return dict(bounds)


def _read_methods(methods: object) -> dict[str, MethodLike]:
    if isinstance(methods, Mapping) and methods:
        pairs = [(text(name), method) for name, method in methods.items()]
    else:
        listed = [methods] if isinstance(methods, str) or callable(methods) else entries(methods, "methods", 1000)
        pairs = [("", each) for method in listed for each in (METHODS if method == "all" else [method])]
    named: dict[str, MethodLike] = {}
    for given, method in pairs:
        try:
            name = as_method(method).name
        except ModelError as error:
            raise ModelError(error.problem) from None
        if named.setdefault(given or name, method) != method:
            raise ModelError(f"two are called {show(name)}; name them, in a dictionary")
    return named

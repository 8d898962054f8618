"""What pollsim raises and warns with."""

import importlib
import sys
import warnings
from collections.abc import Iterable
from typing import Self

Place = tuple[str | int, ...]


class ModelError(ValueError):
    """Bad input. The message names the place, the value and the cure. It is a `ValueError`.

    Parameters
    ----------
    problem : str
        What is wrong, and how to put it right.
    place : iterable of str or int, optional
        Where it is wrong. By default the message names no place.

    Attributes
    ----------
    problem : str
        The message without its place.
    place : tuple of str or int
        Keys and indices that lead to the value, such as `("queues", 2, "service", "mean")`.

    Examples
    --------
    >>> import pollsim as ps
    >>> try:
    ...     ps.Queue(ps.Poisson(0.1), {"type": "exponential", "mean": -1}, 0, "gated")
    ... except ps.ModelError as error:
    ...     print(error.place, error.problem)
    ('service', 'mean') must be positive, got -1
    """

    def __init__(self, problem: str, place: Iterable[str | int] = ()) -> None:
        self.problem = problem
        self.place: Place = tuple(place)
        super().__init__(problem, self.place)

    def __str__(self) -> str:
        return f"{format_place(self.place)}: {self.problem}" if self.place else self.problem

    def within(self, *outer: str | int) -> Self:
        """Return the same error, as seen from the part that holds the faulty one.

        Parameters
        ----------
        *outer : str or int
            The keys and indices to put in front of `place`.

        Returns
        -------
        ModelError
            A new error of the same class.
        """
        return type(self)(self.problem, (*outer, *self.place))


class UnstableError(ModelError):
    """A queue of the model grows without bound, so there is no steady state to estimate.

    It is a `ModelError`, and has the same `problem` and `place`.

    Examples
    --------
    >>> import pollsim as ps
    >>> overloaded = ps.Model([ps.Queue(ps.Poisson(0.6), service=1, switchover=1, policy=ps.Limited(1))])
    >>> try:
    ...     ps.simulate(overloaded, seed=1)
    ... except ps.UnstableError as error:
    ...     print(error.place)
    ('queues', 0)
    """


class NotApplicableError(ModelError):
    """The model is valid, but breaks an assumption of the result that was asked for.

    It is a `ModelError`, and has the same `problem` and `place`.

    Examples
    --------
    >>> import pollsim as ps
    >>> model = ps.Model([ps.Queue(ps.Poisson(0.2), service=1, switchover=1, policy=ps.Limited(2))] * 2)
    >>> try:
    ...     ps.analyze(model).wait_distribution()
    ... except ps.NotApplicableError:
    ...     print("not known for limited service")
    not known for limited service
    """


class MissingExtraError(ImportError):
    """An optional library is not installed."""


class WorkersError(ChildProcessError):
    """The workers were lost, or gave a task up. It is no fault of one point, so it ends a sweep."""


class DeviceError(WorkersError):
    """A GPU was asked for, and there is none or it has failed.

    Examples
    --------
    >>> import pollsim as ps
    >>> issubclass(ps.DeviceError, OSError)
    True
    """


class SimulationWarning(UserWarning):
    """A result is less trustworthy, or less precise, than was asked for. It is a `UserWarning`.

    Examples
    --------
    >>> import pollsim as ps
    >>> import warnings
    >>> model = ps.Model([ps.Queue(ps.Poisson(0.5), ps.Exponential(1), switchover=1, policy="gated")])
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     result = ps.simulate(model, precision=0.0001, max_customers=100_000, controls=False, seed=1)
    >>> result.converged, caught[0].category.__name__
    (False, 'SimulationWarning')
    """


def warn_caller(doubts: Iterable[str]) -> None:
    """Issue each doubt at the user's line: the nearest on the stack that is not our own."""
    for doubt in doubts:
        frame, level = sys._getframe(), 1
        while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "pollsim":
            frame, level = frame.f_back, level + 1
        warnings.warn(doubt, SimulationWarning, stacklevel=level)


def notify(text: str) -> None:
    """Tell the user why nothing seems to happen. It is no warning, since a filter could make that an error."""
    if sys.stderr is not None:
        print(f"pollsim: {text}", file=sys.stderr, flush=True)


def require_extra(module: str, extra: str) -> None:
    """Say what to install if an optional library is missing."""
    try:
        importlib.import_module(module)
    except ImportError:
        cure = f'in a clone of pollsim, pip install ".[{extra}]"'
        raise MissingExtraError(f"{module} is needed for this; {cure}") from None


def format_place(place: Place) -> str:
    """Write a place as ``queues[2].service.mean``."""
    return "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in place).removeprefix(".")

"""A faithful, immutable copy of one of SciPy's distribution objects."""

import io
import pickle
from functools import cached_property
from types import BuiltinFunctionType, FunctionType
from typing import Any

import cloudpickle
import numpy as np

from pollsim.errors import ModelError

_LIBRARIES = ("builtins", "collections", "copyreg", "numpy", "scipy")


def derives_from(value: object, *names: str) -> bool:
    """Tell whether `value` has one of SciPy's classes as a base. By name, since SciPy exports few of them."""
    return any(kind.__name__ in names and kind.__module__.startswith("scipy.") for kind in type(value).__mro__)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: object) -> Any:
        # Unpickled the usual way, Normal(mu, sigma) silently becomes the standard normal (SciPy 1.17).
        if derives_from(value, "_ProbabilityDistribution"):
            return object.__new__, (type(value),), _without_caches(value)
        # A frozen distribution holds NumPy's global generator, whose state would make equal ones differ.
        if isinstance(value, np.random.RandomState):
            return np.random.RandomState, (0,)
        return super().reducer_override(value)


class _LibrariesOnly(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if module.partition(".")[0] not in _LIBRARIES:
            raise pickle.UnpicklingError(module)
        return super().find_class(module, name)


class _Outliner(_Pickler):
    """Writes bytes that identify an object, and refuses any code that is not a library's.

    SciPy makes some classes and functions as it runs, as `make_distribution` does. Cloudpickle gives those a random
    name in each process, so they are written here as where they were defined and what they hold.
    """

    def __init__(self, stream: io.BytesIO) -> None:
        super().__init__(stream)
        self._seen: dict[object, int] = {}

    def persistent_id(self, value: object) -> object:
        if not isinstance(value, type | FunctionType | BuiltinFunctionType):
            return None
        if (value.__module__ or "builtins").partition(".")[0] not in (*_LIBRARIES, "functools"):
            raise pickle.PicklingError(value.__module__)
        if value in self._seen:
            return self._seen[value]
        self._seen[value] = len(self._seen)
        return value.__module__, value.__qualname__, _contents(value) if "<locals>" in value.__qualname__ else None


def _contents(made: Any) -> list[Any]:
    if isinstance(made, type):
        members = sorted(item for item in vars(made).items() if not item[0].startswith(("__", "_abc")))
        return [made.__bases__, members]
    return [made.__code__.co_firstlineno, made.__defaults__, [cell.cell_contents for cell in made.__closure__ or ()]]


def _without_caches(distribution: object) -> dict[str, Any]:
    """An object is the same distribution after it has been asked for its mean."""
    kind = type(distribution)
    state = {
        key: item for key, item in vars(distribution).items() if type(getattr(kind, key, 0)) is not cached_property
    }
    return state | {key: {} if isinstance(state[key], dict) else None for key in state if key.endswith("_cache")}


class Snapshot:
    """A SciPy object as it was when the model was made. Some of them only cloudpickle can carry."""

    def __init__(self, distribution: Any) -> None:
        stream = io.BytesIO()
        try:
            _Pickler(stream).dump(distribution)
        except Exception as error:
            raise ModelError(f"must be picklable, so that workers can receive it: {error}") from None
        self._pickled = stream.getvalue()
        is_frozen = derives_from(distribution, "rv_frozen")
        self._description = type(distribution.dist).__name__ if is_frozen else " ".join(str(distribution).split())

    def restore(self) -> Any:
        """Return a fresh copy of the object."""
        return pickle.loads(self._pickled)

    def as_data(self) -> bytes | None:
        """Return bytes that fix the object if it is made of SciPy's own classes; None if it holds the user's code."""
        try:
            _LibrariesOnly(io.BytesIO(self._pickled)).load()
        except pickle.UnpicklingError:
            return self._outline()
        return self._pickled

    def _outline(self) -> bytes | None:
        stream = io.BytesIO()
        try:
            _Outliner(stream).dump(self.restore())
        except pickle.PicklingError:
            return None
        return stream.getvalue()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Snapshot) and self._pickled == other._pickled

    def __hash__(self) -> int:
        return hash(self._pickled)

    def __repr__(self) -> str:
        return f"<SciPy object {self._description}>"

"""A faithful, immutable copy of one of SciPy's distribution objects."""

import io
import pickle
from functools import cached_property
from typing import Any

import cloudpickle
import numpy as np

from pollsim.errors import ModelError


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
        if module.partition(".")[0] not in ("builtins", "collections", "copyreg", "numpy", "scipy"):
            raise pickle.UnpicklingError(module)
        return super().find_class(module, name)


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
            return None
        return self._pickled

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Snapshot) and self._pickled == other._pickled

    def __hash__(self) -> int:
        return hash(self._pickled)

    def __repr__(self) -> str:
        return f"<SciPy object {self._description}>"

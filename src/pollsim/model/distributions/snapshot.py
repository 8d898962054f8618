"""A faithful, immutable copy of one of SciPy's distribution objects."""

import io
import pickle
from typing import Any

import cloudpickle

from pollsim.errors import ModelError


def derives_from(value: object, *names: str) -> bool:
    """Tell whether `value` has one of SciPy's classes as a base. By name, since SciPy exports few of them."""
    return any(kind.__name__ in names and kind.__module__.startswith("scipy.") for kind in type(value).__mro__)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: object) -> Any:
        # Unpickled the usual way, Normal(mu, sigma) silently becomes the standard normal (SciPy 1.17).
        if derives_from(value, "_ProbabilityDistribution"):
            return object.__new__, (type(value),), vars(value)
        return super().reducer_override(value)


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

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Snapshot) and self._pickled == other._pickled

    def __hash__(self) -> int:
        return hash(self._pickled)

    def __repr__(self) -> str:
        return f"<SciPy object {self._description}>"

"""The kernels' structs as NumPy's dtypes."""

from typing import Any

import numpy as np


def dtype_of(struct: dict[str, Any]) -> np.dtype[np.void]:
    """Return the dtype of a struct, given as a kernel's STRUCTS has it. Every field takes eight bytes."""
    return np.dtype([(name, *_field(value)) for name, value in struct.items()])


def _field(value: Any) -> tuple[Any, ...]:
    if isinstance(value, list):
        return *_field(value[0]), len(value)
    return (dtype_of(value) if isinstance(value, dict) else np.float64 if isinstance(value, float) else np.int64,)

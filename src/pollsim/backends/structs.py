"""The kernels' records as NumPy's dtypes."""

from functools import cache

import numpy as np

from pollsim.kernel.common.primitives import Record


@cache
def dtype_of(kind: type) -> np.dtype[np.void]:
    """Return the dtype of a record, or of one of its fields."""
    if not issubclass(kind, Record):
        return np.dtype(np.float64 if kind is float else np.int64)  # type: ignore[return-value]
    fields = [(name, dtype_of(field)) for name, field in kind.__annotations__.items()]
    return np.dtype((np.record, np.dtype(fields, align=True)))

"""Numbers in strict JSON, which has neither NaN nor infinity: NaN is null, and infinity is the text "inf"."""

import math
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


def to_plain(value: Any) -> Any:
    """Turn dataclasses, arrays and numbers into dictionaries, lists and JSON's values."""
    if isinstance(value, float):  # first, since a large sweep has millions
        return float(value) if math.isfinite(value) else None if math.isnan(value) else str(value)
    if is_dataclass(value):
        return {field.name: to_plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, dict):
        return {str(key): to_plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return to_plain(value.tolist())
    if isinstance(value, list | tuple):
        return [to_plain(item) for item in value]
    return value


def from_plain(value: Any) -> NDArray[np.float64]:
    """Read back a number, or nested lists of numbers."""
    return np.array(value, dtype=np.float64)

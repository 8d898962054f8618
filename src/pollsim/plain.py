"""Numbers in strict JSON, which has neither NaN nor infinity: NaN is null, and infinity is the text "inf"."""

import json
import math
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from pollsim.arrays import Array, Frame

ROWS_FORMAT = 1


def to_plain(value: Any) -> Any:
    """Turn dataclasses, arrays and numbers into dictionaries, lists and JSON's values."""
    if isinstance(value, float):  # first, since a large sweep has millions
        return float(value) if math.isfinite(value) else None if math.isnan(value) else str(value)
    if isinstance(value, np.ndarray | np.generic):
        items = value.tolist()
        is_finite = value.ndim == 1 and value.dtype.kind in "fi" and math.isfinite(sum(items))
        return items if is_finite else to_plain(items)
    if is_dataclass(value):
        return {field.name: to_plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, dict):
        return {str(key): to_plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_plain(item) for item in value]
    return value


def rows_to_plain(frame: Frame, **further: Any) -> dict[str, Any]:
    """Return a frame as JSON's values: how it was made, anything further, and its `rows`."""
    plain: dict[str, Any] = to_plain(
        {"format": ROWS_FORMAT, **frame.attrs, **further, "rows": frame.to_dict("records")}
    )
    return plain


def to_json(plain: dict[str, Any]) -> str:
    """Write JSON's values, one key a line."""
    lines = (f"  {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in plain.items())
    return "{\n" + ",\n".join(lines) + "\n}"


def from_plain(value: Any) -> Array:
    """Read back a number, or nested lists of numbers."""
    return np.array(value, dtype=np.float64)

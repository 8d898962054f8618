"""Square matrices as users give them, and the Markov chains that they describe."""

from collections.abc import Callable

import numpy as np

from pollsim.arrays import Mask
from pollsim.checks import accepts, schema_of
from pollsim.checks.fields import list_of
from pollsim.errors import ModelError
from pollsim.model.queue_names import require_no_labels

Row = tuple[float, ...]
Matrix = tuple[Row, ...]


def square(read_row: Callable[[object], Row], most: int) -> Callable[[object], Matrix]:
    """Return a reader of square matrices with up to `most` rows, as lists of rows or as arrays."""
    read_rows = list_of(read_row, "rows", most)

    @accepts(schema_of(read_rows))
    def read(value: object) -> Matrix:
        require_no_labels(value)
        rows = read_rows(list(np.asarray(value)) if getattr(value, "ndim", 1) == 2 else value)
        for index, row in enumerate(rows):
            if len(row) != len(rows):
                raise ModelError(f"must have {len(rows)} entries, as the matrix has rows; got {len(row)}", [index])
        return rows

    return read


def reached(moves: Mask, start: Mask) -> Mask:
    """Find the states to which the moves lead from those of `start`, these included."""
    found = newest = start
    while newest.any():
        newest = moves[newest].any(axis=0) & ~found
        found = found | newest
    return found

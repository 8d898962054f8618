"""Square matrices as users give them, and the Markov chains that they describe."""

from collections.abc import Callable

import numpy as np

from pollsim.arrays import Array, Mask
from pollsim.checks import accepts, limits, schema_of, show
from pollsim.checks.fields import between, list_of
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


ROUNDING = 1e-9  # of the sum of a row of rates, as a share of its largest
_rate = between(-limits.LARGEST_NUMBER, limits.LARGEST_NUMBER)
read_rates = square(list_of(_rate, "rates", limits.PHASES), limits.PHASES)


def require_no_negative_moves(rates: Matrix) -> None:
    """Refuse a negative rate anywhere but on the diagonal."""
    for index, row in enumerate(rates):
        for other, rate in enumerate(row):
            if other != index and rate < 0:
                raise ModelError(f"must not be negative, got {show(rate)}; only the diagonal is", [index, other])


def require_irreducible(moves: Mask, state: str, cure: str) -> None:
    """Refuse a chain in which some `state`, such as a "queue", does not lead to every other."""
    first = np.arange(len(moves)) == 0
    if not (found := reached(moves, first)).all():
        raise ModelError(f"never reaches {state} {found.argmin()} from {state} 0; {cure}")
    if not (returning := reached(moves.T, first)).all():
        raise ModelError(f"never returns to {state} 0 from {state} {returning.argmin()}; {cure}")


def reached(moves: Mask, start: Mask) -> Mask:
    """Find the states to which the moves lead from those of `start`, these included."""
    found = newest = start
    while newest.any():
        newest = moves[newest].any(axis=0) & ~found
        found = found | newest
    return found


def solve_chain(matrix: Array) -> tuple[Array, Array]:
    """Return each state's share of the visits, and the mean visits from each to each before state 0 is reached.

    This elimination never subtracts, so a state that is rarely reached keeps an accurate share.
    """
    counts = matrix.copy()
    with np.errstate(all="ignore"):
        for index in range(1, len(counts)):
            leaving = counts[index, 0] + counts[index, index + 1 :].sum()
            counts[index, index] = 1
            row, column = counts[index] / leaving, counts[:, index].copy()
            counts[index] = counts[:, index] = 0
            counts += column[:, None] * row
        counts[0, 0] = 1
        shares = counts[0] / counts[0].sum()
    counts[0] = counts[:, 0] = 0
    return shares, counts

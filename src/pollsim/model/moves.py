"""Customers who move on to another queue when their service ends."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import PlainSerializer, PlainValidator

from pollsim.arrays import Array
from pollsim.checks import accepts, checked, limits, optional, schema_of, show
from pollsim.checks.fields import probability
from pollsim.errors import ModelError
from pollsim.model.destinations import ByQueue, by_index, read_table
from pollsim.model.queue_names import QueueNames, with_labels

_ROUNDING = 1e-9  # of chances that are meant to sum to 1


@accepts({"type": "object", "additionalProperties": schema_of(probability)})
def _read(value: object) -> ByQueue[float] | None:
    if not isinstance(table := with_labels(value), Mapping):
        raise ModelError(f"must be a table of chances by queue, such as {{ packing = 0.8 }}; got {show(value)}")
    chances = read_table(table, probability, "chance")
    if (total := math.fsum(chances.values())) > 1 + _ROUNDING:
        raise ModelError(f"has chances that sum to {total:.10g}; they may sum to 1 at most, and the rest leave")
    return chances or None


MovesField = Annotated[
    ByQueue[float] | None, PlainValidator(optional(_read)), PlainSerializer(lambda chances: chances and dict(chances))
]


class Moves(NamedTuple):
    """Those of a whole model.

    Attributes:
        chances: For each queue, those that are above 0, by the index of the next queue.
        linked: The queues that take part.
        stays: The mean number of stays at each of those, for a customer who enters at each.
    """

    chances: list[dict[int, float]]
    linked: NDArray[np.int64]
    stays: Array

    @classmethod
    def of(cls, tables: Sequence[ByQueue[float] | None], names: QueueNames, rows: Sequence[int]) -> Self:
        """Follow each queue's `then`. Errors name the queues by their `rows`."""

        def resolve(table: Any) -> dict[int, float]:
            found = by_index(table, lambda key: [names.index(names.typed(key))], "chance")
            return {index: chance for index, chance in found.items() if chance}

        pairs = zip(tables, rows, strict=True)
        chances: list[dict[int, float]] = [checked(resolve, each, row, "then") if each else {} for each, row in pairs]
        linked = sorted({index for origin, onward in enumerate(chances) if onward for index in (origin, *onward)})
        if len(linked) > limits.LINKED_QUEUES:
            raise ModelError(f"at most {limits.LINKED_QUEUES:,} queues may be linked by then, got {len(linked):,}")
        moves = np.reshape([chances[origin].get(to, 0.0) for origin in linked for to in linked], [len(linked)] * 2)
        if (trapped := _trapped(moves)).any():
            queues = np.array(linked)[trapped].tolist()
            problem = f"keeps its customers for ever among the queues {show(queues)}"
            raise ModelError(f"{problem}; let the chances at one of them sum to less than 1", [rows[queues[0]], "then"])
        return cls(chances, np.array(linked, np.int64), _stays(moves))

    @property
    def fed(self) -> set[int]:
        """The queues that somebody may move to."""
        return {index for onward in self.chances for index in onward}

    def rates(self, outside: Sequence[float]) -> Array:
        """Return the stays that begin at each queue in a unit of time, if nobody is lost or gives up."""
        rates = np.array(outside)
        rates[self.linked] = (rates[self.linked, np.newaxis] * self.stays).sum(axis=0)
        return rates


def _trapped(moves: Array) -> NDArray[np.bool_]:
    can_leave = moves.sum(axis=1) < 1 - _ROUNDING
    while (more := ~can_leave & moves[:, can_leave].any(axis=1)).any():
        can_leave |= more
    trapped: NDArray[np.bool_] = ~can_leave
    return trapped


def _stays(moves: Array) -> Array:
    """Return the sum of all powers of `moves`, by elimination. LAPACK would round differently on each processor."""
    paths = moves.copy()
    for queue in range(len(paths)):
        paths += np.outer(paths[:, queue], paths[queue] / (1 - paths[queue, queue]))
    return paths + np.eye(len(paths))

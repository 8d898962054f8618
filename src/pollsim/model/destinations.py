"""Switchover times that depend on the next queue: a list with an entry for each, or a table by index or name."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from numbers import Integral
from typing import Annotated, Any, TypeVar

from pydantic import PlainSerializer, PlainValidator

from pollsim.checks import accepts, checked, limits, list_of, optional, schema_of, show, text
from pollsim.errors import ModelError
from pollsim.model.distributions import Distribution, DistributionLike, as_distribution
from pollsim.model.queue_names import QueueNames, with_labels

Value = TypeVar("Value")


class ByQueue(Mapping[str, Value]):
    """An immutable table of times or chances. An index is kept as text, as in a file."""

    def __init__(self, times: Mapping[str, Value]) -> None:
        self._times = dict(times)

    def __getitem__(self, key: str | int) -> Value:
        return self._times[str(key)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._times)

    def __len__(self) -> int:
        return len(self._times)

    def __hash__(self) -> int:
        return hash(frozenset(self._times.items()))

    def __repr__(self) -> str:
        return repr(
            {key: each._as_argument() if isinstance(each, Distribution) else each for key, each in self.items()}
        )


Destinations = tuple[Distribution, ...] | ByQueue[Distribution]
DestinationsLike = Sequence[DistributionLike] | Mapping[Any, DistributionLike]


def labelled(times: Destinations | None) -> list[tuple[str | int, Distribution]]:
    """Return each time with its key or position."""
    return list(times.items()) if isinstance(times, ByQueue) else list(enumerate(times or ()))


def resolve(times: Destinations | None, names: QueueNames) -> dict[int, Distribution]:
    """Return the times by the index of the next queue."""
    if times is None:
        return {}
    if not isinstance(times, ByQueue):
        return names.by_queue(times, "times")
    return by_index(times, lambda key: names.indices(names.typed(key)), "time")


def by_index(table: ByQueue[Value], find: Callable[[str], list[int]], what: str) -> dict[int, Value]:
    """Return a table by index. `find` gives the queues that a key stands for."""
    resolved: dict[int, Value] = {}
    for key, value in table.items():
        for index in find(key):
            if index in resolved:
                raise ModelError(f"gives the {what} to queue {index} twice; remove {show(key)}")
            resolved[index] = value
    return resolved


_list = list_of(as_distribution, "times, one for each queue, or a table of them", limits.QUEUES)
_TABLE = {"type": "object", "additionalProperties": schema_of(as_distribution)}


@accepts({"anyOf": [schema_of(_list), _TABLE]})
def _read(value: object) -> Destinations | None:
    if not isinstance(value := with_labels(value), Mapping):
        return _list(value)
    return read_table(value, as_distribution, "time") or None


def read_table(table: Mapping[Any, Any], read: Callable[[object], Value], what: str) -> ByQueue[Value]:
    """Read a user's table by index or name."""
    values: dict[str, Value] = {}
    for given, value in table.items():
        if isinstance(given, bool) or not isinstance(given, str | Integral):
            raise ModelError(f"keys must be the indices or names of queues, got {show(given)}")
        key = text(given) if isinstance(given, str) else show(int(given))
        if key in values:
            raise ModelError(f"gives the {what} to queue {key} twice")
        values[key] = checked(read, value, key)
    return ByQueue(values)


def _write(times: Destinations | None) -> Any:
    written = {key: time.model_dump() for key, time in labelled(times)}
    return list(written.values()) if isinstance(times, tuple) else written or None


DestinationsField = Annotated[Destinations | None, PlainValidator(optional(_read)), PlainSerializer(_write)]

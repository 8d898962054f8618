"""Switchover times that depend on the next queue: a list with an entry for each, or a table by index or name."""

from collections.abc import Iterator, Mapping, Sequence
from numbers import Integral
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator

from pollsim.checks import accepts, checked, limits, list_of, optional, schema_of, show, text
from pollsim.errors import ModelError
from pollsim.model.distributions import Distribution, DistributionLike, as_distribution
from pollsim.model.queue_names import QueueNames, with_labels


class ByQueue(Mapping[str, Distribution]):
    """An immutable table of times. An index is kept as text, as in a file."""

    def __init__(self, times: Mapping[str, Distribution]) -> None:
        self._times = dict(times)

    def __getitem__(self, key: str | int) -> Distribution:
        return self._times[str(key)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._times)

    def __len__(self) -> int:
        return len(self._times)

    def __hash__(self) -> int:
        return hash(frozenset(self._times.items()))

    def __repr__(self) -> str:
        return repr({key: time._as_argument() for key, time in self.items()})


Destinations = tuple[Distribution, ...] | ByQueue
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
    resolved: dict[int, Distribution] = {}
    for key, time in times.items():
        for index in names.indices(names.typed(key)):
            if index in resolved:
                raise ModelError(f"gives the time to queue {index} twice; remove {show(key)}")
            resolved[index] = time
    return resolved


_list = list_of(as_distribution, "times, one for each queue, or a table of them", limits.QUEUES)
_TABLE = {"type": "object", "additionalProperties": schema_of(as_distribution)}


@accepts({"anyOf": [schema_of(_list), _TABLE]})
def _read(value: object) -> Destinations | None:
    if not isinstance(value := with_labels(value), Mapping):
        return _list(value)
    times: dict[str, Distribution] = {}
    for given, time in value.items():
        if isinstance(given, bool) or not isinstance(given, str | Integral):
            raise ModelError(f"keys must be the indices or names of queues, got {show(given)}")
        key = text(given) if isinstance(given, str) else show(int(given))
        if key in times:
            raise ModelError(f"gives the time to queue {key} twice")
        times[key] = checked(as_distribution, time, key)
    return ByQueue(times) or None


def _write(times: Destinations | None) -> Any:
    written = {key: time.model_dump() for key, time in labelled(times)}
    return list(written.values()) if isinstance(times, tuple) else written or None


DestinationsField = Annotated[Destinations | None, PlainValidator(optional(_read)), PlainSerializer(_write)]

"""A queue, as users point to it: by its index or by its name."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from pollsim.checks import entries, finite, limits, respelled, show, unknown, whole
from pollsim.errors import ModelError

_INDEX = re.compile(r"0|[1-9][0-9]{0,18}")


class QueueNames:
    """The names of some queues, of which several may share one. Anything but text stands for no name."""

    def __init__(self, names: Sequence[object]) -> None:
        self.count = len(names)
        self._named: dict[str, list[int]] = {}
        for index, name in enumerate(names):
            if isinstance(name, str):
                self._named.setdefault(name, []).append(index)

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and self._meant(name) in self._named

    def indices(self, queue: object) -> list[int]:
        """Return the queue that has this index, or all that have this name."""
        if not isinstance(queue, str):
            return [whole(0, self.count - 1)(queue)]
        if (name := self._meant(queue)) not in self._named:
            problem = unknown("queue", queue, self._named) if self._named else f"unknown queue {show(queue)}"
            raise ModelError(f"{problem}; give a queue's name, or an index from 0 to {self.count - 1}")
        return self._named[name]

    def index(self, queue: object) -> int:
        """Return the one queue that has this index or name."""
        first, *others = self.indices(queue)
        if others:
            raise ModelError(f"{show(queue)} names {1 + len(others):,} queues; give an index")
        return first

    def typed(self, text: str) -> int | str:
        """Return the index or the name that a text means, where digits could be either."""
        if self._spells_name(text):
            return text
        if not (text.strip().isdecimal() and len(text) < 20 and (index := int(text)) < self.count):
            return text
        if (named := self._named.get(text.strip(), [index])) != [index]:
            raise _ambiguous(text, named[0])
        return index

    def has_exactly(self, text: str) -> bool:
        """Tell whether a queue's name is this very text, spaces around it apart."""
        return text in self._named or text.strip() in self._named

    def of_column(self, labels: Iterable[object]) -> Callable[[object], int]:
        """Return the reader of a table's labels.

        Queues may be named 1, 2, 3, or 01, 02, 03, which a spreadsheet turns into the same. Whether the numbers in a
        column are names or indices is then settled by its other labels: a 0 is an index, and a 3 is a name. If they
        could all be either, text that spells a name is that queue, and any other number is refused.
        """
        labels = list(labels)
        spelled = [label for label in labels if isinstance(label, str) and self._spells_name(label)]
        numbers = {label: number for label in {*labels} - {*spelled} if (number := _as_number(label)) is not None}
        named: dict[float | None, list[str]] = {}
        for name in self._named:
            named.setdefault(_as_number(name), []).append(name)
        as_indices = sum(number.is_integer() and 0 <= number < self.count for number in numbers.values())
        as_names = sum(number in named for number in numbers.values())
        are_names = as_names > as_indices or (as_names == as_indices and bool(spelled))

        def read(label: object) -> int:
            if label not in numbers:
                return self.index(label)
            number, text = numbers[label], show(numbers[label])
            if as_names < as_indices or (not are_names and number not in named):
                return self.index(number)
            if isinstance(label, str) and self.has_exactly(label):
                return self.index(label)
            first, *others = named.get(number, [text])
            if others:
                raise ModelError(f"{text} may be {show(first)} or {show(others[0])}; give the names as text")
            if not are_names and number < self.count and self.indices(first) != [number]:
                raise _ambiguous(text, self.indices(first)[0])
            return self.index(first)

        return read

    def _meant(self, text: str) -> str:
        """Any spelling will do for a word. But a dash changes a number: -1 is not the name '1', nor 1-2 '12'."""
        if text in self._named:
            return text
        return text.strip() if re.fullmatch(r"[\d\s._-]+", text) else str(respelled(text, self._named))

    def _spells_name(self, text: str) -> bool:
        """Nobody writes an index as 01 or 1.0 if a queue has that name."""
        return self.has_exactly(text) and not (_INDEX.fullmatch(text.strip()) and int(text) < self.count)

    def by_queue(self, value: Any, what: str) -> dict[int, Any]:
        """Read a list with an entry for every queue, or a table by index or name."""
        if isinstance(table := with_labels(value), Mapping):
            read = self.index if table is value else self.of_column(table)
            found = {read(key): item for key, item in table.items()}
            if len(found) < len(table):
                raise ModelError("gives a queue twice, by its index and by its name; drop one")
            return found
        is_matrix = getattr(value, "ndim", 1) == 2 and not hasattr(value, "columns")
        items = entries(list(value) if is_matrix else value, what, limits.QUEUES)
        require_one_each(items, self.count, "an entry")
        return dict(enumerate(items))


def _as_number(label: object) -> float | None:
    try:
        return finite(label)
    except ModelError:
        return None


def _ambiguous(text: str, named: int) -> ModelError:
    problem = f"{show(text)} is both an index and the name of queue {named}"
    return ModelError(f"{problem}; give a list with an entry for each queue, or rename the queue")


def require_one_each(items: tuple[Any, ...], count: int, what: str) -> None:
    """Refuse a list that is not as long as the list of queues."""
    if len(items) != count:
        raise ModelError(f"must have {what} for each queue, {count:,} in all; got {len(items):,}")


def with_labels(value: Any) -> Any:
    """Return a pandas series that has labels of its own as a dictionary. By position, its queues could be swapped."""
    if getattr(value, "ndim", 0) != 1 or not _has_labels(value):
        return value
    if len(table := value.to_dict()) < len(value):
        raise ModelError(f"has a label twice, among {show(list(value.index))}; give each queue once")
    return table


def require_no_labels(value: object) -> None:
    """Refuse a pandas series or frame whose labels cannot be looked up, since the queues are not known yet."""
    if _has_labels(value):
        raise ModelError("has labels, which are not read here; put it in the order of the queues, and add .to_numpy()")


def _has_labels(value: object) -> bool:
    return any(list(axis) != list(range(len(axis))) for axis in getattr(value, "axes", ()))

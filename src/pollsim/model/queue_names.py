"""A queue, as users point to it: by its index or by its name."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from pollsim.errors import ModelError
from pollsim.model import limits
from pollsim.model.fields import entries, whole
from pollsim.model.messages import show, unknown
from pollsim.model.spelling import respelled


class QueueNames:
    """The names of some queues, of which several may share one. Anything but text stands for no name."""

    def __init__(self, names: Sequence[object]) -> None:
        self.count = len(names)
        self._named: dict[str, list[int]] = {}
        for index, name in enumerate(names):
            if isinstance(name, str):
                self._named.setdefault(name, []).append(index)

    def __contains__(self, name: object) -> bool:
        return respelled(name, self._named) in self._named

    def indices(self, queue: object) -> list[int]:
        """Return the queue that has this index, or all that have this name."""
        if not isinstance(queue, str):
            return [whole(0, self.count - 1)(queue)]
        name = queue if queue.strip()[1:].isdecimal() else respelled(queue, self._named)  # -1 is not the name '1'
        if name not in self._named:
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
        if not (text.strip().isdecimal() and len(text) < 20 and (index := int(text)) < self.count):
            return text
        if (named := self._named.get(text.strip(), [index])) != [index]:
            problem = f"{show(text)} is both an index and the name of queue {named[0]}"
            raise ModelError(f"{problem}; give a list with an entry for each queue, or rename the queue")
        return index

    def of_column(self, labels: Iterable[object]) -> Callable[[object], int]:
        """Return the reader of a table's labels. Queues may be named 1, 2, 3; a 0 or a 3 tells if numbers are those."""
        texts = {label: str(label).strip().removesuffix(".0") for label in labels}
        numbers = {label: text for label, text in texts.items() if text.isdecimal() and len(text) < 20}
        are_indices = all(int(text) < self.count for text in numbers.values())
        are_names = all(text in self for text in numbers.values())

        def read(label: object) -> int:
            if label not in numbers:
                return self.index(label)
            text = numbers[label]
            return self.index(int(text) if not are_names else self.typed(text) if are_indices else text)

        return read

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

"""What all kinds of workers have in common."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from concurrent import futures
from contextlib import ExitStack
from typing import Any, Self, TypeVar

from pollsim import tuning
from pollsim.backends.monitor import Monitor
from pollsim.errors import WorkersError

Value = TypeVar("Value")


class Pool(ABC):
    """Workers for the length of a `with` block. Leaving it by an error stops what they are doing."""

    def __init__(self) -> None:
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        with self._stack:
            if kind is not None:
                self._abort()

    @property
    @abstractmethod
    def size(self) -> int:
        """How many tasks can run at once just now. A cluster's can change, and can be 0."""

    @property
    def depth(self) -> int:
        """How many tasks to hand over at once, so that no worker has to wait for its next."""
        return 2 * self.size

    @abstractmethod
    def submit(self, function: Callable[..., Value], *arguments: Any) -> futures.Future[Value]:
        """Start a task. Its future raises WorkersError if it is lost, and never just stays open."""

    def wait(self, running: Collection[futures.Future[Any]]) -> set[futures.Future[Any]]:
        """Return those that are done, after waiting a moment for the first."""
        Monitor().check()
        return futures.wait(running, tuning.workers.HEALTH_EVERY, futures.FIRST_COMPLETED).done

    @abstractmethod
    def _abort(self) -> None:
        """Stop the tasks, without waiting for them to end."""


def lost(error: BaseException) -> WorkersError:
    """Explain an error of the workers themselves."""
    text = re.sub(r"\('pollsim-\w+', \d+\)", "a task", " ".join(str(error).split()))
    cause = f"{type(error).__name__}: {text.partition('. ')[0].rstrip('.')}"
    cure = "repeat the call, with fewer workers if memory ran out; a store keeps the points that were finished"
    explained = WorkersError(f"the workers were lost ({cause}); {cure}")
    explained.__cause__ = error
    return explained

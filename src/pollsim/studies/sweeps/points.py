"""The points of a sweep on their way to the workers."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass

from pollsim import tuning
from pollsim.model import Model
from pollsim.studies.runs import FAILED, Outcome
from pollsim.studies.sweeps.labels import Label

NOT_RUN = Outcome(FAILED, "not run")


@dataclass(eq=False, slots=True)
class Point:
    """One point of a sweep.

    Attributes:
        number: Its place in the grid.
        model: None if making one failed, or if the store knew the point without it.
        names: Those of its queues, None for each that has none. It is empty if making a model failed.
        key: That of its row in the store, if the client has had to work it out.
        recipe: That of its shortcut in the store; None if it gets none.
        seconds: A guess at the time that it takes on one core.
    """

    number: int
    labels: dict[str, Label]
    seed: int
    model: Model | None = None
    names: tuple[str | None, ...] = ()
    load: float = float("nan")
    outcome: Outcome = NOT_RUN
    key: str | None = None
    recipe: str | None = None
    seconds: float = 0.0


class Backlog:
    """The points that wait to be run. The longest comes first, so that none is left to the end.

    `parts` goes through the grid a little at a time. It gives how many points it has looked at, and those to run.
    """

    def __init__(self, parts: Iterator[tuple[int, list[Point]]], size: int) -> None:
        self._parts, self._unseen, self.size = parts, size, size
        self._heap: list[tuple[float, int, Point]] = []
        self._points, self._seconds, self.seconds_done = 0, 0.0, 0.0

    def __len__(self) -> int:
        return len(self._heap)

    @property
    def is_complete(self) -> bool:
        """Whether all points of the grid have been looked at."""
        return not self._unseen

    @property
    def longest(self) -> Point:
        """The point that `pop` would return."""
        return self._heap[0][2]

    @property
    def seconds_left(self) -> float:
        """A guess at the work of all unfinished points: those that wait, those that run, and those not yet seen."""
        return max(self._seconds - self.seconds_done, 0) + self._unseen * self._seconds / max(self._points, 1)

    def look_ahead(self) -> bool:
        """Look at a few more points, if there are any and there is room. Return whether it did."""
        if self.is_complete or len(self._heap) >= tuning.sweeps.AHEAD:
            return False
        seen, points = next(self._parts)
        self._unseen, self._points = self._unseen - seen, self._points + len(points)
        for point in points:
            self._seconds += point.seconds
            self.push(point)
        return True

    def push(self, point: Point) -> None:
        """Let a point wait, or wait again."""
        heapq.heappush(self._heap, (-point.seconds, point.number, point))

    def pop_up_to(self, count: int) -> list[Point]:
        """Take out so many of the longest points, or all that there are."""
        return [self.pop() for _ in range(min(count, len(self)))]

    def pop(self) -> Point:
        """Take out the longest point."""
        return heapq.heappop(self._heap)[2]

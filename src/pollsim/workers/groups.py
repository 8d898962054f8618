"""Spreading the groups of one run over the workers."""

from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future
from typing import Protocol, TypeVar

from pollsim import tuning
from pollsim.backends.monitor import Monitor
from pollsim.workers.choice import Workers, cluster_is_named


class Task(Protocol):
    """Replications that one core runs."""

    @property
    def served(self) -> int: ...

    def advance(self, count: int, monitor: Monitor, /) -> None: ...


AnyGroup = TypeVar("AnyGroup", bound=Task)


def advance_all(
    groups: Sequence[AnyGroup], counts: Sequence[int], work: float, n_jobs: int | None, monitor: Monitor
) -> list[AnyGroup]:
    """Advance each group to its count. Worker processes return copies, so use the groups that are returned."""
    is_short = n_jobs is None and work < tuning.WORTH_SPREADING and not cluster_is_named()
    if n_jobs == 1 or is_short or ((workers := Workers.asked_for(n_jobs)).count == 1 and not workers.are_remote):
        return [_advance(group, count, monitor) for group, count in zip(groups, counts, strict=True)]

    advanced, waiting = list(groups), deque(range(len(groups)))
    running: dict[Future[AnyGroup], int] = {}
    with workers.open(prefers_threads=True) as pool:  # the kernel holds no lock
        try:
            while waiting or running:
                while waiting and len(running) < (workers.count or len(groups)):
                    index = waiting.popleft()
                    running[pool.submit(_advance, groups[index], counts[index], monitor)] = index
                for future in pool.wait(running):
                    index = running.pop(future)
                    advanced[index] = future.result()
                    if advanced[index] is not groups[index]:  # from another process, whose progress we could not see
                        monitor.advance(advanced[index].served - groups[index].served)
        except BaseException:
            monitor.stop()
            raise
    return advanced


def _advance(group: AnyGroup, count: int, monitor: Monitor) -> AnyGroup:
    group.advance(count, monitor)
    return group

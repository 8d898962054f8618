"""Spreading groups of replications over joblib's workers."""

import pickle
from collections.abc import Sequence
from typing import Protocol, TypeVar

import cloudpickle

from pollsim import tuning
from pollsim.backends.monitor import Monitor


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
    if n_jobs == 1 or (n_jobs is None and work < tuning.WORTH_SPREADING):
        return [_advance(group, count, monitor) for group, count in zip(groups, counts, strict=True)]

    from joblib import Parallel, delayed
    from joblib.parallel import get_active_backend

    # Asked for its configured n_jobs together with a preference for threads, joblib answers 1; so ask apart.
    n_jobs = n_jobs or get_active_backend()[1] or -1
    backend, _ = get_active_backend(prefer="threads")
    parallel = Parallel(
        n_jobs=min(n_jobs if n_jobs > 0 else backend.effective_n_jobs(n_jobs), len(groups)),
        prefer="threads",  # the kernel holds no lock; `parallel_config` can still name another back end
        batch_size=1,
        max_nbytes=None,
        return_as="generator" if backend.supports_return_generator else "list",
    )
    before = [group.served for group in groups]
    advanced = []
    try:
        tasks = (delayed(_advance)(group, count, monitor) for group, count in zip(groups, counts, strict=True))
        for index, group in enumerate(parallel(tasks)):
            if group is not groups[index]:  # from another process, whose progress we could not see
                monitor.advance(group.served - before[index])
            advanced.append(group)
    except BaseException as error:
        monitor.stop()
        if isinstance(error, pickle.PicklingError):
            cloudpickle.dumps(groups[0])  # loky hides the reason, which may be a compiled policy's clear error
        raise
    return advanced


def _advance(group: AnyGroup, count: int, monitor: Monitor) -> AnyGroup:
    group.advance(count, monitor)
    return group

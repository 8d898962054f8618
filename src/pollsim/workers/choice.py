"""The workers that a call asks for, through `n_jobs` and `joblib.parallel_config`."""

import sys
from dataclasses import dataclass
from typing import Any, Self

from pollsim.workers.pool import Pool


@dataclass(frozen=True)
class Workers:
    """Workers that have not been started.

    Attributes:
        backend: joblib's.
        count: Their number. For a cluster it is the most to use, or None for all that it has at any time.
        is_named: Whether the user chose the back end.
    """

    backend: Any
    count: int | None
    is_named: bool

    @classmethod
    def asked_for(cls, n_jobs: int | None) -> Self:
        """Read this thread's configuration of joblib."""
        from joblib.parallel import ThreadingBackend, get_active_backend

        # Asked for its configured n_jobs together with a preference for threads, joblib answers 1; so ask apart.
        backend, configured = get_active_backend()
        is_named = type(get_active_backend(prefer="threads")[0]) is type(backend)
        n_jobs = n_jobs or configured or -1
        if _is_dask(backend):
            return cls(backend, n_jobs if n_jobs > 0 else None, is_named)
        # Threads can be started even where processes cannot, as in a worker process.
        return cls(backend, (backend if is_named else ThreadingBackend()).effective_n_jobs(n_jobs), is_named)

    @property
    def are_remote(self) -> bool:
        """Whether they are a cluster's."""
        return _is_dask(self.backend)

    @property
    def are_threads(self) -> bool:
        """Whether the back end's workers are threads, or it cannot start processes from here."""
        return not self.are_remote and (
            getattr(self.backend, "uses_threads", False) or self.backend.effective_n_jobs(2) == 1
        )

    def open(self, *, prefers_threads: bool) -> Pool:
        """Start them. The preference holds only if the user has named no back end."""
        if self.are_remote:
            from pollsim.workers.cluster import Cluster

            return Cluster(self.backend, self.count)

        from joblib.parallel import MultiprocessingBackend

        from pollsim.workers import local

        count = self.count or 1
        if (prefers_threads and not self.is_named) or self.are_threads:
            return local.Threads(count)
        is_forked = isinstance(self.backend, MultiprocessingBackend)
        return local.Forks(count) if is_forked else local.Processes(count, self.backend)


def cluster_is_named() -> bool:
    """Tell whether work should go to a cluster. It does not import joblib, which a short run has no use for."""
    return "joblib._dask" in sys.modules and Workers.asked_for(None).are_remote


def _is_dask(backend: object) -> bool:
    return any(kind.__name__ == "DaskDistributedBackend" for kind in type(backend).__mro__)

"""Sweeps: a model at many points."""

from typing import Unpack

from pollsim.arrays import Frame
from pollsim.errors import warn_caller
from pollsim.studies.runs import FAILED, UNCONVERGED, RunOptions
from pollsim.studies.sweeps.frame import Rows
from pollsim.studies.sweeps.grid import GridLike, ModelLike
from pollsim.studies.sweeps.job import Job, StorePath


def sweep(
    model: ModelLike,
    grid: GridLike,
    *,
    store: StorePath = None,
    seed: int | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **options: Unpack[RunOptions],
) -> Frame:
    """Simulate a model at many points, and return a frame with a row for each point and queue.

    Args:
        model: A model, or a function of the grid's names that returns one.
        grid: A list of values for each name, to take every combination; or the points, as a list of dictionaries or
            a frame. A name is an argument of the function, "load", "critical_share" (of the critical load), or a
            path such as "queues[0].service.mean" or, for every queue, "policy.k".
        store: An SQLite file that keeps each finished point, so that a later call computes only what is missing.
        seed: With a point's names and values, it fixes that point's numbers. By default one is drawn, once a store.
        n_jobs: The number of workers. By default that of `joblib.parallel_config`, or else all cores.
        progress: Whether to show a progress bar. By default, if standard error is a terminal.
        **options: The other options of `simulate`, for each point.

    Returns:
        The grid's names, `queue`, `wait`, `stderr`, `low`, `high`, `exact`, `status` and `reason`; then the overall
        wait and any further measures. The status is "ok", "unconverged", "unstable" or "failed".

    Warns:
        SimulationWarning: If any point failed, or did not converge.
    """
    job = Job(model, grid, options, store, seed, n_jobs, progress)
    rows = Rows(job)
    job.run(rows.add)
    warn_caller(rows.doubts(FAILED, UNCONVERGED))
    return rows.frame()

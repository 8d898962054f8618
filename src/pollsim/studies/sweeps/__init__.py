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

    Parameters
    ----------
    model : Model or callable
        A model, or a function of the grid's names that returns one.
    grid : dict, list of dict or pandas.DataFrame
        A list of values for each name, to take every combination; or the points, as a list of dictionaries or a frame.
        A name is an argument of the function, "load", "critical_share" (of the critical load), or a path such as
        `"queues[0].service.mean"` or, for every queue, `"policy.k"`.
    store : str or path-like, optional
        An SQLite file that keeps each finished point, so that a later call computes only what is missing.
    seed : int, optional
        With a point's names and values, it fixes that point's numbers. By default one is drawn, once for each store.
    n_jobs : int, optional
        The number of workers. By default that of `joblib.parallel_config`, or else all cores.
    progress : bool, optional
        Whether to show a progress bar. By default it is shown if standard error is a terminal.
    **options
        The other options of `simulate`, for each point.

    Returns
    -------
    pandas.DataFrame
        The grid's names, `queue`, `wait`, `stderr`, `low`, `high`, `exact`, `status` and `reason`; then the overall
        wait and any further measures. The status is "ok", "unconverged", "unstable" or "failed".

    Warns
    -----
    SimulationWarning
        If any point failed, or did not converge.

    Examples
    --------
    >>> import pollsim as ps
    >>> model = ps.Model([ps.Queue(ps.Poisson(0.5), ps.Exponential(1), switchover=1, policy="exhaustive")])
    >>> frame = ps.sweep(model, {"load": [0.2, 0.5]}, seed=1)
    >>> frame[["load", "wait", "exact", "status"]].round(2)
       load  wait  exact status
    0   0.2  0.75   0.75     ok
    1   0.5  1.50   1.50     ok
    """
    job = Job(model, grid, options, store, seed, n_jobs, progress)
    rows = Rows(job)
    job.run(rows.add)
    warn_caller(rows.doubts(FAILED, UNCONVERGED))
    return rows.frame()

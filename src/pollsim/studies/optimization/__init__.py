"""Optimisation: the best of a sweep's points, by a race."""

import math
import time
from collections.abc import Mapping
from typing import Any, TypedDict, Unpack

from pollsim import tuning
from pollsim.checks import between, checked, limits, positive, show, whole
from pollsim.errors import ModelError, warn_caller
from pollsim.estimation.names import LOSS, WAIT
from pollsim.model import Model, require_known
from pollsim.simulation.options import DEFAULT_CONFIDENCE, DEFAULT_PRECISION, optional, read_share
from pollsim.studies.optimization.baseline import baseline_of
from pollsim.studies.optimization.conclusions import Standings, choose
from pollsim.studies.optimization.constraints import Constraints
from pollsim.studies.optimization.costs import CostLike, Objective, PerQueue
from pollsim.studies.optimization.losses import LossWatch
from pollsim.studies.optimization.race import Race
from pollsim.studies.optimization.result import COLUMNS, Optimum
from pollsim.studies.optimization.rounds import Rounds
from pollsim.studies.runs import Outcome, Runner
from pollsim.studies.sweeps.frame import describe
from pollsim.studies.sweeps.grid import Grid, GridLike, ModelLike
from pollsim.studies.sweeps.job import StorePath
from pollsim.version import __version__

__all__ = ["Optimum", "optimize"]


class RaceOptions(TypedDict, total=False):
    """The options of `simulate` that a race leaves to the user."""

    measures: Any
    quantiles: Any
    tails: Any
    sojourn_quantiles: Any
    sojourn_tails: Any
    controls: bool
    replications: int | None
    warmup: float | None
    device: str


def optimize(
    model: ModelLike,
    grid: GridLike,
    *,
    cost: CostLike = None,
    loss_cost: PerQueue | None = None,
    constraints: Mapping[str, PerQueue] | None = None,
    precision: float = DEFAULT_PRECISION,
    confidence: float = DEFAULT_CONFIDENCE,
    max_customers: float | None = None,
    max_seconds: float | None = None,
    store: StorePath = None,
    seed: int | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **options: Unpack[RaceOptions],
) -> Optimum:
    """Find the point of a grid that has the least cost, and simulate the others only until they are out of the race.

    Parameters
    ----------
    model : Model or callable
        A model, or a function of the grid's names that returns one.
    grid : dict, list of dict or pandas.DataFrame
        The points to choose among, as for `sweep`.
    cost : float, list, dict or callable, optional
        What it costs for one customer of each queue to wait a unit of time, as a list or a dictionary by name; by
        default 1. The sum of cost·rate·wait is minimised. Or give your own function of a `Result`, such as
        `lambda result: result.wait.mean.max()`.
    loss_cost : float, list or dict, optional
        What one lost customer of each queue costs; 0 if nothing. The sum of loss_cost·rate·loss is added to the cost.
        Where points lose customers it is needed, unless `constraints` bound the loss or `cost` is a function.
    constraints : dict, optional
        The most that some estimates may be, by their names in a sweep's frame, as in
        `{"loss": 0.01, "quantile_0.99": 60}`. A bound is one number for all queues, a list, or a dictionary.
    precision : float, default 0.01
        The chosen point's cost is within this share of the least. A cheaper point is set aside only if it breaks a
        bound or lies within this share of one, and in that case it is shown.
    confidence : float, default 0.95
        The least chance with which that holds.
    max_customers : int, optional
        The most that one run may count. By default, some tens of seconds' worth.
    max_seconds : float, optional
        No further round of the race starts after this long. By default there is no limit.
    store : str or path-like, optional
        An SQLite file that keeps each finished point, so that a later call computes only what is missing.
    seed : int, optional
        Fixes the numbers, as for `sweep`. By default one is drawn, and recorded in the result.
    n_jobs : int, optional
        The number of workers. By default that of `joblib.parallel_config`, or else all cores.
    progress : bool, optional
        Whether to show a progress bar. By default it is shown if standard error is a terminal.
    **options
        Options of `simulate`: the `measures`, `quantiles` and `tails` that your function reads; `controls`,
        `replications`, `warmup` and `device`.

    Returns
    -------
    Optimum
        The best point with its model and its cost, what became of every other, and the cost of the model as it stands.

    Raises
    ------
    ModelError
        If no point is stable and meets the constraints, or if points lose customers and nothing accounts for that.

    Warns
    -----
    SimulationWarning
        If the race was not decided, or a point failed.

    References
    ----------
    Kalyanakrishnan, Tewari, Auer and Stone (2012), for the race, which is their LUCB procedure.

    Examples
    --------
    >>> import pollsim as ps
    >>> queue = ps.Queue(ps.Poisson(0.25), service=ps.Exponential(1), switchover=0.5, policy="gated")
    >>> model = ps.Model([queue] * 2)
    >>> ps.optimize(model, {"policy": ["gated", "exhaustive"]}, seed=1).point
    {'policy': 'exhaustive'}
    """
    require_known(options, list(RaceOptions.__annotations__))
    precision = checked(read_share, precision, "precision")
    confidence = checked(between(0.5, 1 - 1e-6, "0.95 asks for 95%"), confidence, "confidence")
    most = optional(whole(1000), max_customers, "max_customers") or int(tuning.DEFAULT_BUDGET)
    deadline = time.monotonic() + (optional(positive, max_seconds, "max_seconds") or math.inf)
    bounds: Constraints = checked(lambda given: Constraints(given, precision), constraints, "constraints")
    points, objective = _read_points(grid, [*COLUMNS, *bounds.bounds]), Objective(cost, loss_cost)
    if isinstance(model, Model) and "queues" not in points[0]:
        objective.weights(model)  # before any work
    # Bounds go by the ends of intervals, and so does the cost of what is too rare to have a standard error.
    reads_ends = bool(bounds.bounds) or loss_cost is not None or callable(cost)
    race = Race(len(points), precision, confidence, most, reads_ends)
    of_runs: dict[str, Any] = {**options, **bounds.options(Runner.of(options, 0).settings)}
    of_runs |= {"confidence": 1 - 2 * race.interval_chance} if reads_ends else {}

    losses = LossWatch(objective, bounds)
    rounds = Rounds(model, race, objective, bounds, losses, of_runs, store, seed, n_jobs, progress)
    candidates = rounds.start(points)
    while (lengths := race.next_looks(candidates)) and time.monotonic() < deadline:
        rounds.look_at(lengths)
    limit = "max_seconds" if lengths else "max_customers"
    winner = choose(race, candidates, limit)
    affordable = math.inf if max_seconds is None else sum(each.spent for each in candidates)
    if isinstance(fresh := rounds.afresh(winner, precision, confidence, affordable), Outcome):
        raise ModelError(f"the last run of the best point, {describe(winner.labels)}, failed: {fresh.reason}")
    baseline = baseline_of(rounds, winner, fresh, precision, confidence)

    standings = Standings(race, candidates, winner, fresh)
    warn_caller(doubts := standings.doubts(precision, limit))
    frame = standings.frame(confidence)
    frame.attrs = {"version": __version__, "seed": rounds.seed, "confidence": confidence} | rounds.devices.attributes()
    return Optimum(
        model=fresh.look.model,
        point=winner.values,
        cost=fresh.cost,
        wait=fresh.estimate(WAIT),
        loss=fresh.estimate(LOSS, most=1),
        baseline=baseline,
        edges=standings.edges(),
        precision=precision,
        confidence=confidence,
        warnings=tuple(doubts),
        seed=rounds.seed or 0,
        _frame=frame,
    )


def _read_points(grid: GridLike, reserved: list[str]) -> list[dict[str, Any]]:
    read: Grid = checked(Grid, grid, "grid")
    if read.size > limits.CANDIDATES:
        raise ModelError(f"must have at most {limits.CANDIDATES:,} points, got {read.size:,}; start coarser", ["grid"])
    if taken := [name for name in read.names if name in reserved]:
        raise ModelError(f"{show(taken[0])} is a column of the results; give it another name", ["grid"])
    return list(read)

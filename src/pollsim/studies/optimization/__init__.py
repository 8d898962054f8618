"""Optimisation: the best of a sweep's points, by a race."""

import math
import time
from collections.abc import Mapping, Sequence
from typing import Any, TypedDict, Unpack

from pollsim import tuning
from pollsim.arrays import Frame
from pollsim.checks import between, checked, positive, show, whole
from pollsim.errors import ModelError, UnstableError, warn_caller
from pollsim.estimation.names import WAIT
from pollsim.model import Model, require_known
from pollsim.simulation.options import DEFAULT_CONFIDENCE, DEFAULT_PRECISION, optional, read_share
from pollsim.studies.optimization import constraints as verdicts, result as statuses
from pollsim.studies.optimization.constraints import Constraints
from pollsim.studies.optimization.costs import CostLike, PerQueue, weights_of
from pollsim.studies.optimization.race import Candidate, Race
from pollsim.studies.optimization.result import Optimum
from pollsim.studies.optimization.rounds import Rounds
from pollsim.studies.runs import FAILED, UNSTABLE, Outcome, Runner
from pollsim.studies.sweeps.frame import describe
from pollsim.studies.sweeps.grid import Grid, GridLike, ModelLike
from pollsim.studies.sweeps.job import StorePath
from pollsim.version import __version__

__all__ = ["Optimum", "optimize"]

_MOST_CANDIDATES = 200_000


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


def optimize(
    model: ModelLike,
    grid: GridLike,
    *,
    cost: CostLike = None,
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
    constraints : dict, optional
        The most that some estimates may be, by their names in a sweep's frame, as in
        `{"loss": 0.01, "quantile_0.99": 60}`. A bound is one number for all queues, a list, or a dictionary.
    precision : float, default 0.01
        The chosen point's cost is within this share of the least.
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
        `replications` and `warmup`.

    Returns
    -------
    Optimum
        The best point, with its model and its cost, and what became of every other.

    Raises
    ------
    ModelError
        If no point is stable and meets the constraints.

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
    bounds: Constraints = checked(Constraints, constraints, "constraints")
    points = _read_points(grid, [*statuses.COLUMNS, *bounds.bounds])
    if isinstance(model, Model) and not callable(cost) and "queues" not in points[0]:
        weights_of(cost, model)  # before any work
    race = Race(len(points), precision, confidence, most, bool(bounds.bounds))
    of_runs: dict[str, Any] = {**options, **bounds.options(Runner.of(options, 0).settings)}
    of_runs |= {"confidence": 1 - 2 * race.constraint_chance} if bounds.bounds else {}

    rounds = Rounds(model, race, cost, bounds, of_runs, store, seed, n_jobs, progress)
    candidates = rounds.start(points)
    while (lengths := race.next_looks(candidates)) and time.monotonic() < deadline:
        rounds.look_at(lengths)
    if not (winner := race.leader(candidates)) or not winner.model:
        raise _no_choice(candidates)
    rivals = race.rivals(winner, candidates)
    affordable = math.inf if max_seconds is None else sum(each.spent for each in candidates)
    if isinstance(fresh := rounds.afresh(winner, precision, confidence, affordable), Outcome):
        raise ModelError(f"the last run of the best point, {describe(winner.labels)}, failed: {fresh.reason}")
    look, estimate = fresh[0], fresh[1].estimate(confidence)
    doubts = _doubts(candidates, winner, rivals, precision, "max_seconds" if lengths else "max_customers")
    doubts += [f"The best point's own run is in doubt: {look.doubt}"] if look.doubt else []
    warn_caller(doubts)
    frame = _frame(candidates, winner, rivals, confidence)
    frame.loc[candidates.index(winner), list(statuses.COLUMNS[:4])] = list(vars(estimate).values())
    frame.attrs = {"version": __version__, "seed": rounds.seed, "confidence": confidence}
    facts = precision, confidence, tuple(doubts), rounds.seed or 0
    return Optimum(winner.model, winner.values, estimate, look.estimate(WAIT), *facts, frame)


def _read_points(grid: GridLike, reserved: list[str]) -> list[dict[str, Any]]:
    read: Grid = checked(Grid, grid, "grid")
    if read.size > _MOST_CANDIDATES:
        raise ModelError(f"must have at most {_MOST_CANDIDATES:,} points, got {read.size:,}; start coarser", ["grid"])
    if taken := [name for name in read.names if name in reserved]:
        raise ModelError(f"{show(taken[0])} is a column of the results; give it another name", ["grid"])
    return list(read)


def _no_choice(candidates: Sequence[Candidate]) -> ModelError:
    if looked_at := [each for each in candidates if not each.refusal]:
        least = {name: min(each.verdict.worst[name] for each in looked_at) for name in looked_at[0].verdict.worst}
        if not least:
            return ModelError("is infinite at every point", ["cost"])
        seen = ", ".join(f"{name} = {value:.3g}" for name, value in least.items())
        return ModelError(f"are clearly met at no point; the least seen is {seen}; relax them", ["constraints"])
    first = next((each for each in candidates if each.refusal and each.refusal.status == FAILED), candidates[0])
    refusal = first.refusal or Outcome(FAILED)
    kind = UnstableError if refusal.status == UNSTABLE else ModelError
    return kind(f"no point is both valid and stable. At {describe(first.labels)}: {refusal.reason}", ["grid"])


def _doubts(
    candidates: Sequence[Candidate], winner: Candidate, rivals: Sequence[Candidate], precision: float, limit: str
) -> list[str]:
    doubts = []
    if rivals:
        doubts.append(
            f"The budget ran out while {len(rivals):,} of the points might still be better by more than "
            f"{100 * precision:.2g}%, such as {describe(rivals[0].labels)}; raise {limit}, or the precision."
        )
    if winner.verdict.state != verdicts.MET and winner.verdict.worst:
        doubts.append(f"The budget ran out before the best point was shown to meet the constraints; raise {limit}.")
    if failed := [
        (each.labels, each.refusal.reason) for each in candidates if each.refusal and each.refusal.status == FAILED
    ]:
        labels, reason = failed[0]
        doubts.append(
            f"{len(failed):,} of {len(candidates):,} points failed. The first is {describe(labels)}: {reason}"
        )
    return doubts


def _frame(candidates: Sequence[Candidate], winner: Candidate, rivals: Sequence[Candidate], confidence: float) -> Frame:
    import pandas as pd

    rows, undecided = [], set(rivals)
    ruled_out = {verdicts.BROKEN: statuses.INFEASIBLE, verdicts.BORDERLINE: statuses.BORDERLINE}
    for each in candidates:
        mean, stderr, low, high = [math.nan] * 4 if each.refusal else vars(each.cost.estimate(confidence)).values()
        if each.refusal:
            status, reason = each.refusal.status, each.refusal.reason
        else:
            close = statuses.UNDECIDED if each in undecided else statuses.TIED
            raced = statuses.BEST if each is winner else close if each.lower <= winner.upper else statuses.WORSE
            status = ruled_out.get(each.verdict.state, raced)
            reason, high = ("its run was short, so its cost may be higher", math.inf) if each.is_short else ("", high)
            if status == statuses.TIED and not each.verdict.seem_met:
                status, reason = statuses.INFEASIBLE, "it seems to break a constraint, though that is not certain"
        own = dict(zip(statuses.COLUMNS, (mean, stderr, low, high, status, reason, each.spent), strict=True))
        rows.append(each.labels | own | each.verdict.worst)
    return pd.DataFrame(rows)

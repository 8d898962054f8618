"""Variants of a model on common random numbers."""

from typing import Unpack

from pollsim.checks import checked, show
from pollsim.errors import warn_caller
from pollsim.estimation.diagnostics import doubts
from pollsim.estimation.estimates import Estimates
from pollsim.estimation.measures import shares_of
from pollsim.estimation.names import BASIC, SHARES, THROUGHPUT
from pollsim.planning.request import TIME_IN_SYSTEM
from pollsim.simulation.options import read_compared, read_n_jobs, read_progress, require_device
from pollsim.simulation.result import result_of
from pollsim.studies.comparison.differences import Pair
from pollsim.studies.comparison.pairing import Pairing
from pollsim.studies.comparison.result import Comparison
from pollsim.studies.comparison.variants import VariantsLike, read_name, read_variants
from pollsim.studies.runs import Runner, RunOptions
from pollsim.studies.sweeps.grid import GridLike

__all__ = ["Comparison", "compare"]


def compare(
    variants: VariantsLike,
    grid: GridLike | None = None,
    *,
    baseline: str | int | None = None,
    seed: int | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **options: Unpack[RunOptions],
) -> Comparison:
    """Simulate variants on the same arrivals and services, and estimate how each differs from a baseline.

    Parameters
    ----------
    variants : dict, list, Model or callable
        A dictionary of names and models, or a list of models. With a grid, a model or a function.
    grid : dict, list of dict or pandas.DataFrame, optional
        What to vary, as for `sweep`: `{"policy": ["exhaustive", "gated"]}`. Each point is a variant.
    baseline : str or int, optional
        The name or the position of the variant that the others are compared with; by default the first.
    seed : int, optional
        Fixes the result, whatever `n_jobs` is. By default one is drawn, and recorded in the result.
    n_jobs : int, optional
        The number of workers. By default that of `joblib.parallel_config`, or else all cores.
    progress : bool, optional
        Whether to show a progress bar. By default a long run does, if standard error is a terminal.
    **options
        Those of `simulate`. Numbers of customers are for each variant, and `max_seconds` is for all. `precision` bounds
        the half-width of each queue's difference, as a share of the larger of the two waits; or, as a dictionary, that
        of the differences in the measures that it names. `{"difference": 0.05}` bounds it as a share of the difference
        itself, and a name such as "loss_difference" does so for another measure.

    Returns
    -------
    Comparison
        Each variant's result, and its differences from the baseline with their intervals.

    Raises
    ------
    UnstableError
        If the baseline is unstable. Any other unstable variant is reported as such.
    ModelError
        On any other bad input.

    Warns
    -----
    SimulationWarning
        If a variant is unstable, the precision was not reached, or the intervals are in doubt. A difference that may be
        0 cannot reach a share of itself.

    Examples
    --------
    >>> import pollsim as ps
    >>> queue = ps.Queue(ps.Poisson(0.25), service=ps.Exponential(1), switchover=0.5, policy="gated")
    >>> model = ps.Model([queue] * 2)
    >>> comparison = ps.compare(model, {"policy": ["exhaustive", "gated"]}, seed=1)
    >>> comparison.difference(1).mean.round(1).tolist()
    [0.5, 0.5]
    >>> close = ps.compare(model, {"load": [0.5, 0.51]}, precision={"difference": 0.05}, seed=1).difference(1)
    >>> bool((close.half_width <= 0.05 * close.mean).all())
    True
    """
    models = read_variants(variants, grid)
    base: str = next(iter(models))
    if baseline is not None:
        base = checked(lambda value: read_name(value, list(models)), baseline, "baseline")
    of_runs, table = read_compared(options)
    runner, workers, shows_progress = Runner.of(of_runs, seed), read_n_jobs(n_jobs), read_progress(progress)

    # Equal models are run once, under the first of their names.
    names = [base, *models]
    first = {name: next(other for other in names if models[other] == models[name]) for name in names}
    distinct = {name: models[name] for name in first.values()}
    require_device(runner.settings.device)
    pairing = Pairing(distinct, base, runner, table, workers, shows_progress)
    pairing.reach_goal()
    ran, missed = pairing.estimates, pairing.shortfalls()
    results = {name: result_of(pairing, name, None, doubts(each, runner.goal)) for name, each in ran.items()}

    stable = {name: ran[first[name]] for name in models if first[name] in ran}
    unstable = {name: pairing.unstable[first[name]] for name in models if name not in stable}
    warnings = [f"{show(name)} has no steady state, and is left out: {reason}." for name, reason in unstable.items()]
    warnings += missed
    warnings += [f"{show(name)}: {doubt}" for name, result in results.items() for doubt in result.warnings]
    warn_caller(warnings)
    measures = _measures(list(ran.values()), runner.goal.targets)
    pairs = {name: Pair(each, stable[base]) for name, each in stable.items()}
    return Comparison(
        models=models,
        baseline=base,
        results={name: results[first[name]] for name in stable},
        converged=not missed and all(result.converged for result in results.values()),
        warnings=tuple(warnings),
        seed=runner.settings.seed,
        _estimates={name: {key: each.named(key) for key in measures} for name, each in stable.items()},
        _differences={name: {key: pair.difference(key) for key in measures} for name, pair in pairs.items()},
        precision=table or runner.goal.precision,
    )


def _measures(variants: list[Estimates], targets: dict[str, float]) -> list[str]:
    """Losses and throughputs are shown only if some variant does not serve all who come, or a precision names them."""
    is_shown = {
        **{name: any(name in shares_of(each.plan.model) for each in variants) for name in SHARES},
        TIME_IN_SYSTEM: all(TIME_IN_SYSTEM in each.further for each in variants),
        THROUGHPUT: any(each.plan.overload.queues.any() for each in variants),
    }
    return [name for name in (*BASIC, *variants[0].further) if is_shown.get(name, True) or name in targets]

"""Variants of a model on common random numbers."""

from typing import Unpack

from pollsim.errors import warn_caller
from pollsim.model.fields import checked
from pollsim.model.messages import show
from pollsim.model.system import Model
from pollsim.simulation.options import read_n_jobs, read_progress
from pollsim.simulation.progress import ProgressBar
from pollsim.studies.comparison.differences import Pair
from pollsim.studies.comparison.pairing import Pairing
from pollsim.studies.comparison.result import Comparison
from pollsim.studies.comparison.samples import Sample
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

    Args:
        variants: A dictionary of names and models, or a list of models. With a grid, a model or a function.
        grid: What to vary, as for `sweep`: {"policy": ["exhaustive", "gated"]}. Each point is a variant.
        baseline: The name or the position of the variant that the others are compared with; by default the first.
        seed: Fixes the result, whatever `n_jobs` is. By default one is drawn, and recorded in the result.
        n_jobs: The number of workers. By default that of `joblib.parallel_config`, or else all cores.
        progress: Whether to show a progress bar. By default a long run does, if standard error is a terminal.
        options: Those of `simulate`. Numbers of customers are for each variant, and `max_seconds` is for all.
            `precision` bounds the half-width of each queue's difference, as a share of the larger of the two waits;
            or, as a dictionary, that of the differences in the measures that it names.

    Raises:
        UnstableError: If the baseline is unstable. Any other unstable variant is reported as such.
        ModelError: On any other bad input.

    Warns:
        SimulationWarning: If a variant is unstable, the precision was not reached, or the intervals are in doubt.
    """
    models = read_variants(variants, grid)
    base: str = next(iter(models))
    if baseline is not None:
        base = checked(lambda value: read_name(value, list(models)), baseline, "baseline")
    runner, workers, shows_progress = Runner.of(options, seed), read_n_jobs(n_jobs), read_progress(progress)

    # Equal models are run once, under the first of their names.
    names = [base, *models]
    first = {name: next(other for other in names if models[other] == models[name]) for name in names}
    distinct = {name: models[name] for name in first.values()}
    with ProgressBar(shows_progress) as bar:
        pairing = Pairing(distinct, base, runner.settings, runner.goal, workers, bar)
        pairing.reach_goal()
    ran, shortfall = pairing.samples, pairing.shortfall()

    samples = {name: ran[first[name]] for name in models if first[name] in ran}
    unstable = {name: pairing.unstable[first[name]] for name in models if name not in samples}
    doubts = [f"{show(name)} has no steady state, and is left out: {reason}." for name, reason in unstable.items()]
    doubts += shortfall + _doubts(ran)
    warn_caller(doubts)
    measures = _measures(models, samples, runner.goal.targets)
    pairs = {name: Pair(sample, samples[base]) for name, sample in samples.items()}
    return Comparison(
        models=models,
        baseline=base,
        results={name: sample.result for name, sample in samples.items()},
        converged=not shortfall and all(sample.result.converged for sample in ran.values()),
        warnings=tuple(doubts),
        seed=runner.settings.seed,
        _estimates={name: {key: samples[name].quantities[key].estimate for key in measures} for name in samples},
        _differences={name: {key: pair.difference(key) for key in measures} for name, pair in pairs.items()},
    )


def _doubts(samples: dict[str, Sample]) -> list[str]:
    return [f"{show(name)}: {doubt}" for name, sample in samples.items() for doubt in sample.result.warnings]


def _measures(models: dict[str, Model], samples: dict[str, Sample], targets: dict[str, float]) -> list[str]:
    """Losses and throughputs are shown only if some variant does not serve all who come, or a precision names them."""
    is_shown = {
        "loss": any(queue.capacity for name in samples for queue in models[name].queues),
        "throughput": any(sample.result.overall_wait.mean == float("inf") for sample in samples.values()),
    }
    return [name for name in next(iter(samples.values())).quantities if is_shown.get(name, True) or name in targets]

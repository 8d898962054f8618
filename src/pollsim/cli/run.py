"""`pollsim run`."""

import sys
import warnings
from dataclasses import replace
from typing import Annotated, Any

from typer import Option

from pollsim.cli.options import Json, Load, ModelFile, open_model
from pollsim.errors import SimulationWarning
from pollsim.simulation.results import report
from pollsim.simulation.simulate import simulate
from pollsim.tables import printable


def run(
    model: ModelFile,
    load: Load = None,
    customers: Annotated[float | None, Option(help="Count this many customers in all, such as 1e7.")] = None,
    precision: Annotated[
        float | None, Option(help="Run until every queue has this relative half-width.", show_default="0.01")
    ] = None,
    confidence: Annotated[float, Option(help="The level of the intervals.")] = 0.95,
    replications: Annotated[int | None, Option(help="The number of independent runs.")] = None,
    warmup: Annotated[float | None, Option(help="Discard this many customers first, in all.")] = None,
    controls: Annotated[bool, Option(help="Narrow the intervals with control variates.")] = True,
    measures: Annotated[str, Option(help="Further measures, such as sojourn,cycle_variance; or all.")] = "",
    quantiles: Annotated[str, Option(help="Quantiles of the wait, such as 0.5,0.99.")] = "",
    tails: Annotated[str, Option(help="Times t at which to estimate P(wait > t), such as 10,50.")] = "",
    allow_unstable: Annotated[
        bool, Option("--allow-unstable", help="Run although some queues are overloaded.")
    ] = False,
    max_customers: Annotated[float | None, Option(help="Give up on the precision after this many.")] = None,
    max_seconds: Annotated[float | None, Option(help="Give up on the precision after this long.")] = None,
    seed: Annotated[int | None, Option(help="Fixes the result.", show_default="drawn and printed")] = None,
    n_jobs: Annotated[int | None, Option(help="The number of workers.", show_default="all cores")] = None,
    progress: Annotated[
        bool | None, Option("--progress/--no-progress", help="Show a progress bar.", show_default="on a terminal")
    ] = None,
    json: Json = False,
) -> None:
    """Simulate a model, and print each queue's mean wait with its confidence interval."""
    with warnings.catch_warnings(action="ignore", category=SimulationWarning):
        result = simulate(
            open_model(model, load),
            customers=customers,
            precision=precision,
            confidence=confidence,
            replications=replications,
            warmup=warmup,
            controls=controls,
            measures=_listed(measures),
            quantiles=_listed(quantiles),
            tails=_listed(tails),
            allow_unstable=allow_unstable,
            max_customers=max_customers,
            max_seconds=max_seconds,
            seed=seed,
            n_jobs=n_jobs,
            progress=progress,
        )
    print(result.to_json() if json else report.as_text(replace(result, warnings=())), flush=True)
    for warning in result.warnings:
        print(f"warning: {printable(warning)}", file=sys.stderr)


def _listed(text: str) -> list[Any]:
    return text.replace(",", " ").split()

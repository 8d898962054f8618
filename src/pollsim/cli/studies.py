"""`pollsim sweep`, `pollsim heavy-traffic`, `pollsim accuracy` and `pollsim compare`."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from pollsim import plots
from pollsim.cli.cluster import on_cluster
from pollsim.cli.delivery import Delivery, plain_warnings
from pollsim.cli.options import Json, Load, ModelFile, Plot, index_or_name, listed, open_model, simulates
from pollsim.errors import ModelError
from pollsim.model.fields import checked
from pollsim.model.system import load
from pollsim.studies import accuracy as accuracy_study
from pollsim.studies import comparison, sweeps
from pollsim.studies import heavy_traffic as heavy_traffic_study
from pollsim.studies.output import to_dict, to_json
from pollsim.studies.report import MOST_ROWS, Study, tables
from pollsim.studies.runs import FAILED
from pollsim.studies.study_file import load_study
from pollsim.studies.sweeps import report

StudyFile = Annotated[str, Argument(metavar="STUDY", help="A study file, TOML or JSON.", show_default=False)]
Store = Annotated[str | None, Option(metavar="FILE", help="Keep finished points here, and compute only the missing.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")]
Output = Annotated[str | None, Option(metavar="FILE", help="Write the rows, as .csv, .json or .parquet.")]


@simulates
def sweep(
    study: StudyFile,
    store: Store = None,
    scheduler: Scheduler = None,
    output: Output = None,
    json: Json = False,
    plot: Plot = None,
    **options: Any,
) -> None:
    """Simulate a model at many points, and print a row for each point and queue."""
    delivery, file = Delivery(plot, output), load_study(study)
    with plain_warnings():
        with on_cluster(scheduler):
            frame = sweeps.sweep(file.model, file.design, store=store, **file.options.overridden(options))
        if (frame["status"] == FAILED).all():
            raise ModelError("every point failed")
        text = to_json(to_dict(frame)) if json else str(report.table(frame, MOST_ROWS if output else None))
        delivery.deliver(text, lambda: frame, lambda ax: plots.sweep(frame, ax=ax))


@simulates
def heavy_traffic(
    model: ModelFile,
    shares: Annotated[str, Option(help="The steps, as shares of the critical load.")] = ",".join(
        map(str, heavy_traffic_study.SHARES)
    ),
    critical_load: Annotated[float | None, Option(help="Needed only where theory does not know it.")] = None,
    store: Store = None,
    scheduler: Scheduler = None,
    output: Output = None,
    json: Json = False,
    plot: Plot = None,
    **options: Any,
) -> None:
    """Step towards the critical load, and print the scaled waits with their extrapolated limit."""
    delivery, opened = Delivery(plot, output), load(model)
    with plain_warnings():
        with on_cluster(scheduler):
            result = heavy_traffic_study.heavy_traffic(
                opened, listed(shares), critical_load=critical_load, store=store, **options
            )
        _deliver(delivery, result, json, plots.heavy_traffic)


@simulates
def accuracy(
    study: StudyFile,
    methods: Annotated[str, Option(help="The approximations to score, such as baba,interpolation.")] = "all",
    store: Store = None,
    scheduler: Scheduler = None,
    output: Output = None,
    json: Json = False,
    plot: Plot = None,
    **options: Any,
) -> None:
    """Score the approximations at the points of a study, against exact values or simulation."""
    delivery, file = Delivery(plot, output), load_study(study)
    with plain_warnings():
        with on_cluster(scheduler):
            result = accuracy_study.accuracy(
                file.model, file.design, methods=listed(methods), store=store, **file.options.overridden(options)
            )
        _deliver(delivery, result, json, plots.accuracy)


@simulates
def compare(
    files: Annotated[list[str], Argument(metavar="MODEL... | STUDY", help="Several model files, or one study file.")],
    baseline: Annotated[
        str | None, Option(help="The variant to compare with, by name or position.", show_default="the first")
    ] = None,
    load: Load = None,
    output: Output = None,
    json: Json = False,
    plot: Plot = None,
    **options: Any,
) -> None:
    """Run variants on the same arrivals and services, and print how each differs from a baseline."""
    delivery = Delivery(plot, output)
    if len(files) == 1:
        file = load_study(files[0], if_model="give further models to compare it with, or a study that names it")
        if load is not None:
            raise ModelError("is for model files; in a study, put it in the grid", ["load"])
        variants, grid, options = file.model, file.design, file.options.overridden(options)
    else:
        variants, grid = _named_models(files, load), None
    with plain_warnings():
        result = comparison.compare(variants, grid, baseline=_variant(baseline, files), **options)
        _deliver(delivery, result, json, plots.comparison)


def _named_models(files: list[str], total_load: float | None) -> Any:
    """Name each model after its file: without folder and suffix, if that tells them apart."""
    if len(set(files)) < len(files):
        raise ModelError("a file is given twice; drop one")
    names = stems if len(set(stems := [Path(file).stem for file in files])) == len(files) else files
    return {
        name: checked(partial(open_model, total_load=total_load), file, "variants", name)
        for name, file in zip(names, files, strict=True)
    }


def _variant(text: str | None, files: list[str]) -> str | int | None:
    """A variant may also be given by its position, or by its file as that was typed."""
    if text in files and len(files) > 1:
        return text if len({Path(file).stem for file in files}) < len(files) else Path(text).stem
    return text and index_or_name(text)


def _deliver(delivery: Delivery, result: Study, json: bool, draw: Callable[..., object]) -> None:
    text = to_json(result.to_dict()) if json else "\n\n".join(map(str, tables(result, with_warnings=False)))
    delivery.deliver(text, result.to_frame, lambda ax: draw(result, ax=ax))

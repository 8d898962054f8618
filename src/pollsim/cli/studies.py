"""`pollsim sweep`, `pollsim heavy-traffic` and `pollsim accuracy`."""

from typing import Annotated, Any

from typer import Argument, Option

from pollsim import plots
from pollsim.cli.cluster import Scheduler, on_cluster
from pollsim.cli.delivery import Delivery
from pollsim.cli.options import Json, Keywords, ModelFile, Output, Plot, listed, open_model, reads_models, simulates
from pollsim.errors import ModelError
from pollsim.studies import accuracy as accuracy_study, heavy_traffic as heavy_traffic_study, sweeps
from pollsim.studies.heavy_traffic import SHARES
from pollsim.studies.runs import FAILED
from pollsim.studies.study_file import load_study
from pollsim.studies.sweeps.report import SweepReport
from pollsim.tables import MOST_ROWS

StudyFile = Annotated[str, Argument(metavar="STUDY", help="A study file, TOML or JSON.", show_default=False)]
Store = Annotated[str | None, Option(metavar="FILE", help="Keep finished points here, and compute only the missing.")]


@reads_models
@simulates
def sweep(
    study: StudyFile,
    store: Store = None,
    scheduler: Scheduler = None,
    output: Output = None,
    json: Json = False,
    plot: Plot = None,
    reading: Keywords = None,
    **options: Any,
) -> None:
    """Simulate a model at many points, and print a row for each point and queue."""
    delivery = Delivery(json, plot, [study, store], output=output)
    file = load_study(study, delivery.spare, reading)
    with on_cluster(scheduler):
        frame = sweeps.sweep(file.model, file.design, store=store, **file.options.overridden(options))
    if (frame["status"] == FAILED).all():
        raise ModelError("every point failed")
    shown = SweepReport(frame, MOST_ROWS if output else None)
    delivery.deliver(shown, lambda _, ax: plots.sweep(frame, ax=ax), output=lambda: frame)


@reads_models
@simulates
def heavy_traffic(
    model: ModelFile,
    shares: Annotated[
        list[str] | None,
        Option(
            metavar="LIST", help="The steps, as shares of the critical load.", show_default=", ".join(map(str, SHARES))
        ),
    ] = None,
    critical_load: Annotated[float | None, Option(help="Needed only where theory does not know it.")] = None,
    store: Store = None,
    scheduler: Scheduler = None,
    output: Output = None,
    json: Json = False,
    plot: Plot = None,
    reading: Keywords = None,
    **options: Any,
) -> None:
    """Step towards the critical load, and print the scaled waits with their extrapolated limit."""
    delivery, opened = Delivery(json, plot, [model, store], output=output), open_model(model, None, reading)
    with on_cluster(scheduler):
        result = heavy_traffic_study.heavy_traffic(
            opened, listed(shares) if shares else SHARES, critical_load=critical_load, store=store, **options
        )
    delivery.deliver(result, plots.heavy_traffic, output=result.to_frame)


@reads_models
@simulates
def accuracy(
    study: StudyFile,
    methods: Annotated[
        list[str] | None,
        Option(metavar="LIST", help="The approximations to score, such as baba,interpolation.", show_default="all"),
    ] = None,
    store: Store = None,
    scheduler: Scheduler = None,
    output: Output = None,
    json: Json = False,
    plot: Plot = None,
    reading: Keywords = None,
    **options: Any,
) -> None:
    """Score the approximations at the points of a study, against exact values or simulation."""
    delivery = Delivery(json, plot, [study, store], output=output)
    file = load_study(study, delivery.spare, reading)
    with on_cluster(scheduler):
        result = accuracy_study.accuracy(
            file.model, file.design, methods=listed(methods or ["all"]), store=store, **file.options.overridden(options)
        )
    delivery.deliver(result, plots.accuracy, output=result.to_frame)

"""`pollsim sweep`, `pollsim heavy-traffic` and `pollsim accuracy`."""

import os
import runpy
from dataclasses import replace
from enum import StrEnum
from functools import partial
from typing import Annotated, Any

from typer import Argument, Option

from pollsim import plots
from pollsim.checks import checked, unknown
from pollsim.cli.cluster import Scheduler, on_cluster
from pollsim.cli.delivery import Delivery
from pollsim.cli.options import Json, Keywords, ModelFile, Output, Plot, listed, open_model, reads_models, simulates
from pollsim.cli.plotting import PlotMeasure, estimating, read_plotted
from pollsim.errors import ModelError
from pollsim.studies import accuracy as accuracy_study, heavy_traffic as heavy_traffic_study, sweeps
from pollsim.studies.accuracy.beds import BEDS, test_bed
from pollsim.studies.heavy_traffic import SHARES
from pollsim.studies.runs import FAILED
from pollsim.studies.study_file import load_study
from pollsim.studies.sweeps.grid import Grid
from pollsim.studies.sweeps.paths import LOAD
from pollsim.studies.sweeps.report import SweepReport
from pollsim.tables import MOST_ROWS

StudyFile = Annotated[str, Argument(metavar="STUDY", help="A study file, TOML or JSON.", show_default=False)]
Store = Annotated[str | None, Option(metavar="FILE", help="Keep finished points here, and compute only the missing.")]


class Drawn(StrEnum):
    """What the plot of an accuracy study may show."""

    ERROR = "error"
    WAIT = "wait"


@reads_models
@simulates
def sweep(
    study: StudyFile,
    store: Store = None,
    scheduler: Scheduler = None,
    output: Output = None,
    json: Json = False,
    plot: Plot = None,
    plot_measure: PlotMeasure = None,
    reading: Keywords = None,
    **options: Any,
) -> None:
    """Simulate a model at many points, and print a row for each point and queue."""
    delivery = Delivery(json, plot, [study, store], output=output)
    file, measure = load_study(study, delivery.spare, reading), read_plotted(plot_measure, plot)
    options = estimating(measure, file.options.overridden(options))
    with on_cluster(scheduler):
        frame = sweeps.sweep(file.model, file.design, store=store, **options)
    if (frame["status"] == FAILED).all():
        raise ModelError("every point failed")
    shown = SweepReport(frame, MOST_ROWS if output and not output.lower().endswith(".tex") else None)
    delivery.deliver(shown, lambda _, ax: plots.sweep(frame, y=measure, ax=ax), output=lambda: frame)


@reads_models
@simulates
def heavy_traffic(
    model: ModelFile,
    shares: Annotated[
        list[str] | None,
        Option(
            metavar="LIST",
            help="The steps, as shares of the critical load.",
            show_default=f"{', '.join(map(str, SHARES))}, and closer if needed",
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
    study: Annotated[
        str, Argument(metavar="STUDY", help="A study file; or a test bed: boon, baba or tedijanto.", show_default=False)
    ],
    methods: Annotated[
        list[str] | None,
        Option(
            metavar="LIST",
            help="The approximations to score, such as baba,boon; or your own function, as mine.py:formula.",
            show_default="all",
        ),
    ] = None,
    by: Annotated[
        list[str] | None,
        Option(metavar="LIST", help="Break the errors down by these parameters, in bands of 5%; or by method alone."),
    ] = None,
    store: Store = None,
    scheduler: Scheduler = None,
    output: Output = None,
    json: Json = False,
    plot: Plot = None,
    plot_measure: Annotated[
        Drawn, Option(help="Draw the methods' errors, or their curves beside the true waits.")
    ] = Drawn.ERROR,
    reading: Keywords = None,
    **options: Any,
) -> None:
    """Score the approximations at the points of a study or a test bed, against exact values or simulation."""
    delivery = Delivery(json, plot, [study, store], output=output)
    chosen = [checked(_method, name, "methods") for name in listed(methods or ["all"])]
    if study.lower() in BEDS and not os.path.isfile(study):
        bed = test_bed(study)
        run, known = partial(accuracy_study.accuracy, bed, **options), ["model", *next(iter(bed)).parameters]
    else:
        file = load_study(study, delivery.spare, reading)
        run = partial(accuracy_study.accuracy, file.model, file.design, **file.options.overridden(options))
        known = Grid(file.design).names
    shown_by = tuple(name for name in listed(by) if name != "method")
    for name in set(shown_by) - {*known, LOAD, "queue"}:  # before the work
        raise ModelError(unknown("parameter", name, dict.fromkeys([*known, LOAD, "queue", "method"])), ["by"])
    with on_cluster(scheduler):
        result = replace(run(methods=chosen, store=store), _shown_by=shown_by if by else None)
    delivery.deliver(
        result, plots.accuracy if plot_measure is Drawn.ERROR else plots.approximations, output=result.to_frame
    )


def _method(name: str) -> Any:
    """Return a method's name as it is, or run the Python file of `file.py:function` and return that function."""
    path, _, function = name.rpartition(":")
    if not path.endswith(".py"):
        return name
    try:
        return runpy.run_path(path)[function]
    except Exception as error:
        raise ModelError(f"{name} cannot be loaded: {type(error).__name__}: {error}") from None

"""`pollsim compare`."""

import re
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from pollsim import plots
from pollsim.checks import checked
from pollsim.cli.cluster import Scheduler, on_cluster
from pollsim.cli.delivery import Delivery
from pollsim.cli.options import Json, Keywords, Load, Output, Plot, open_model, reads_models, simulates
from pollsim.cli.plotting import PlotMeasure, estimating, read_plotted
from pollsim.errors import ModelError
from pollsim.estimation.names import WAIT
from pollsim.studies import comparison
from pollsim.studies.study_file import load_study
from pollsim.studies.sweeps.paths import LOAD


@reads_models
@simulates
def compare(
    files: Annotated[
        list[str], Argument(metavar="FILE...", help="Several model files (TOML, JSON or CSV), or one study file.")
    ],
    baseline: Annotated[
        str | None, Option(help="The variant to compare with, by name or position.", show_default="the first")
    ] = None,
    load: Load = None,
    scheduler: Scheduler = None,
    output: Output = None,
    json: Json = False,
    plot: Plot = None,
    plot_measure: PlotMeasure = None,
    reading: Keywords = None,
    **options: Any,
) -> None:
    """Run variants on the same arrivals and services, and print how each differs from a baseline."""
    delivery = Delivery(json, plot, files, output=output)
    measure = read_plotted(plot_measure, plot)
    names = _names(files) if len(files) > 1 else {}
    chosen = baseline and (names.get(baseline) or _position_or_name(baseline))
    if names:
        read = partial(open_model, total_load=load, reading=reading)
        models = {name: checked(read, file, "variants", name) for file, name in names.items()}
        run = partial(comparison.compare, models, **estimating(measure, options))
    else:
        study = load_study(
            files[0],
            delivery.spare,
            reading,
            if_model="give further models to compare it with, or a study that names it",
        )
        if load is not None:
            raise ModelError("is for model files; in a study, put it in the grid", [LOAD])
        run = partial(
            comparison.compare, study.model, study.design, **estimating(measure, study.options.overridden(options))
        )
    with on_cluster(scheduler):
        result = run(baseline=chosen)
    delivery.deliver(result, partial(plots.comparison, measure=measure or WAIT), output=result.to_frame)


def _position_or_name(text: str) -> int | str:
    return int(text) if re.fullmatch(r"\s*(0|[1-9][0-9]{0,8})\s*", text) else text.strip()


def _names(files: list[str]) -> dict[str, str]:
    """Name each model after its file: without folder and suffix, if that tells them apart."""
    if len(set(files)) < len(files):
        raise ModelError(f"{max(files, key=files.count)}: is given twice; drop one")
    stems = [Path(file).stem for file in files]
    return dict(zip(files, stems if len(set(stems)) == len(files) else files, strict=True))

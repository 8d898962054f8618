"""The flag that chooses what `--plot` draws."""

from typing import Annotated, Any

import numpy as np
from typer import Option

from pollsim.checks import checked
from pollsim.errors import ModelError
from pollsim.estimation.measures import MEASURES
from pollsim.estimation.names import level_named
from pollsim.simulation.options import read_estimate_name

PlotMeasure = Annotated[
    str | None, Option(metavar="NAME", help="What --plot draws, as a frame names it: loss, quantile_0.99.")
]


def read_plotted(measure: str | None, plot: str | None) -> str | None:
    """Check the name of an estimate to draw."""
    if measure is not None and plot is None:
        raise ModelError("needs a file to draw in; add --plot", ["plot_measure"])
    return None if measure is None else str(checked(read_estimate_name, measure, "plot_measure"))


def estimating(measure: str | None, options: dict[str, Any]) -> dict[str, Any]:
    """Return the options of a run that also estimates this measure."""
    level = level_named(measure or "")
    if not level and measure not in MEASURES:
        return options
    key, added = (level.family.option, level.value) if level else ("measures", measure)
    given = np.atleast_1d(options.get(key, [])).tolist()
    return options if "all" in given else options | {key: [*given, added]}

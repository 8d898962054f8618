"""`pollsim run`."""

from functools import partial
from typing import Any

from pollsim import plots
from pollsim.cli.cluster import Scheduler, on_cluster
from pollsim.cli.delivery import Delivery
from pollsim.cli.options import Json, Keywords, Load, ModelFile, Output, Plot, open_model, reads_models, simulates
from pollsim.cli.plotting import PlotMeasure, estimating, read_plotted
from pollsim.simulation.simulate import simulate


@reads_models
@simulates
def run(
    model: ModelFile,
    load: Load = None,
    scheduler: Scheduler = None,
    output: Output = None,
    json: Json = False,
    plot: Plot = None,
    plot_measure: PlotMeasure = None,
    reading: Keywords = None,
    **options: Any,
) -> None:
    """Simulate a model, and print each queue's mean wait with its confidence interval."""
    delivery = Delivery(json, plot, [model], output=output)
    opened, measure = open_model(model, load, reading), read_plotted(plot_measure, plot)
    with on_cluster(scheduler):
        result = simulate(opened, **estimating(measure, options))
    usual = plots.tail if result.tails or result.quantiles else plots.waits
    delivery.deliver(result, partial(plots.waits, measure=measure) if measure else usual, output=result.to_frame)

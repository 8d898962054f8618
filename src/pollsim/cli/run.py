"""`pollsim run`."""

from typing import Any

from pollsim import plots
from pollsim.cli.cluster import Scheduler, on_cluster
from pollsim.cli.delivery import Delivery
from pollsim.cli.options import Json, Keywords, Load, ModelFile, Output, Plot, open_model, reads_models, simulates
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
    reading: Keywords = None,
    **options: Any,
) -> None:
    """Simulate a model, and print each queue's mean wait with its confidence interval."""
    delivery = Delivery(json, plot, [model], output=output)
    opened = open_model(model, load, reading)
    with on_cluster(scheduler):
        result = simulate(opened, **options)
    delivery.deliver(result, plots.tail if result.tails or result.quantiles else plots.waits, output=result.to_frame)

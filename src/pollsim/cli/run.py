"""`pollsim run`."""

from typing import Any

from pollsim import plots
from pollsim.cli.cluster import Scheduler, on_cluster
from pollsim.cli.delivery import Delivery
from pollsim.cli.options import Json, Load, ModelFile, Output, Plot, open_model, simulates
from pollsim.simulation.simulate import simulate


@simulates
def run(
    model: ModelFile,
    load: Load = None,
    scheduler: Scheduler = None,
    output: Output = None,
    json: Json = False,
    plot: Plot = None,
    **options: Any,
) -> None:
    """Simulate a model, and print each queue's mean wait with its confidence interval."""
    delivery = Delivery(json, plot, [model], output=output)
    opened = open_model(model, load)
    with on_cluster(scheduler):
        result = simulate(opened, **options)
    delivery.deliver(result, plots.tail if result.tails or result.quantiles else plots.waits, output=result.to_frame)

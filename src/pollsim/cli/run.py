"""`pollsim run`."""

from dataclasses import replace
from typing import Any

from pollsim import plots
from pollsim.cli.delivery import Delivery, print_warning
from pollsim.cli.options import Json, Load, ModelFile, Plot, open_model, simulates
from pollsim.simulation.results import report
from pollsim.simulation.simulate import quietly, simulate


@simulates
def run(model: ModelFile, load: Load = None, json: Json = False, plot: Plot = None, **options: Any) -> None:
    """Simulate a model, and print each queue's mean wait with its confidence interval."""
    delivery = Delivery(plot, [model])
    with quietly():
        result = simulate(open_model(model, load), **options)
    text = result.to_json() if json else report.as_text(replace(result, warnings=()))
    draw = plots.tail if result.tails or result.quantiles else plots.waits
    delivery.deliver(text, lambda ax: draw(result, ax=ax))
    for warning in result.warnings:
        print_warning(warning)

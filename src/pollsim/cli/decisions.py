"""`pollsim first-guess` and `pollsim optimize`."""

import math
import re
from typing import Annotated, Any

from typer import Argument, Option

from pollsim import plots
from pollsim.checks import checked, limits, show
from pollsim.cli.cluster import Scheduler, on_cluster
from pollsim.cli.delivery import Delivery
from pollsim.cli.options import (
    Device,
    Json,
    Keywords,
    Load,
    ModelFile,
    NJobs,
    Output,
    Plot,
    Progress,
    Seed,
    listed,
    open_model,
    paired,
    reads_models,
)
from pollsim.cli.saving import Force, Save, check_save
from pollsim.cli.studies import Store
from pollsim.cli.values import typed_value
from pollsim.errors import ModelError
from pollsim.estimation.names import WAIT
from pollsim.model import Model, discipline_of, names_of, route_of
from pollsim.studies import optimization
from pollsim.studies.optimization.first_guess import first_guess as guess
from pollsim.studies.study_file import load_study
from pollsim.tables import Table, number, queue_label

Costs = Annotated[
    list[str] | None,
    Option(metavar="LIST", help="The cost of waiting at each queue: 1,5,1 or bolts=1,nuts=5.", show_default="1"),
]
_RANGE = re.compile(r"([^:]+):([^:]+)(?::([^:]+))?")


@reads_models
def first_guess(
    model: ModelFile,
    choice: Annotated[str, Argument(metavar="CHOICE", help="limits, table or probabilities.")],
    total: Annotated[int | None, Option(help="The sum of the limits, or the length of the table.")] = None,
    cost: Costs = None,
    load: Load = None,
    save: Save = None,
    force: Force = False,
    reading: Keywords = None,
) -> None:
    """Print the limits, the table or the routing probabilities that a published rule suggests."""
    target, opened = check_save(save, force, model), open_model(model, load, reading)
    made = guess(opened, choice, total=total, cost=_by_queue(cost, opened, "cost"))
    route, notes = route_of(made), list[str]()
    if route.is_cyclic:
        header, values = "limit", made.each(lambda queue: discipline_of(queue).limit)
    elif route.rows:
        header, values = "probability", list(route.rows[0])
    else:
        header, values = "visits", [list(route.order).count(index) for index in range(len(made.queues))]
        notes = [f"The table is {' '.join(map(str, route.order))}."]
    cells = [[queue_label(index, queue.name), number(values[index], 4)] for index, queue in enumerate(made.queues)]
    if target:
        made.save(target)
    print(Table(["queue", header], cells, notes=notes))


@reads_models
def optimize(
    file: Annotated[str, Argument(metavar="FILE", help="A study file; or a model file, with --vary.")],
    vary: Annotated[
        list[str] | None,
        Option(
            metavar="PATH=LIST", help="What to choose, as in queues.bolts.policy.k=1:8 or threshold=1,5,10. Repeat it."
        ),
    ] = None,
    cost: Costs = None,
    loss_cost: Annotated[
        list[str] | None,
        Option(metavar="LIST", help="The cost of one lost customer: 100, 100,40 or bolts=100,nuts=40. 0 is free."),
    ] = None,
    at_most: Annotated[
        list[str] | None,
        Option(metavar="LIST", help="Constraints for every queue, or for one: loss=0.01,quantile_0.95@bolts=60."),
    ] = None,
    precision: Annotated[
        float | None, Option(help="The choice costs at most this share more than the best.", show_default="0.01")
    ] = None,
    confidence: Annotated[float | None, Option(help="The chance of that.", show_default="0.95")] = None,
    max_customers: Annotated[float | None, Option(help="The most that one run may count.")] = None,
    max_seconds: Annotated[float | None, Option(help="Start no further round after this long.")] = None,
    save: Save = None,
    force: Force = False,
    store: Store = None,
    scheduler: Scheduler = None,
    device: Device = None,
    seed: Seed = None,
    n_jobs: NJobs = None,
    progress: Progress = None,
    output: Output = None,
    json: Json = False,
    plot: Plot = None,
    reading: Keywords = None,
) -> None:
    """Find the point with the least cost of waiting and of losses, and print it with those that are as good."""
    delivery, inputs = Delivery(json, plot, [file, store, save], output=output), [file, store]
    options: dict[str, Any] = {}
    if vary:
        model, grid = open_model(file, None, reading), checked(_grid, vary, "vary")
    else:
        study = load_study(
            file, lambda path: inputs.append(str(path)), reading, "give --vary, or a study that names it"
        )
        # A race sets the lengths of its own runs, and drops what is unstable.
        model, grid = study.model, study.design
        options = study.options.model_dump(exclude_none=True, exclude={"customers", "allow_unstable"})
        if isinstance(options.get("precision"), dict):
            options["precision"] = options["precision"].get(WAIT)
        delivery.spare(inputs[-1] or file)
    target = check_save(save, force, *inputs)
    given: dict[str, Any] = {
        "precision": precision,
        "confidence": confidence,
        "max_customers": max_customers,
        "max_seconds": max_seconds,
    }
    given |= {"device": device, "seed": seed, "n_jobs": n_jobs, "progress": progress}
    options = {key: value for key, value in [*options.items(), *given.items()] if value is not None}
    options |= {"cost": _by_queue(cost, model, "cost"), "loss_cost": _by_queue(loss_cost, model, "loss_cost")}
    constraints = checked(lambda texts: _bounds(texts, model), at_most, "at_most")
    with on_cluster(scheduler):
        best = optimization.optimize(model, grid, constraints=constraints, store=store, **options)
    try:
        delivery.deliver(best, plots.optimum, output=best.to_frame)
    finally:
        if target:
            best.model.save(target)


def _grid(texts: list[str]) -> dict[str, list[Any]]:
    grid: dict[str, list[Any]] = {}
    for path, equals, values in (text.partition("=") for text in texts):
        if not equals or not values.strip() or path.strip() in grid:
            raise ModelError(
                f"must give each path once, with its values, as in policy.k=1:8; got {show(path + equals + values)}"
            )
        is_toml = values.lstrip()[0] in "[{"
        items = (
            typed_value(f"[{values}]") if is_toml else [value for item in listed([values]) for value in _values(item)]
        )
        grid[path.strip()] = items
    return grid


def _values(item: str) -> list[Any]:
    """Read one value, or first:last or first:last:step."""
    if not (found := _RANGE.fullmatch(item)):
        return [typed_value(item)]
    first, last, step = numbers = [typed_value(text) for text in found.groups("1")]
    is_numeric = all(isinstance(each, int | float) and math.isfinite(each) for each in numbers)
    if not (is_numeric and step > 0 and 0 <= (last - first) / step < limits.RANGE_VALUES):
        form = f"first:last or first:last:step, rising and at most {limits.RANGE_VALUES:,} values"
        raise ModelError(f"must be {form}; got {show(item)}")
    values = [first + step * index for index in range(math.floor((last - first) / step + 1e-9) + 1)]
    return [value if isinstance(value, int) else float(f"{value:.12g}") for value in values]


def _by_queue(texts: list[str] | None, model: Model, flag: str) -> Any:
    if "=" not in "".join(texts or ()):
        values = listed(texts)
        return values[0] if len(values) == 1 else values or None  # one number stands for all queues
    return {names_of(model).typed(name): value for name, (value, *_) in (paired(texts, flag) or {}).items()}


def _bounds(texts: list[str] | None, model: Model) -> dict[str, Any]:
    """A bound for one queue takes the place of that for all."""
    if texts and "=" not in texts[0]:
        raise ModelError(f"must be pairs such as loss=0.01, got {show(texts[0])}")
    given = {key.partition("@")[::2]: value for key, (value, *_) in (paired(texts, "at_most") or {}).items()}
    bounds: dict[str, Any] = {name: value for (name, queue), value in given.items() if not queue}
    names = names_of(model)
    for (name, queue), value in given.items():
        if queue and not isinstance(bounds.get(name), dict):
            bounds[name] = dict.fromkeys(range(names.count), bounds[name]) if name in bounds else {}
        if queue:
            bounds[name] |= dict.fromkeys(names.indices(names.typed(queue)), value)
    return bounds

"""`pollsim trace`, `pollsim replay` and `pollsim transient`."""

import math
from functools import partial
from typing import Annotated, Any

from typer import Argument, Option

from pollsim import plots
from pollsim.checks import checked, limits, non_negative, positive, show, whole
from pollsim.cli.delivery import Delivery
from pollsim.cli.options import (
    Dates,
    Device,
    Json,
    Keywords,
    Load,
    ModelColumns,
    ModelFile,
    ModelSheet,
    NJobs,
    Output,
    Plot,
    Progress,
    Seed,
    Timezone,
    listed,
    open_model,
    paired,
    reads_models,
)
from pollsim.errors import ModelError
from pollsim.model import Model, names_of
from pollsim.simulation import histories
from pollsim.simulation.options import DEFAULT_CONFIDENCE

Waiting = Annotated[
    list[str] | None, Option(metavar="LIST", help="Customers present at time 0: 5 at every queue, 20,0,0 or bridge=20.")
]
ServerAt = Annotated[str | None, Option(metavar="QUEUE", help="The queue polled at time 0, by index or name.")]
EmptyVisits = Annotated[
    bool | None,
    Option(
        "--empty-visits/--no-empty-visits",
        help="Record the visits that serve nobody.",
        show_default="unless they far outnumber the customers",
    ),
]
Visits = Annotated[str | None, Option(metavar="FILE", help="Write the visits, as .csv, .xlsx, .json or .parquet.")]


@reads_models
def trace(
    model: ModelFile,
    customers: Annotated[float, Option(help="How many to record, over all queues.")] = 100,
    load: Load = None,
    waiting: Waiting = None,
    server_at: ServerAt = None,
    empty_visits: EmptyVisits = None,
    seed: Seed = None,
    progress: Progress = None,
    output: Output = None,
    visits: Visits = None,
    json: Json = False,
    plot: Plot = None,
    reading: Keywords = None,
) -> None:
    """Record one random history: the first customers, and the visits that serve them."""
    delivery = Delivery(json, plot, [model], output=output, visits=visits)
    opened = open_model(model, load, reading)
    start = _start(opened, waiting, server_at)
    _deliver(
        delivery, histories.trace(opened, customers, empty_visits=empty_visits, seed=seed, progress=progress, **start)
    )


@reads_models
def replay(
    model: ModelFile,
    arrivals: Annotated[
        str,
        Argument(
            metavar="ARRIVALS",
            help="A CSV, Excel or Parquet log with queue, arrival and, if known, batch and service or start and end.",
        ),
    ],
    switchovers: Annotated[
        str | None, Option(metavar="FILE", help="A CSV file with the columns queue and switchover.")
    ] = None,
    dates: Dates = None,
    timezone: Timezone = None,
    model_columns: ModelColumns = None,
    model_sheet: ModelSheet = None,
    server_at: ServerAt = None,
    empty_visits: EmptyVisits = None,
    seed: Seed = None,
    progress: Progress = None,
    output: Output = None,
    visits: Visits = None,
    json: Json = False,
    plot: Plot = None,
    reading: Keywords = None,
) -> None:
    """Run a model's policies and route on your own times. Those that you do not give are drawn."""
    delivery = Delivery(json, plot, [model, arrivals, switchovers], output=output, visits=visits)
    opened = open_model(
        model, None, (reading or {}) | {"columns": paired(model_columns, "model_columns"), "sheet": model_sheet}
    )
    result = histories.replay(
        opened,
        arrivals,
        switchovers=switchovers,
        dates=dates,
        timezone=timezone,
        **reading or {},
        server_at=_read_server_at(opened, server_at),
        empty_visits=empty_visits,
        seed=seed,
        progress=progress,
    )
    _deliver(delivery, result)


@reads_models
def transient(
    model: ModelFile,
    customers: Annotated[float, Option(help="Find the mean wait of each queue's first so many customers.")] = 0,
    times: Annotated[
        list[str] | None, Option(metavar="LIST", help="When to count the queues: 0,10,50, or first:last:step.")
    ] = None,
    load: Load = None,
    waiting: Waiting = None,
    server_at: ServerAt = None,
    replications: Annotated[float, Option(help="The number of independent runs.")] = 10_000,
    confidence: Annotated[float, Option(help="The level of the intervals.")] = DEFAULT_CONFIDENCE,
    device: Device = None,
    seed: Seed = None,
    n_jobs: NJobs = None,
    max_customers: Annotated[
        float | None, Option(help="The budget, over all replications.", show_default="about 40 seconds of one core")
    ] = None,
    progress: Progress = None,
    output: Output = None,
    json: Json = False,
    plot: Plot = None,
    plot_measure: Annotated[
        str | None, Option(metavar="NAME", help="What --plot draws: queue_length, number_present or wait.")
    ] = None,
    reading: Keywords = None,
) -> None:
    """Estimate the wait of the n-th customer and the queue lengths at time t, from a given start."""
    delivery = Delivery(json, plot, [model], output=output)
    opened = open_model(model, load, reading)
    result = histories.transient(
        opened,
        customers=customers,
        times=[time for item in listed(times) for time in checked(_read_times, item, "times")],
        replications=replications,
        confidence=confidence,
        device=device or "cpu",
        seed=seed,
        n_jobs=n_jobs,
        max_customers=max_customers,
        progress=progress,
        **_start(opened, waiting, server_at),
    )
    delivery.deliver(result, partial(plots.transient, measure=plot_measure), output=result.to_frame)


def _start(model: Model, waiting: list[str] | None, server_at: str | None) -> dict[str, Any]:
    counts = checked(lambda text: _read_waiting(model, text), ",".join(waiting or ["0"]), "waiting")
    return {"waiting": counts, "server_at": _read_server_at(model, server_at)}


def _read_server_at(model: Model, text: str | None) -> Any:
    return text and checked(names_of(model).typed, text.strip(), "server_at")


def _read_waiting(model: Model, text: str) -> int | list[int] | dict[int | str, int]:
    if "=" not in text:
        counts = list(map(whole(0), listed([text])))
        return counts[0] if len(counts) == 1 else counts
    pairs, names = [item.rpartition("=") for item in text.split(",")], names_of(model)
    by_queue = {names.typed(queue.strip()): whole(0)(count) for queue, _, count in pairs}
    if "" in by_queue or len(by_queue) < len(pairs):
        raise ModelError(f"must name each queue once, as in bridge=20,2=5; got {show(text)}")
    return by_queue


def _read_times(text: Any) -> list[float]:
    if ":" not in text:
        return [non_negative(text)]
    if len(parts := text.split(":")) != 3:
        raise ModelError(f"must be a time, or a range such as 0:100:5 (first, last, step); got {show(text)}")
    first, last, step = non_negative(parts[0]), non_negative(parts[1]), positive(parts[2])
    if not 0 <= (steps := (last - first) / step) <= limits.RANGE_VALUES:
        raise ModelError(
            f"must rise from its first time to its last in at most {limits.RANGE_VALUES:,} steps, got {show(text)}"
        )
    # Rounded, so that 0.1 + 0.2 is the 0.3 at which a constant time may end.
    return [float(f"{first + index * step:.15g}") for index in range(math.floor(steps + 1e-9) + 1)]


def _deliver(delivery: Delivery, result: histories.Trace) -> None:
    delivery.deliver(result, plots.timeline, output=lambda: result.customers, visits=lambda: result.visits)

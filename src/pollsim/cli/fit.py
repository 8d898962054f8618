"""`pollsim fit`."""

from typing import Annotated

from typer import Argument, Option

from pollsim import fitting, plots
from pollsim.checks import checked
from pollsim.cli.delivery import Delivery
from pollsim.cli.options import (
    Dates,
    Json,
    Keywords,
    ModelColumns,
    ModelSheet,
    NJobs,
    Output,
    Plot,
    Progress,
    Seed,
    Timezone,
    paired,
    reads_models,
)
from pollsim.cli.saving import Force, Save, check_save
from pollsim.cli.values import typed_value
from pollsim.simulation.options import DEFAULT_CONFIDENCE

Time = Annotated[
    str | None, Option(metavar="TIME", help="One for all queues, in the place of the log's or the model's.")
]


@reads_models
def fit(
    log: Annotated[
        str,
        Argument(
            metavar="LOG",
            help="A CSV, Excel or Parquet log with the columns queue and arrival, and others such as service.",
        ),
    ],
    model: Annotated[
        str | None, Option(metavar="FILE", help="What the log does not say: a table of queues, or a model file.")
    ] = None,
    save: Save = None,
    force: Force = False,
    dates: Dates = None,
    timezone: Timezone = None,
    model_columns: ModelColumns = None,
    model_sheet: ModelSheet = None,
    closed_after: Annotated[
        float | None, Option(help="Leave out just the silences longer than this.", show_default="the closed hours")
    ] = None,
    service: Time = None,
    switchover: Time = None,
    setup: Time = None,
    policy: Annotated[
        str | None,
        Option(help="One for all queues: gated, or '{type = \"limited\", k = 4}'.", show_default="exhaustive"),
    ] = None,
    keep_setup: Annotated[
        bool | None, Option("--keep-setup", help="A set-up is kept until another queue needs one.")
    ] = None,
    check: Annotated[
        bool, Option("--check/--no-check", help="Refuse a log that no model reproduces; or give the closest model.")
    ] = True,
    confidence: Annotated[float, Option(help="The level of the intervals.")] = DEFAULT_CONFIDENCE,
    seed: Seed = None,
    n_jobs: NJobs = None,
    progress: Progress = None,
    output: Output = None,
    json: Json = False,
    plot: Plot = None,
    reading: Keywords = None,
) -> None:
    """Fit a model to a log of arrivals, and print what was chosen and how sure its waits are."""
    delivery = Delivery(json, plot, [log, model, save], output=output)
    target = check_save(save, force, log, model)
    given = {"service": service, "switchover": switchover, "setup": setup, "policy": policy}
    fitted = fitting.fit(
        log,
        model=model,
        dates=dates,
        timezone=timezone,
        model_columns=paired(model_columns, "model_columns"),
        model_sheet=model_sheet,
        closed_after=closed_after,
        keep_setup=keep_setup,
        check=check,
        confidence=confidence,
        seed=seed,
        n_jobs=n_jobs,
        progress=progress,
        **{key: checked(typed_value, text, key) for key, text in given.items() if text is not None},
        **reading or {},
    )
    try:
        delivery.deliver(fitted, plots.fit, output=fitted.to_frame)
    finally:
        if target:
            fitted.model.save(target)

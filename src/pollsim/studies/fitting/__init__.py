"""Fitting: from a log of arrivals to a model."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from pollsim.checks import between, checked, positive, show
from pollsim.errors import ModelError, warn_caller
from pollsim.io.logs import Log
from pollsim.io.reading import Columns, Reading
from pollsim.model import Model
from pollsim.model.arrivals import Poisson
from pollsim.model.queue_names import QueueNames
from pollsim.simulation.options import DEFAULT_CONFIDENCE, optional, read_n_jobs, read_progress, read_seed
from pollsim.studies.fitting import doubts
from pollsim.studies.fitting.opening import Opening
from pollsim.studies.fitting.outline import Outline, by_queue, with_outline
from pollsim.studies.fitting.queues import TIMES, QueueFit, fit_queues, names_in
from pollsim.studies.fitting.result import Fit
from pollsim.studies.fitting.uncertainty import waits_of
from pollsim.theory.analysis import Analysis

__all__ = ["Fit", "fit"]


def fit(
    log: Any,
    *,
    model: Outline = None,
    columns: Columns | None = None,
    unit: str | None = None,
    dates: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    model_columns: Columns | None = None,
    model_sheet: str | int | None = None,
    closed_after: float | None = None,
    service: Any = None,
    switchover: Any = None,
    setup: Any = None,
    policy: Any = None,
    keep_setup: bool | None = None,
    confidence: float = DEFAULT_CONFIDENCE,
    seed: int | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Fit:
    """Fit a model to a log with a row for each arrival.

    Parameters
    ----------
    log : pandas.DataFrame, str or path-like
        A frame, or a CSV or Excel file. It has the columns `queue` and `arrival`, and any of `batch`, `service`,
        `switchover` and `setup`.
    model : Model, str or path-like, optional
        What the log does not say: a `Model`, or a file with a row for each queue, which need not be complete. It also
        gives the order of the queues. Without it, they are in the order of the alphabet.
    columns : dict, optional
        The log's own names for ours, such as `{"queue": "product", "arrival": "timestamp"}`.
    unit : str, optional
        The model's unit of time, such as "min". Timestamps, and times with a unit, are converted to it. By default
        timestamps are converted to seconds.
    dates : {"day-first", "month-first", "spreadsheet", "numbers"}, optional
        How to read the log's dates, where the log leaves that open.
    sheet : str or int, optional
        The log's sheet in a workbook, by name or position.
    encoding : str, optional
        That of text files which are not UTF-8.
    model_columns : dict, optional
        The same as `columns`, for a table of queues.
    model_sheet : str or int, optional
        The same as `sheet`, for a table of queues.
    closed_after : float, optional
        A silence longer than this, in the model's unit, is taken for a night or a weekend and left out.
    service, switchover, setup, policy : optional
        As for `Queue`: one for all queues, a list, or a dictionary by name. These take the place of what the log or
        `model` says. If nothing gives them, switchovers take no time and service is exhaustive.
    keep_setup : bool, optional
        As for `Model`. By default that of `model`, or else False.
    confidence : float, default 0.95
        The level of the waits' intervals.
    seed : int, optional
        Fixes those intervals. The model does not depend on it. By default one is drawn, and recorded in the result.
    n_jobs : int, optional
        The number of workers that work out those intervals, as for `sweep`.
    progress : bool, optional
        Whether to show a progress bar meanwhile, as for `sweep`.

    Returns
    -------
    Fit
        The fitted `model`, how well each time fits, and the waits with intervals that allow for the log's own error.

    Warns
    -----
    SimulationWarning
        For each way in which the model may mislead.

    References
    ----------
    Rubin (1981), for the Bayesian bootstrap that gives the intervals.

    Examples
    --------
    >>> import pollsim as ps
    >>> queue = ps.Queue(ps.Poisson(0.25), service=ps.Exponential(1), switchover=0.5, policy="gated")
    >>> model = ps.Model([queue] * 2)
    >>> log = ps.trace(model, customers=1000, seed=1).customers[["queue", "arrival", "service"]]
    >>> fitted = ps.fit(log, switchover=0.5, policy="gated", seed=1)
    >>> round(fitted.model.load, 1)
    0.5
    """
    level = checked(between(0.5, 0.999, "0.95 asks for 95%"), confidence, "confidence")
    seed, running = read_seed(seed), (read_n_jobs(n_jobs), read_progress(progress))
    closed_after = optional(positive, closed_after, "closed_after")
    opened: Log = checked(partial(Log, reading=Reading.of(columns, sheet, encoding, unit, dates)), log, "log")
    checked(opened.require, "arrival", "log")
    arrivals = checked(Log.arrivals, opened, "log")
    opening = Opening.of(arrivals, closed_after)
    keywords = {"service": service, "switchover": switchover, "setup": setup, "policy": policy}

    def build(outline: dict[str, Any] | None) -> tuple[Model, list[QueueFit], list[str]]:
        names, queues = (None, None) if outline else checked(names_in, opened, "log")
        rows = outline["queues"] if outline else [{"name": name} for name in names or ()]
        known, parts = QueueNames([row.get("name") for row in rows]), [part for part in TIMES if part in opened.columns]
        given = by_queue(keywords, known)
        parts = [part for part in parts if not all(part in own for own in given)]
        fits = checked(lambda log: fit_queues(log, known, queues, opening, arrivals.step, parts), opened, "log")
        fits = [
            each._replace(times={part: choice for part, choice in each.times.items() if part not in own})
            for each, own in zip(fits, given, strict=True)
        ]
        rows, assumptions = _completed(rows, fits, given, opened)
        further = {} if keep_setup is None else {"keep_setup": keep_setup}
        return Model.from_dict((outline or {}) | {"queues": rows} | further), fits, assumptions

    made, fits, assumptions = with_outline(model, Reading.of(model_columns, model_sheet, encoding, opened.unit), build)
    found = [*opened.warnings, *doubts.about_the_calendar(arrivals, opening, opened.unit)]
    found += _about_the_model(made, fits, opening, arrivals.step)
    warn_caller(found)
    if closures := opening.closed.shape[1]:
        assumptions.append(f"{closures:,} closed period{'s were' if closures > 1 else ' was'} left out.")
    find_waits = partial(waits_of, made, fits, level, seed, *running)
    return Fit(made, tuple(found), tuple(assumptions), opened.unit, level, seed, fits, find_waits)


def _completed(
    rows: Sequence[Mapping[str, Any]], fits: Sequence[QueueFit], given: Sequence[Mapping[str, Any]], log: Log
) -> tuple[list[dict[str, Any]], list[str]]:
    """Lay the log over the outline and the keywords over both, and fill in the rest."""
    completed, assumptions = [], dict[str, None]()
    for index, (row, fitted, own) in enumerate(zip(rows, fits, given, strict=True)):
        fields = {"arrivals": Poisson(0), **row, **({"arrivals": fitted.stream.arrivals} if fitted.stream else {})}
        fields |= {part: choice.distribution for part, choice in fitted.times.items()} | dict(own)
        if "service" not in fields:
            unread = f" (the log's columns {show(log.unread)} were not read)" * bool(log.unread)
            cure = "name the log's column with columns, or give service or a model that has it"
            raise ModelError(f"is not known for queue {show(row.get('name') or index)}{unread}; {cure}", ["service"])
        if not fields.keys() & {"switchover", "switchover_to", "setup"}:
            fields["switchover"], assumptions["Switchovers that were not given are taken to be 0."] = 0, None
        if "policy" not in fields:
            fields["policy"], assumptions["Where no policy was given, service is exhaustive."] = "exhaustive", None
        completed.append(fields)
    return completed, list(assumptions)


def _about_the_model(model: Model, fits: Sequence[QueueFit], opening: Opening, step: float) -> list[str]:
    names = [show(queue.name) if queue.name else f"queue {index}" for index, queue in enumerate(model.queues)]
    streams = {name: each.stream for name, each in zip(names, fits, strict=True) if each.stream}
    counts = {f"the arrivals at {name}": len(stream.times) for name, stream in streams.items()}
    for name, each in zip(names, fits, strict=True):
        samples = {part: int(choice.atoms.counts.sum()) for part, choice in each.times.items()}
        counts |= {f"the {part} at {name}": count for part, count in samples.items() if each.rows >= doubts.FEW_ROWS}
    found = doubts.about_queues(streams, counts, opening, step)
    if absent := [name for name, each in zip(names, fits, strict=True) if not each.rows]:
        found.append(f"The log has no rows for {doubts.listed(absent)}, whose arrivals stay as the model gave them.")
    if Analysis(model).stable is False:
        found.append(
            f"The fitted model is overloaded, at a load of {model.load:.3g}, so its waits grow without end. "
            "Check that arrivals and services are in the same unit."
        )
    return found

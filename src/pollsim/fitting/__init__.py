"""Fitting: from a log of arrivals to a model."""

from functools import partial
from typing import Any

from pollsim.checks import between, checked, positive
from pollsim.errors import ModelError, warn_caller
from pollsim.fitting import words
from pollsim.fitting.draft import Draft
from pollsim.fitting.ladder import climb
from pollsim.fitting.outline import Outline, with_outline
from pollsim.fitting.own_waits import OwnWaits
from pollsim.fitting.result import Fit
from pollsim.fitting.uncertainty import no_waits, waits_of
from pollsim.io.logs import Log
from pollsim.io.reading import Columns, Reading
from pollsim.model.system import with_comments
from pollsim.simulation.options import DEFAULT_CONFIDENCE, flag, optional, read_n_jobs, read_progress, read_seed

__all__ = ["Fit", "fit"]


def fit(
    log: Any,
    *,
    model: Outline = None,
    columns: Columns | None = None,
    unit: str | None = None,
    dates: str | None = None,
    timezone: str | None = None,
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
    check: bool = True,
    confidence: float = DEFAULT_CONFIDENCE,
    seed: int | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Fit:
    """Fit a model to a log, and check that it gives the waits that a replay of the log gives.

    Parameters
    ----------
    log : pandas.DataFrame, str or path-like
        A frame, or a CSV, Excel or Parquet file. It has the columns `queue` and `arrival`, and any of `batch`,
        `service`, `start`, `end`, `switchover` and `setup`.
    model : Model, str or path-like, optional
        What the log does not say: a `Model`, or a file with a row for each queue, which need not be complete. It also
        gives the order of the queues. Without it, they are in the order of the alphabet.
    columns : dict, optional
        The log's own names for ours, such as `{"queue": "product", "arrival": "timestamp"}`.
    unit : str, optional
        The model's unit of time, such as "min". Timestamps, and times with a unit, are converted to it. By default
        timestamps are converted to seconds.
    dates : {"day-first", "month-first", "year-first", "spreadsheet", "unix", "numbers"}, optional
        How to read the log's dates, where the log leaves that open.
    timezone : str, optional
        The zone of the log's clock, such as "Europe/Warsaw", so that a change to summer time is understood.
    sheet : str or int, optional
        The log's sheet in a workbook, by name or position.
    encoding : str, optional
        That of text files which are not UTF-8.
    model_columns : dict, optional
        The same as `columns`, for a table of queues.
    model_sheet : str or int, optional
        The same as `sheet`, for a table of queues.
    closed_after : float, optional
        The silences that are longer than this, in the model's unit, are left out as closed hours, and no others. By
        default nights, breaks, weekends and holidays are found from the log.
    service, switchover, setup, policy : optional
        As for `Queue`: one for all queues, a list, or a dictionary by name. These take the place of what the log or
        `model` says. Several queues need switchovers or set-ups from one of the three. If nothing gives a policy,
        service is exhaustive.
    keep_setup : bool, optional
        As for `Model`. By default that of `model`, or else False.
    check : bool, default True
        Whether to refuse a log that no model reproduces. If False, the closest model is given then, without waits.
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

    Raises
    ------
    ModelError
        If no model reproduces the log. The message says what the log has that the model lacks.

    References
    ----------
    Rubin (1981), for the Bayesian bootstrap that gives the intervals. Rydén (1996), for the likelihood of an MMPP.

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
    closed_after, check = optional(positive, closed_after, "closed_after"), checked(flag, check, "check")
    reading = Reading.of(columns, sheet, encoding, unit, dates, timezone)
    opened: Log = checked(partial(Log, reading=reading), log, "log")
    checked(opened.require, "arrival", "log")
    arrivals, unit = checked(lambda log: (log.arrivals(), log.unit), opened, "log")
    keywords = {"service": service, "switchover": switchover, "setup": setup, "policy": policy}
    first = partial(Draft.of, opened, arrivals, keywords, keep_setup, closed_after)
    draft = with_outline(model, Reading.of(model_columns, model_sheet, encoding, unit), first)

    best = climb(draft.model, draft.seen, draft.calendar)
    own = OwnWaits.of(opened, arrivals, best, draft.calendar)
    refusal = words.refusal(best, draft.calendar) or words.overtime(own)
    if refusal and check:
        cure = "replay takes the log as it is, and check=False gives the closest model, without waits."
        raise ModelError(f"no model will do. {refusal} In any case, {cure}", ["log"])
    fits = list(draft.fits)
    for queue in best.queues:
        fits[queue.number] = fits[queue.number]._replace(stream=queue.stream)
    doubts = (*opened.warnings, *draft.doubts, *words.doubts(best, fits, refusal, own))
    assumptions = (*draft.assumptions, *words.assumptions(best, draft.calendar))
    made = with_comments(best.model, words.comments(opened.count, unit, assumptions, doubts))
    warn_caller(doubts)
    find_waits = partial(waits_of, made, fits, level, seed, *running, best.ratios)
    if refusal:
        find_waits = partial(no_waits, made)
    return Fit(made, doubts, assumptions, unit, level, seed, fits, find_waits)

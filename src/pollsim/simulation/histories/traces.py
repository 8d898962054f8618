"""One history of a system, customer by customer: on random times, or on the user's own."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pollsim.backends.general.layout import GeneralLayout
from pollsim.checks import checked, limits, whole
from pollsim.errors import ModelError
from pollsim.io.reading import Columns, Reading
from pollsim.model import Model, read_model
from pollsim.plain import rows_to_plain
from pollsim.simulation import options
from pollsim.simulation.histories.given import read_given
from pollsim.simulation.histories.recording import History
from pollsim.simulation.histories.start import lay_out_start, read_server_at, read_waiting
from pollsim.simulation.results.columns import add_names
from pollsim.tables import Printed, Table, number, queue_label, shortened
from pollsim.theory.traffic import Traffic
from pollsim.version import __version__

if TYPE_CHECKING:
    import pandas as pd

    Times = ArrayLike | Sequence[ArrayLike | None] | Mapping[Any, ArrayLike] | pd.DataFrame | str | PathLike[str]


@dataclass(frozen=True, eq=False, repr=False)
class Trace(Printed):
    """What happened to each customer, and at each visit. `trace` and `replay` return it.

    Attributes
    ----------
    model : Model
        What was simulated.
    customers : pandas.DataFrame
        A row for each, in order of arrival: `queue`, `number` (at its queue, from 0), `arrival`, `service`, `start`,
        `end`, `wait` and `lost`. The start, end and wait of one who was not served are NaN. If the model has a
        patience, `gave_up` is the time at which one did. If customers move, a row is one stay, and `came_from` is the
        queue before it, or -1.
    visits : pandas.DataFrame
        A row for each, up to the one that serves the last of those customers: `queue`, `start`, `end`, `found`,
        `served`, `left_behind`, and the `switchover` that followed. The last visit may be cut short. If the model has
        set-ups, `setup` is the time that the visit spent on one.
    seed : int
        The seed of whatever was drawn.
    empty_visits : bool
        Whether `visits` has those that served nobody.

    Examples
    --------
    >>> import pollsim as ps
    >>> queue = ps.Queue(ps.Poisson(0.25), service=1, switchover=0.5, policy="gated")
    >>> history = ps.replay(ps.Model([queue]), arrivals=[0.25, 0.75], empty_visits=False, seed=1)
    >>> history.customers[["arrival", "start", "wait"]]
       arrival  start  wait
    0     0.25    0.5  0.25
    1     0.75    2.0  1.25
    >>> history.visits["served"].tolist()
    [1, 1]
    """

    model: Model
    customers: pd.DataFrame
    visits: pd.DataFrame
    seed: int
    empty_visits: bool = True

    def to_dict(self) -> dict[str, Any]:
        """Return the customers as `rows`, and the `visits`, as JSON's values: NaN becomes None."""
        return rows_to_plain(self.customers, visits=self.visits.to_dict("records"), empty_visits=self.empty_visits)

    def _tables(self, most_rows: int | None) -> list[Table]:
        size = len(self.model.queues)
        grouped = self.customers.groupby("queue")
        counts = {"arrived": grouped.size(), "served": grouped["wait"].count(), "lost": grouped["lost"].sum()}
        counts |= {"gave up": grouped["gave_up"].count()} if "gave_up" in self.customers else {}
        columns = [[f"{count:,}" for count in column.reindex(range(size), fill_value=0)] for column in counts.values()]
        columns += [
            list(map(number, waits.reindex(range(size)))) for waits in (grouped["wait"].mean(), grouped["wait"].max())
        ]
        labels = [queue_label(index, queue.name) for index, queue in enumerate(self.model.queues)]
        rows = shortened([list(row) for row in zip(labels, *columns, strict=True)], most_rows)
        visits = "visits" if self.empty_visits else "visits that served somebody"
        title = f"{len(self.customers):,} customers and {len(self.visits):,} {visits}, seed {self.seed}"
        return [Table(["queue", *counts, "mean wait", "longest"], rows, title)]


def trace(
    model: Model,
    customers: float = 100,
    *,
    waiting: int | Sequence[int] | Mapping[Any, int] = 0,
    server_at: int | str | None = None,
    empty_visits: bool | None = None,
    seed: int | None = None,
    progress: bool | None = None,
) -> Trace:
    """Record the first customers to arrive, and the visits until they have left. The model need not be stable.

    Parameters
    ----------
    model : Model
        The polling system.
    customers : int, default 100
        How many to record, over all queues.
    waiting : int, list or dict, default 0
        The customers present at time 0: so many at every queue, a list, or a dictionary by index or name.
    server_at : int or str, optional
        The queue that the server polls at time 0, by index or name; by default the first of its route.
    empty_visits : bool, optional
        Whether to record the visits that serve nobody. By default they are, unless they far outnumber the customers.
    seed : int, optional
        Fixes the trace. Variants of a model get the same arrivals and services from one seed. By default one is drawn,
        and recorded in the result.
    progress : bool, optional
        Whether to show a progress bar. By default a long run does, if standard error is a terminal.

    Returns
    -------
    Trace
        A frame of the customers, and one of the visits.

    Examples
    --------
    >>> import pollsim as ps
    >>> queue = ps.Queue(ps.Poisson(0.25), service=1, switchover=0.5, policy="gated")
    >>> history = ps.trace(ps.Model([queue] * 2), customers=3, seed=1)
    >>> history.customers[["queue", "arrival", "wait"]].round(2)
       queue  arrival  wait
    0      1     2.81  0.69
    1      1     3.19  1.31
    2      1     3.24  2.26
    """
    model, seed = read_model(model), options.read_seed(seed)
    count = checked(whole(1, limits.TRACED_CUSTOMERS), customers, "customers")
    traffic = Traffic.of(model)
    lay_out = partial(lay_out_start, model, traffic, waiting, server_at)
    present = int(read_waiting(waiting, model).sum())
    is_endless = traffic.used.any() or (present and traffic.has_moves)
    available, rate = np.inf if is_endless else present, float(traffic.rate.sum())
    span = max(count - present, 0) / rate if rate else 0
    history = History(model, traffic, lay_out, int(min(count, available)), available, span * (1 - traffic.load), seed)
    return _record(history, empty_visits, progress)


def replay(
    model: Model,
    arrivals: Times,
    services: Times | None = None,
    switchovers: Times | None = None,
    *,
    columns: Columns | None = None,
    unit: str | None = None,
    dates: str | None = None,
    timezone: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    server_at: int | str | None = None,
    empty_visits: bool | None = None,
    seed: int | None = None,
    progress: bool | None = None,
) -> Trace:
    """Run a model's policies, route, capacities and orders on the user's own times, until all have left.

    Times are given as a list with an array for each queue, a dictionary of arrays by index or name, or for a single
    queue one array. A frame or a file with a row for each time can stand for those. Times not given are drawn.

    Parameters
    ----------
    model : Model
        The polling system. Its own arrivals are not used.
    arrivals : arrays, pandas.DataFrame or path
        The time at which each customer comes, counted from 0; or rows of `queue`, `arrival` and `service`.
        A `start` and an `end` can stand for the service.
    services : arrays, optional
        The service time of each of those customers. Rows of arrivals have them in their column `service` instead.
    switchovers : arrays, pandas.DataFrame or path, optional
        The times to leave each queue, used in turn; or rows of `queue` and `switchover`.
    columns : dict, optional
        The log's own names for our columns, such as `{"queue": "product", "arrival": "timestamp"}`.
    unit : str, optional
        The model's unit of time, such as "min", to which timestamps are converted. By default seconds.
    dates : {"day-first", "month-first", "year-first", "spreadsheet", "unix", "numbers"}, optional
        How to read the log's dates, where the log leaves that open.
    timezone : str, optional
        The zone of the log's clock, such as "Europe/Warsaw", so that summer time is allowed for.
    sheet : str or int, optional
        A workbook's sheet, by name or position. By default, the one that has such a table.
    encoding : str, optional
        That of a text file which is not UTF-8, such as "cp1250".
    server_at : int or str, optional
        The queue that the server polls at time 0, by index or name; by default the first of its route.
    empty_visits : bool, optional
        Whether to record the visits that serve nobody. By default they are, unless they far outnumber the customers.
    seed : int, optional
        Fixes whatever is drawn: times not given, a random route or order, and the policies' coins. By default one is
        drawn, and recorded in the result.
    progress : bool, optional
        Whether to show a progress bar. By default a long run does, if standard error is a terminal.

    Returns
    -------
    Trace
        A frame of the customers, and one of the visits.

    Examples
    --------
    >>> import pollsim as ps
    >>> queue = ps.Queue(ps.Poisson(0.25), service=1, switchover=0.5, policy="gated")
    >>> history = ps.replay(ps.Model([queue] * 2), arrivals=[[0, 1], [0.5]], services=[[2, 1], [1]], seed=1)
    >>> history.customers[["queue", "arrival", "service", "wait"]]
       queue  arrival  service  wait
    0      0      0.0      2.0   0.0
    1      1      0.5      1.0   2.0
    2      0      1.0      1.0   3.0
    """
    model, seed = read_model(model), options.read_seed(seed)
    reading = Reading.of(columns, sheet, encoding, unit, dates, timezone)
    given, traffic = read_given(model, arrivals, services, switchovers, reading), Traffic.of(model)
    times = np.concatenate([given[queue, "arrivals"] for queue in range(len(model.queues))])
    if not 0 < len(times) <= limits.TRACED_CUSTOMERS:
        raise ModelError(f"must hold from 1 to {limits.TRACED_CUSTOMERS:,} customers, got {len(times):,}", ["arrivals"])
    lay_out = partial(GeneralLayout.of, model, traffic, given=given, server_at=read_server_at(server_at, model))
    if times.max() > limits.REPLAYED_CYCLES * traffic.empty_cycle > 0 and switchovers is None:
        polls = traffic.polls_in(times.max())
        problem = f"the server would make {polls:.2g} switchovers before the last customer comes, at {times.max():g}"
        raise ModelError(f"{problem}; count the times from the start, in the model's unit", ["arrivals"])
    work = sum(
        given[queue, "services"].sum() if (queue, "services") in given else len(given[queue, "arrivals"]) * mean
        for queue, mean in enumerate(traffic.service_mean)
    )
    idle = times.max() - work if switchovers is None else 0  # given ones run out in good time
    return _record(History(model, traffic, lay_out, len(times), len(times), idle, seed, given), empty_visits, progress)


def _record(history: History, empty_visits: object, progress: object) -> Trace:
    import pandas as pd

    wanted = options.optional(options.flag, empty_visits, "empty_visits")
    record = history.record(wanted, options.read_progress(progress))
    frames = pd.DataFrame(record.customers, copy=False), pd.DataFrame(record.visits, copy=False)
    for frame in frames:
        add_names(frame, history.model)
        frame.attrs.update(version=__version__, seed=history.seed)
    return Trace(history.model, *frames, history.seed, record.has_empty_visits)

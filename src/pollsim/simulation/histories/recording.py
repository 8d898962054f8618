"""Running one history, in time and memory that go with its customers."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pollsim import _general
from pollsim.arrays import Array
from pollsim.backends.general.engine import Engine, Replication, replication_keys
from pollsim.backends.general.hooks import EmptyVisitsError
from pollsim.backends.general.layout import GeneralLayout, Given
from pollsim.backends.general.leaps import with_leaps
from pollsim.backends.monitor import Monitor
from pollsim.checks import limits
from pollsim.errors import ModelError
from pollsim.model import Model
from pollsim.simulation.progress import ProgressBar
from pollsim.theory.traffic import Traffic

_FURTHER = 100_000  # customers, beyond as many again, for which a trace waits to see its own served
# Empty visits count as few up to the first number and the second for each customer, but never beyond the third.
_FEW, _FEW_A_CUSTOMER, _MOST_FEW = 200_000, 10, 2_000_000
_MOST_RECORDED = 2**23  # the rows of the kernel's log
_TIMES = "start", "end", "switchover", "setup"
_ARRIVAL, _SERVICE, _VISIT = map(_general.EVENTS.index, ("arrival", "service", "visit"))


class Record(NamedTuple):
    """The columns of a trace's two frames."""

    customers: dict[str, Any]
    visits: dict[str, Any]
    has_empty_visits: bool


@dataclass(frozen=True, eq=False)
class History:
    """A history that has not been run yet.

    Attributes:
        lay_out: Returns the layout, given what it is to log.
        count: The customers to record.
        available: Those who will ever come.
        idle: About how long the server will not be serving until the last of them comes; at most 0 if unknown.
        given: The user's own times.
    """

    model: Model
    traffic: Traffic
    lay_out: Callable[..., GeneralLayout]
    count: int
    available: float
    idle: float
    seed: int
    given: Given = field(default_factory=dict)

    def record(self, empty_visits: bool | None, progress: bool | None) -> Record:
        """Run it. Unless the empty visits are asked for, they are made one by one only if they prove to be few."""
        layout = self.lay_out(logs=True, logs_empty_visits=empty_visits is not False)
        if empty_visits:
            if (polls := self.traffic.polls_in(self.idle)) > 2 * _MOST_RECORDED:
                problem = f"the server would make about {polls:.2g} visits, and a trace holds {_MOST_RECORDED:,}"
                raise ModelError(f"{problem}; set empty_visits=False, or take fewer customers")
            return self._run(layout, progress)

        few = min(_FEW + _FEW_A_CUSTOMER * self.count, _MOST_FEW)
        if self.traffic.polls_in(self.idle) < 2 * few:
            with suppress(EmptyVisitsError):
                return self._run(replace(layout, most_empty=few), progress)
        layout = with_leaps(self.lay_out(logs=True), self.model, self.traffic, self.seed)
        self._require_few_polls(layout)
        return self._run(replace(layout, most_empty=2 * limits.IDLE_VISITS), progress)

    def _require_few_polls(self, layout: GeneralLayout) -> None:
        unskipped = self.idle if layout.draws_switchovers else min(self.idle, self.count * layout.margin / layout.ticks)
        if (polls := self.traffic.polls_in(unskipped)) > limits.REPLAYED_POLLS:
            problem = f"the server would make about {polls:.2g} switchovers that cannot be skipped"
            cure = "take fewer customers, or switchovers with a lighter tail, or a route without very rare moves"
            raise ModelError(f"{problem}; {cure}", ["arrivals" if self.given else "customers"])

    def _run(self, layout: GeneralLayout, progress: bool | None) -> Record:
        count = self.count
        with ProgressBar(progress) as bar:
            bar.expected = count
            engine = Engine(layout, Monitor(bar.advance))
            engine.resume(replication := Replication(replication_keys(self.seed, 0, 1)[0]))
            engine.skip(count)
            log = engine.kernel.log()
            arrivals = log[log[:, 0] == _ARRIVAL, :6]
            arrivals = arrivals[np.lexsort((arrivals[:, 3], arrivals[:, 1], arrivals[:, 2]))[:count]]
            lost = arrivals[:, 5] > 0
            # Later customers may be served before some of these, so go on for a while.
            while (pending := np.count_nonzero((rows := _service_rows(log, arrivals)) < 0) - lost.sum()) and (
                replication.age < 2 * count + _FURTHER
            ):
                if not engine.skip(int(min(max(pending, replication.age - count), self.available - replication.age))):
                    break  # those who are left never meet their threshold
                log = engine.kernel.log()
        del engine  # its log is as large as the copy

        ticks, (queue, number), service = layout.ticks, arrivals[:, [1, 3]].astype(np.int64).T, arrivals[:, 4]
        start, wait = (np.where(rows >= 0, log[rows, column], np.nan) for column in (2, 4))
        customers = {"queue": queue, "number": number, "arrival": arrivals[:, 2] / ticks, "service": service / ticks}
        for (index, name), values in self.given.items():  # as they came, not rounded on the way to ticks and back
            if name != "switchovers":
                customers[name.removesuffix("s")][queue == index] = values
        customers |= {"start": start / ticks, "end": (start + service) / ticks, "wait": wait / ticks, "lost": lost}
        return Record(customers, _visits(log if pending else log[: rows.max()], layout), layout.logs_empty_visits)


def _service_rows(log: Array, arrivals: Array) -> NDArray[np.int64]:
    """Return the row of the log in which each of these customers is served, or -1."""
    rows = np.flatnonzero(log[:, 0] == _SERVICE)
    served, wanted = log[rows, 1] * 2**32 + log[rows, 3], arrivals[:, 1] * 2**32 + arrivals[:, 3]
    found = np.full(len(arrivals), -1)
    _, among_served, among_wanted = np.intersect1d(served, wanted, assume_unique=True, return_indices=True)
    found[among_wanted] = rows[among_served]
    return found


def _visits(log: Array, layout: GeneralLayout) -> dict[str, Any]:
    names = ["queue", "start", "end", "found", "served", "left_behind", "switchover", "setup"]
    columns = dict(zip(names, log[:, 1:].T, strict=True))
    rows = np.flatnonzero(log[:, 0] == _VISIT)
    if not layout.logs_empty_visits:
        rows = rows[columns["served"][rows] > 0]
    return {
        name: column[rows] / layout.ticks if name in _TIMES else column[rows].astype(np.int64)
        for name, column in columns.items()
        if name != "setup" or layout.rules["sets_up"].any()
    }

"""Running one history, in time and memory that go with its customers."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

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
from pollsim.tuning import histories as tuned

_TIMES = "start", "end", "switchover", "setup"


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
            if (polls := self.traffic.polls_in(self.idle)) > 2 * limits.TRACED_ROWS:
                problem = f"the server would make about {polls:.2g} visits, and a trace holds {limits.TRACED_ROWS:,}"
                raise ModelError(f"{problem}; set empty_visits=False, or take fewer customers")
            return self._run(layout, progress)

        few = min(tuned.FEW + tuned.FEW_A_CUSTOMER * self.count, tuned.MOST_FEW)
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
            memory = engine.memory
            if self.given and self.traffic.has_moves:
                count = self._see_all_out(engine, replication)
            rows = memory.customer_rows[: memory.log.customers]
            # Each queue's rows are in order of arrival already.
            first = np.lexsort((rows["queue"], rows["arrival"]))[:count]
            # Later customers may be served before some of these, so go on for a while.
            while (pending := _pending(memory.customer_rows[first])) and replication.age < 2 * count + tuned.FURTHER:
                if not engine.skip(int(min(max(pending, replication.age - count), self.available - replication.age))):
                    break  # those who are left never meet their threshold

        rows = memory.customer_rows.take(first)
        visits = memory.visit_rows[: memory.log.visits if pending else rows["visit"].max() + 1]
        return Record(self._customers(rows, layout.ticks), _columns(visits, layout), layout.logs_empty_visits)

    def _see_all_out(self, engine: Engine, replication: Replication) -> int:
        """Go on until the given customers have ended their last stays, and return the number of stays."""
        memory = engine.memory
        while True:
            moved = np.count_nonzero(memory.customer_rows["came_from"][: memory.log.customers] >= 0)
            stays = self.count + moved + np.count_nonzero(memory.queues["moving"])
            if not engine.skip(int(stays - replication.age)):
                return int(memory.log.customers)

    def _customers(self, rows: NDArray[np.void], ticks: float) -> dict[str, Any]:
        customers = {name: np.array(rows[name]) for name in ("queue", "number")}
        customers |= {name: rows[name] / ticks for name in ("arrival", "service")}
        for (index, name), values in self.given.items():  # as they came, not rounded on the way to ticks and back
            if name != "switchovers":
                customers[name.removesuffix("s")][(rows["queue"] == index) & (rows["came_from"] < 0)] = values
        customers |= {"start": rows["start"] / ticks, "end": (rows["start"] + rows["service"]) / ticks}
        customers |= {"wait": rows["wait"] / ticks, "lost": rows["lost"] > 0}
        if any(self.model.each(lambda queue: queue.patience)):
            customers["gave_up"] = rows["gave_up"] / ticks
        return customers | ({"came_from": np.array(rows["came_from"])} if self.traffic.has_moves else {})


def _pending(rows: NDArray[np.void]) -> int:
    return int(np.count_nonzero((rows["visit"] < 0) & (rows["lost"] == 0) & np.isnan(rows["gave_up"])))


def _columns(visits: NDArray[np.void], layout: GeneralLayout) -> dict[str, Any]:
    shown = slice(None) if layout.logs_empty_visits else visits["served"] > 0
    return {
        name: visits[name][shown] / layout.ticks if name in _TIMES else np.array(visits[name][shown])
        for name in visits.dtype.names or ()
        if name != "setup" or layout.rules["sets_up"].any()
    }

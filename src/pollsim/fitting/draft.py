"""The simplest model of a log: what its rows say, laid over the outline, and the keywords over both."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

from pollsim.checks import checked, show
from pollsim.errors import ModelError
from pollsim.fitting.lacks import Seen
from pollsim.fitting.outline import by_queue, is_periodic
from pollsim.fitting.queues import TIMES, QueueFit, fit_queue, labels_in, names_in
from pollsim.fitting.rows import Arranged, Calendar
from pollsim.fitting.words import label
from pollsim.io.logs import Log, Times
from pollsim.model import Model
from pollsim.model.arrivals import Poisson
from pollsim.model.queue import OF_THE_STOP
from pollsim.model.queue_names import QueueNames
from pollsim.simulation.histories.log_queues import queues_of


class Draft(NamedTuple):
    """The first rung of the ladder.

    Attributes:
        fits: One for each queue.
        seen: The queues that have rows.
        assumptions: What nobody said, and was filled in.
        doubts: What may have been misread.
    """

    model: Model
    fits: list[QueueFit]
    seen: list[Seen]
    calendar: Calendar
    assumptions: list[str]
    doubts: list[str]

    @classmethod
    def of(
        cls,
        log: Log,
        arrivals: Times,
        keywords: Mapping[str, Any],
        keep_setup: bool | None,
        closed_after: float | None,
        outline: dict[str, Any] | None,
    ) -> Self:
        """Fit each queue by itself. The `keywords` hold the user's times and policies."""
        if outline:
            described = outline["queues"]
            names = QueueNames([row.get("name") for row in described])
            queues = checked(lambda log: queues_of(log, names), log, "log")
        else:
            found, queues = checked(names_in, log, "log")
            described, names = [{"name": name} for name in found], QueueNames(found)
        given = by_queue(keywords, names)
        parts = [part for part in TIMES if part in log.columns and not all(part in own for own in given)]
        columns = checked(lambda log: {part: log.durations(part, part != "service") for part in parts}, log, "log")
        sizes, is_timetabled = checked(Log.batches, log, "log"), list(map(is_periodic, described))
        arranged = Arranged.of(arrivals, queues, sizes, is_timetabled, log.unit, closed_after)

        fits, seen = [], []
        has_spans = "service" in columns and log.columns["service"] == log.columns.get("end")
        for index, (rows, own) in enumerate(zip(arranged.queues, given, strict=True)):
            fit = fit_queue(rows, {part: column for part, column in columns.items() if part not in own}, has_spans)
            fits.append(fit)
            if fit.stream:
                where = f" at {label(index, described[index].get('name'))}" if len(described) > 1 else ""
                services = columns["service"].values[rows.places] if "service" in fit.times else None
                blur = columns["service"].step ** 2 / 6 if has_spans else 0.0
                seen.append(Seen(index, where, rows, fit.stream, services, blur))
        completed, assumptions = _completed(described, fits, given, log)
        if not outline and len(described) > 2:
            assumptions.append("The server visits the queues in the order of their names.")
        further = {} if keep_setup is None else {"keep_setup": keep_setup}
        model = Model.from_dict((outline or {}) | {"queues": completed} | further)
        doubts = []
        if "queue" not in log.columns and (labels := labels_in(log)):
            cure = f"If {show(labels[0])} has the queues, say so: columns={show({'queue': labels[0]})}."
            doubts.append(f"The log has no column 'queue', so all its rows are taken for one queue. {cure}")
        return cls(model, fits, seen, arranged.calendar, assumptions, doubts)


def _completed(
    described: Sequence[Mapping[str, Any]], fits: Sequence[QueueFit], given: Sequence[Mapping[str, Any]], log: Log
) -> tuple[list[dict[str, Any]], list[str]]:
    completed, assumptions = [], dict[str, None]()
    for index, (row, fitted, own) in enumerate(zip(described, fits, given, strict=True)):
        fields = {"arrivals": Poisson(0), **row, **({"arrivals": fitted.stream.arrivals} if fitted.stream else {})}
        fields |= {part: choice.distribution for part, choice in fitted.times.items()} | dict(own)
        known = {key for key, value in fields.items() if value is not None}
        if "then" in known:
            cure = "fit the log without it, and then give the arrivals from outside yourself"
            problem = "cannot be fitted, since a log does not tell who moved"
            raise ModelError(f"{problem}; {cure}", ["model", "queues", index, "then"])
        if "service" not in known:
            raise _not_known("service", index, row, log, "")
        if known & {"behind", "beside"}:  # what was given for all queues holds for its stop
            completed.append({key: value for key, value in fields.items() if key not in OF_THE_STOP})
            continue
        if not known & {"switchover", "switchover_to"}:
            if "setup" in known:
                assumptions["Where a queue has a set-up and no switchover was given, moving on takes no time."] = None
            elif len(described) == 1:
                assumptions["No switchover was given, so the server never leaves its one queue."] = None
            else:
                raise _not_known("switchover", index, row, log, "; it is 0 only if you say so")
            fields["switchover"] = 0
        if "policy" not in known:
            fields["policy"], assumptions["Where no policy was given, service is exhaustive."] = "exhaustive", None
        completed.append(fields)
    return completed, list(assumptions)


def _not_known(part: str, index: int, row: Mapping[str, Any], log: Log, remark: str) -> ModelError:
    unread = f" (the log's columns {show(log.unread)} were not read)" if log.unread else ""
    cure = f"name the log's column with columns, or give {part} or a model that has it"
    return ModelError(f"is not known for queue {show(row.get('name') or index)}{unread}; {cure}{remark}", [part])

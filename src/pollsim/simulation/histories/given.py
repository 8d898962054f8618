"""The user's own times, from arrays, frames or files."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pollsim.arrays import Array
from pollsim.checks import checked, finite, limits, non_negative, show
from pollsim.errors import ModelError, warn_caller
from pollsim.io.logs import Log
from pollsim.io.reading import Reading
from pollsim.io.timestamps import Blame
from pollsim.model import Model, names_of
from pollsim.model.queue import longest_allowed
from pollsim.simulation.histories.log_queues import queues_of


@dataclass(frozen=True)
class _Times:
    """One queue's times, with the way to name the place that each came from."""

    values: Array
    blame: Blame


def read_given(
    model: Model, arrivals: object, services: object, switchovers: object, reading: Reading
) -> dict[tuple[int, str], Array]:
    """Return the times by queue and by argument. Every queue has arrivals, if only none."""
    if _is_table(arrivals):
        log = checked(partial(Log, reading=reading), arrivals, "arrivals")
        found = checked(partial(_arrivals_in, model), log, "arrivals")
        reading = replace(reading, unit=log.unit)
        warn_caller(log.warnings)
        if services is not None:
            raise ModelError(
                "cannot be given beside a table of arrivals; put them in its column 'service'", ["services"]
            )
    elif option := next((name for name in ("columns", "dates", "timezone") if getattr(reading, name)), None):
        raise ModelError("is only for a frame or a file of arrivals", [option])
    else:
        found = _from_arrays(model, "arrivals", arrivals)
        if _is_table(services):
            raise ModelError("must be arrays; or give one table as arrivals, with a column 'service'", ["services"])
        found |= {} if services is None else _from_arrays(model, "services", services)
    if _is_table(switchovers):
        log = checked(
            partial(Log, reading=Reading(encoding=reading.encoding, unit=reading.unit)), switchovers, "switchovers"
        )
        found |= checked(partial(_switchovers_in, model), log, "switchovers")
        warn_caller(log.warnings)
    elif switchovers is not None:
        found |= _from_arrays(model, "switchovers", switchovers)

    given = {(queue, "arrivals"): np.zeros(0) for queue in range(len(model.queues))}
    given |= {key: _checked_times(times, key[1], model.slotted) for key, times in found.items()}
    for (queue, name), times in found.items():
        if name == "services" and (bad := times.values > (most := longest_allowed(model.queues[queue]))).any():
            problem = f"is {show(times.values[bad.argmax()])}, which would never fit the policy's {most:.12g}"
            raise times.blame(f"{problem}; raise that, or allow overrun", int(bad.argmax()))
    for (queue, name), values in given.items():
        if name == "services" and len(values) != (count := len(given[queue, "arrivals"])):
            raise ModelError(f"must have a time for each of the {count:,} arrivals, got {len(values):,}", [name, queue])
    return given


def _is_table(value: object) -> bool:
    return isinstance(value, str | PathLike) or hasattr(value, "columns")


def _from_arrays(model: Model, name: str, value: Any) -> dict[tuple[int, str], _Times]:
    if not isinstance(value, Mapping) and hasattr(value, "__len__") and isinstance(next(iter(value), 0), Real):
        if len(model.queues) > 1:
            raise ModelError(f"must hold a list of times for each of the {len(model.queues):,} queues", [name])
        value = [value]
    found = {}
    for queue, times in checked(lambda value: names_of(model).by_queue(value, "lists of times"), value, name).items():
        if times is not None:
            blame = partial(_blame_entry, (name, queue))
            found[queue, name] = _Times(checked(_numbers, times, name, queue), blame)
    return found


def _numbers(value: Any) -> Array:
    """Read a list or an array of times."""
    is_list = hasattr(value, "__len__") and not isinstance(value, str | bytes | Mapping | set)
    if not is_list or getattr(value, "ndim", 1) != 1:
        raise ModelError(f"must be a list of times, got {show(value)}")
    if (kind := getattr(getattr(value, "dtype", None), "kind", "O")) in "mM":
        cure = "give those in a frame, with the columns queue and arrival"
        raise ModelError(f"must be numbers, not dates or durations; {cure}")
    if kind in "fiu" and not np.ma.is_masked(value):
        return np.array(value, np.float64)
    return np.array([checked(finite, item, index) for index, item in enumerate(value)], np.float64)


def _blame_entry(place: tuple[str | int, ...], problem: str, row: int) -> ModelError:
    return ModelError(problem, [*place, row])


def _arrivals_in(model: Model, log: Log) -> dict[tuple[int, str], _Times]:
    """Put the rows in the order of their times, with one for each customer of a batch."""
    log.require("arrival")
    queues, times, sizes = queues_of(log, names_of(model)), log.arrivals().values, log.batches()
    unread = [*log.unread, *(column for column in ("start", "end") if column in log.columns)]
    if "service" not in log.columns and unread:
        problem = "The table of arrivals has no column 'service', so the services are drawn from the model"
        warn_caller([f"{problem}, and {show(unread)} is not read. Rename or drop it."])
    if sizes.sum() > limits.TRACED_CUSTOMERS:
        raise ModelError(f"must hold at most {limits.TRACED_CUSTOMERS:,} customers, got {sizes.sum():,.0f}")
    is_newest_first = times[0] > times[-1] and (np.diff(times) <= 0).all()
    rows = np.arange(log.count)[::-1] if is_newest_first else np.argsort(times, kind="stable")
    rows = np.repeat(rows, sizes[rows].astype(np.int64))
    found = _by_queue(log, "arrival", times, rows, queues)
    if "service" in log.columns:
        found |= _by_queue(log, "service", log.durations("service").values, rows, queues)
    return found


def _switchovers_in(model: Model, log: Log) -> dict[tuple[int, str], _Times]:
    log.require("switchover")
    queues, times = queues_of(log, names_of(model)), log.durations("switchover", may_have_gaps=True).values
    # The last visit of a trace has no switchover yet.
    length = int(np.flatnonzero(~np.isnan(times)).max(initial=-1)) + 1
    if (is_empty := np.isnan(times[:length])).any():
        raise log.blame("switchover", "is empty; fill it in", int(is_empty.argmax()))
    return _by_queue(log, "switchover", times, np.arange(length), queues)


def _by_queue(
    log: Log, column: str, values: Array, rows: NDArray[np.intp], queues: NDArray[np.int64]
) -> dict[tuple[int, str], _Times]:
    rows, name = rows[np.argsort(queues[rows], kind="stable")], "switchovers" if column == "switchover" else "arrivals"
    return {
        (int(queues[own[0]]), f"{column}s"): _Times(
            values[own], partial(_blame_row, name, partial(log.blame, column), own)
        )
        for own in (np.split(rows, np.flatnonzero(np.diff(queues[rows])) + 1) if len(rows) else [])
    }


def _blame_row(name: str, blame: Blame, rows: NDArray[np.intp], problem: str, index: int) -> ModelError:
    return blame(problem, int(rows[index])).within(name)


def _checked_times(times: _Times, name: str, slotted: bool) -> Array:
    values = times.values
    if (bad := ~((values >= 0) & (values <= limits.LARGEST_NUMBER))).any():
        try:
            non_negative(values[bad.argmax()])
        except ModelError as error:
            raise times.blame(error.problem, int(bad.argmax())) from None
    least = int(name == "services")
    if slotted and (bad := (values % 1 != 0) | (values < least)).any():
        problem = f"must be a whole number of slots, at least {least}, got {show(values[bad.argmax()])}"
        raise times.blame(problem, int(bad.argmax()))
    if name == "arrivals" and (bad := np.diff(values) < 0).any():
        before, after = values[bad.argmax() :][:2]
        problem = f"must not be before the queue's previous arrival, {show(before)}, got {show(after)}"
        raise times.blame(f"{problem}; give the times in order, not the gaps between them", int(bad.argmax()) + 1)
    return values

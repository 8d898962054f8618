"""The user's own times, from arrays, frames or CSV files."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Real
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pollsim.arrays import Array
from pollsim.checks import checked, limits, non_negative, show
from pollsim.errors import ModelError, warn_caller
from pollsim.model import Model, names_of
from pollsim.model.queue import longest_allowed
from pollsim.simulation.histories.time_tables import COLUMNS, Blame, TimeTable, numbers


@dataclass(frozen=True)
class _Times:
    """One queue's times, with the way to name the place that each came from."""

    values: Array
    blame: Blame


def read_given(model: Model, arrivals: object, services: object, switchovers: object) -> dict[tuple[int, str], Array]:
    """Return the times by queue and by argument. Every queue has arrivals, if only none."""
    if _is_table(arrivals):
        found = checked(partial(_from_table, model, "arrivals", "services"), arrivals, "arrivals")
        if services is not None:
            raise ModelError(
                "cannot be given beside a table of arrivals; put them in its column 'service'", ["services"]
            )
    else:
        found = _from_arrays(model, "arrivals", arrivals)
        if _is_table(services):
            raise ModelError("must be arrays; or give one table as arrivals, with a column 'service'", ["services"])
        found |= {} if services is None else _from_arrays(model, "services", services)
    if _is_table(switchovers):
        found |= checked(partial(_from_table, model, "switchovers", None), switchovers, "switchovers")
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
            found[queue, name] = _Times(checked(numbers, times, name, queue), blame)
    return found


def _blame_entry(place: tuple[str | int, ...], problem: str, row: int) -> ModelError:
    return ModelError(problem, [*place, row])


def _from_table(model: Model, name: str, optional: str | None, source: Any) -> dict[tuple[int, str], _Times]:
    """Split the rows of a file or a frame by their queue."""
    table = TimeTable(source)
    table.require(COLUMNS[name])
    queues, count, blame = table.queues(names_of(model)), table.count, table.blame
    if optional and COLUMNS[optional] not in table.columns and table.unread:
        problem = f"The table of {name} has no column {COLUMNS[optional]!r}, so the {optional} are drawn from the model"
        warn_caller([f"{problem}, and {show(table.unread)} is not read. Rename or drop it."])
    order = np.argsort(queues, kind="stable")
    found = {}
    for key in [name, *([optional] if optional and COLUMNS[optional] in table.columns else [])]:
        values = table.numbers(COLUMNS[key])
        # The last visit of a trace has no switchover yet.
        length = len(values) - (key == "switchovers" and len(values) == count > 0 and bool(np.isnan(values[-1])))
        if length < count and key != "switchovers":
            raise blame(COLUMNS[key], "is empty; fill it in", length)
        kept = order[order < length]
        for rows in np.split(kept, np.flatnonzero(np.diff(queues[kept])) + 1) if length else []:
            blame_row = partial(_blame_row, name, partial(blame, COLUMNS[key]), rows)
            found[int(queues[rows[0]]), key] = _Times(values[rows], blame_row)
    return found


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

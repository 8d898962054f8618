"""A sweep's points as a frame, with a row for each point and queue."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from pollsim.arrays import Frame
from pollsim.checks import show
from pollsim.errors import ModelError
from pollsim.simulation.results.columns import part_names
from pollsim.studies.runs import FAILED, STABLE_BUT_INFINITE, UNCONVERGED, UNSTABLE
from pollsim.studies.sweeps.job import Job
from pollsim.studies.sweeps.paths import LOAD
from pollsim.studies.sweeps.points import Point
from pollsim.version import __version__

_SHARES = [*part_names("loss"), *part_names("abandonment")]
_OTHER_COLUMNS = ("queue", "name", "status", "reason", "seed", "version", *_SHARES)
_FACTS = ("status", "reason", "seed", "version", LOAD, "number", "labels", "names", "rows")
_WORDS = {FAILED: "failed", UNCONVERGED: "did not converge", UNSTABLE: "were unstable"}


class Rows:
    """Collects the points of a job. The grid's names are the columns before `queue`."""

    def __init__(self, job: Job, reserved: Collection[str] = ()) -> None:
        for name in job.names:
            if name in (*_OTHER_COLUMNS, *job.runner.columns, *reserved):
                raise ModelError(f"{show(name)} is a column of the results; give it another name", ["grid"])
        self._job = job
        self._facts: dict[str, list[Any]] = {key: [] for key in _FACTS}
        self._known_names: dict[object, object] = {}  # so that equal lists of names are kept once
        self._blocks: list[dict[str, Any]] = []
        self._sizes: list[int] = []

    def add(self, block: Sequence[Point]) -> None:
        """Take finished points, in any order. One without a model gets a single row, without a queue."""
        counts = [len(point.names) or 1 for point in block]
        total, start = sum(counts), 0
        numbers = {name: np.full(total, np.nan) for name in self._job.runner.columns}
        for point, count in zip(block, counts, strict=True):
            outcome, names = point.outcome, self._known_names.setdefault(point.names, point.names)
            facts = outcome.status, outcome.reason, point.seed, outcome.version, point.load
            own = point.number, tuple(point.labels.values()), names, count
            for column, fact in zip(self._facts.values(), (*facts, *own), strict=True):
                column.append(fact)
            for name, values in outcome.columns.items():
                if name not in numbers:
                    numbers[name] = np.full(total, np.nan)
                numbers[name][start : start + count] = values
            start += count
        self._blocks.append(numbers)
        self._sizes.append(total)

    def of_points(self, fact: str) -> list[Any]:
        """Return one of _FACTS for each point, in the order of the grid."""
        return [self._facts[fact][index] for index in np.argsort(self._facts["number"]).tolist()]

    @property
    def point_of_row(self) -> Any:
        """The number of each row's point."""
        return np.repeat(np.arange(len(self._facts["rows"])), self.of_points("rows"))

    def frame(self) -> Frame:
        """Return all rows, with how they were made in `attrs`. The numbers move into it, so call it only once."""
        import pandas as pd

        rows, names = self.point_of_row, self._job.names

        def for_each_row(values: Sequence[Any]) -> Any:
            return pd.Series(values).array.take(rows)

        columns = dict(zip(names, map(for_each_row, zip(*self.of_points("labels"), strict=True)), strict=True))
        columns |= self._queue_columns(rows)
        order = np.argsort(np.repeat(self._facts["number"], self._facts["rows"]), kind="stable")
        for name in dict.fromkeys([*self._number_columns(), STABLE_BUT_INFINITE]):
            blocks = zip(self._blocks, self._sizes, strict=True)
            parts = [block.pop(name) if name in block else np.full(size, np.nan) for block, size in blocks]
            columns[name] = np.concatenate(parts)[order]
            if name == "exact":
                columns |= {key: for_each_row(self.of_points(key)) for key in ("status", "reason")}
        for share in columns.keys() & {"loss", "abandonment"}:  # points without that part lose nobody by it
            lossless = np.isnan(columns[share]) & ~np.isnan(columns["wait"])
            for name in part_names(share):
                columns[name][lossless] = 0
        columns["customers"] = np.nan_to_num(columns.pop("customers")).astype(np.int64)
        columns |= {key: for_each_row(self.of_points(key)) for key in (LOAD, "seed", "version") if key not in names}
        overloaded = np.isinf(columns["wait"]) & (columns.pop(STABLE_BUT_INFINITE) != 1)
        frame = pd.DataFrame(columns, copy=False)
        if overloaded.any():
            frame.loc[overloaded, ["status", "reason"]] = [UNSTABLE, "this queue is overloaded"]
        confidence = self._job.runner.settings.confidence
        frame.attrs = {"version": __version__, "seed": self._job.seed, "confidence": confidence}
        frame.attrs |= self._job.devices.attributes()
        return frame

    def _number_columns(self) -> list[str]:
        """The order must not depend on which point finished first."""
        found = {name for block in self._blocks for name in block}
        known = [name for name in (*self._job.runner.columns, *_SHARES) if name in found]
        return [*dict.fromkeys(known), *sorted(found.difference(known))]

    def _queue_columns(self, rows: Any) -> dict[str, Any]:
        import pandas as pd

        names, counts = self.of_points("names"), np.array(self.of_points("rows"))
        queue = np.arange(len(rows)) - (counts.cumsum() - counts)[rows]
        has_none = np.array([not each for each in names])
        columns = {"queue": pd.arrays.IntegerArray(queue, has_none[rows]) if has_none.any() else queue}
        if any(name is not None for each in set(names) for name in each):
            return columns | {"name": [name for each in names for name in each or [None]]}
        return columns

    def doubts(self, *about: str) -> list[str]:
        """Return a sentence for each of these statuses that any point has."""
        found, statuses = [], self.of_points("status")
        for status in about:
            if count := statuses.count(status):
                first, words = statuses.index(status), _WORDS[status]
                where = describe(dict(zip(self._job.names, self.of_points("labels")[first], strict=True)))
                reason = self.of_points("reason")[first]
                found.append(f"{count:,} of {len(statuses):,} points {words}. The first is {where}: {reason}")
        return found


def parameters(frame: Frame) -> list[str]:
    """Return the grid's names."""
    return list(frame.columns[: list(frame.columns).index("queue")])


def measures(frame: Frame) -> list[str]:
    """Return the columns that have an interval: the wait, the overall wait, and the further ones."""
    return ["wait", *(name for name in frame.columns if f"{name}_stderr" in frame.columns)]


def cell(value: object) -> str:
    """Write a value of the grid, to six digits unless that would make a whole number of 0.9999999."""
    if not isinstance(value, float):
        return str(value)
    return f"{value:.12g}" if float(text := f"{value:.6g}").is_integer() else text


def describe(labels: dict[str, Any]) -> str:
    """Name a point."""
    return ", ".join(f"{name} = {cell(value)}" for name, value in labels.items())

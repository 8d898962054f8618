"""A sweep's points as a frame, with a row for each point and queue."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from pollsim.arrays import Frame
from pollsim.checks import show
from pollsim.errors import ModelError
from pollsim.simulation.results.columns import part_names
from pollsim.studies.runs import FAILED, UNCONVERGED, UNSTABLE
from pollsim.studies.sweeps.job import Job, Point
from pollsim.studies.sweeps.paths import LOAD
from pollsim.version import __version__

_LOSS = part_names("loss")
_OTHER_COLUMNS = ("queue", "name", "status", "reason", "seed", "version", *_LOSS)
_FACTS = ("status", "reason", "seed", "version", LOAD, "rows")
_WORDS = {FAILED: "failed", UNCONVERGED: "did not converge", UNSTABLE: "were unstable"}


class Rows:
    """Collects the points of a job. The grid's names are the columns before `queue`."""

    def __init__(self, job: Job, reserved: Collection[str] = ()) -> None:
        for name in job.names:
            if name in (*_OTHER_COLUMNS, *job.runner.columns, *reserved):
                raise ModelError(f"{show(name)} is a column of the results; give it another name", ["grid"])
        self._job = job
        self._labels: list[tuple[Any, ...]] = []
        self._points: dict[str, list[Any]] = {key: [] for key in _FACTS}
        self._queues: list[int | None] = []
        self._names: list[str | None] = []
        self._numbers: list[dict[str, Any]] = []

    def add(self, block: Sequence[Point]) -> None:
        """Take finished points. One without a model gets a single row, without a queue."""
        counts = [1 if point.model is None else len(point.model.queues) for point in block]
        total, start = sum(counts), 0
        numbers = {name: np.full(total, np.nan) for name in self._job.runner.columns}
        for point, count in zip(block, counts, strict=True):
            model, outcome = point.model, point.outcome
            self._labels.append(tuple(point.labels.values()))
            load = np.nan if model is None else model.load
            facts = outcome.status, outcome.reason, point.seed, outcome.version, load, count
            for column, fact in zip(self._points.values(), facts, strict=True):
                column.append(fact)
            self._queues += [None] if model is None else range(count)
            self._names += [None] if model is None else [queue.name for queue in model.queues]
            for name, values in outcome.columns.items():
                if name not in numbers:
                    numbers[name] = np.full(total, np.nan)
                numbers[name][start : start + count] = values
            start += count
        self._numbers.append(numbers)

    @property
    def point_of_row(self) -> Any:
        """The number of each row's point."""
        return np.repeat(np.arange(len(self._labels)), self._points["rows"])

    def frame(self) -> Frame:
        """Return all rows, with how they were made in `attrs`."""
        import pandas as pd

        rows, names = self.point_of_row, self._job.names

        def for_each_row(values: Sequence[Any]) -> Any:
            return pd.Series(values).array.take(rows)

        columns = dict(zip(names, map(for_each_row, zip(*self._labels, strict=True)), strict=True))
        columns["queue"] = pd.array(self._queues, dtype="Int64") if None in self._queues else np.array(self._queues)
        if any(name is not None for name in self._names):
            columns["name"] = self._names
        for name in dict.fromkeys(name for block in self._numbers for name in block):
            parts = [block.get(name, np.full_like(block["wait"], np.nan)) for block in self._numbers]
            columns[name] = np.concatenate(parts)
            if name == "exact":
                columns |= {key: for_each_row(self._points[key]) for key in ("status", "reason")}
        if "loss" in columns:  # beside points with a capacity, those without lose nobody
            lossless = np.isnan(columns["loss"]) & ~np.isnan(columns["wait"])
            for name in _LOSS:
                columns[name][lossless] = 0
        columns["customers"] = np.nan_to_num(columns.pop("customers")).astype(np.int64)
        columns |= {key: for_each_row(self._points[key]) for key in (LOAD, "seed", "version") if key not in names}
        frame = pd.DataFrame(columns, copy=False)
        if (overloaded := np.isinf(columns["wait"])).any():
            frame.loc[overloaded, ["status", "reason"]] = [UNSTABLE, "this queue is overloaded"]
        confidence = self._job.runner.settings.confidence
        frame.attrs = {"version": __version__, "seed": self._job.seed, "confidence": confidence}
        return frame

    def doubts(self, *about: str) -> list[str]:
        """Return a sentence for each of these statuses that any point has."""
        found, statuses = [], self._points["status"]
        for status in about:
            if count := statuses.count(status):
                first, words = statuses.index(status), _WORDS[status]
                where = describe(dict(zip(self._job.names, self._labels[first], strict=True)))
                reason = self._points["reason"][first]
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

"""The picture of a sweep."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from pollsim.checks import unknown
from pollsim.errors import ModelError
from pollsim.plots import drawing
from pollsim.plots.drawing import THEORY, QueuesLike, bars, finite
from pollsim.simulation.results.columns import part_names
from pollsim.studies.runs import UNCONVERGED
from pollsim.studies.sweeps.frame import cell, describe, measures, parameters
from pollsim.studies.sweeps.paths import LOAD

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_TITLES = {"wait": "mean wait", "overall_wait": "mean wait of all customers"}


def sweep(
    frame: pd.DataFrame, x: str | None = None, y: str | None = None, *, queue: QueuesLike = None, ax: Axes | None = None
) -> Axes:
    """Draw a measure against a parameter, with its band and the exact values: a line for each value of the others.

    Args:
        frame: What `sweep` returned, or some of its rows.
        x: One of the grid's names, or "load". By default the numeric one with the most values.
        y: "wait", "overall_wait" or a further measure. By default "wait", unless that would take many lines.
        queue: The queues to draw, by index or name. By default all.
        ax: The axes to draw on.
    """
    if not {"queue", "wait", "low", "high", "status"} <= set(getattr(frame, "columns", ())):
        raise ModelError(f"must be what sweep returns, got a {type(frame).__name__} without its columns", ["frame"])
    names = parameters(frame)
    x = max(names, key=lambda name: (_is_numeric(frame[name]), frame[name].nunique())) if x is None else x
    check_columns(x, y, names, measures(frame))
    frame = _select(frame[frame["queue"].notna()], queue)
    # The load that a share or a rate leads to takes that one's place.
    others = [name for name in names if name != x and frame[name].nunique(dropna=False) > 1]
    others = others if x in names else [name for name in others if not _sets_load(frame, name, others)]
    lines = len(frame[[*others, "queue"]].drop_duplicates())
    is_crowded = queue is None and lines > 6 and frame["queue"].nunique() > 1
    y = y or ("overall_wait" if is_crowded else "wait")
    by_queue = y != "overall_wait" and frame["queue"].nunique() > 1
    frame = frame if by_queue else frame.drop_duplicates(names)

    ax = drawing.axes(ax)
    frame = frame.assign(_x=positions(frame[x], ax))
    # In a list of points, such as a Sobol design, no two lie on one line.
    scattered = bool(others) and not frame.duplicated([*others, "queue"]).any() and lines > drawing.MOST_IN_LEGEND
    keys = [*others * (not scattered), *["queue"] * by_queue]
    groups = [group for _, group in frame.groupby(keys, sort=False, dropna=False)] if keys else [frame]
    entries, extras = [], dict[str, Any]()
    for group, colour in zip(groups, drawing.colours(len(groups)), strict=True):
        joined = _is_numeric(frame[x]) and not scattered and len(group) > 1
        drawn = _draw_line(ax, group.sort_values("_x"), y, colour, joined)
        entries.append((drawn.pop("line"), _line_name(group, keys)))
        extras |= drawn
    ax.set(xlabel=drawing.literal(x), ylabel=_TITLES.get(y, y.replace("_", " ")))
    if (values := frame[y][np.isfinite(frame[y])]).size and 0 < 30 * values.min() < values.max():
        ax.set_yscale("log")
        ax.yaxis.set_major_formatter("{x:g}")
        ax.locator_params(axis="y", subs=(1, 2, 5) if values.max() < 1e4 * values.min() else (1,))
    drawing.legend(ax, entries, extras)
    return ax


def check_columns(x: str | None, y: str | None, names: list[str], known: list[str]) -> None:
    """Refuse axes that the sweep does not have."""
    if x is not None and x not in (choices := list(dict.fromkeys([*names, LOAD]))):
        raise ModelError(unknown("parameter", x, choices), ["x"])
    if y is not None and y not in known:
        raise ModelError(unknown("measure", y, known), ["y"])


def _is_numeric(column: Any) -> bool:
    return column.dtype.kind in "iuf" and bool(np.isfinite(column).all())


def _sets_load(frame: pd.DataFrame, name: str, names: list[str]) -> bool:
    return name == max(names, key=lambda each: _loads_along(frame, each, names))


def _loads_along(frame: pd.DataFrame, name: str, names: list[str]) -> int:
    rest = [other for other in names if other != name]
    return int(frame.groupby(rest, dropna=False)[LOAD].nunique().max()) if rest else 1


def _select(frame: pd.DataFrame, queue: QueuesLike) -> pd.DataFrame:
    if queue is None or frame.empty:
        return frame
    names = dict(zip(frame["queue"], frame["name"], strict=True)) if "name" in frame else {}
    indices = drawing.read_queues(queue, [names.get(index) for index in range(frame["queue"].max() + 1)])
    return frame[frame["queue"].isin(indices)]


def positions(column: pd.Series[Any], ax: Axes) -> Any:
    """Numbers stand for themselves; other values, an infinite k among them, get a tick each."""
    if _is_numeric(column):
        if column.dtype.kind != "f":
            ax.locator_params(axis="x", integer=True)
        return column.to_numpy(dtype=float)
    places, values = column.factorize(use_na_sentinel=False)
    drawing.label_places(ax, list(map(cell, values)))
    ax.margins(x=0.15)
    return places


def _draw_line(ax: Axes, rows: pd.DataFrame, y: str, colour: Any, joined: bool) -> dict[str, Any]:
    x, mean, _, low, high = (finite(rows[name]) for name in ("_x", *part_names(y)))
    drawn: dict[str, Any] = {}
    doubtful = (rows["status"] == UNCONVERGED).to_numpy() | (np.isfinite(mean) & np.isnan(high - low))
    if joined:
        ax.fill_between(x, low, high, color=colour, alpha=0.25, linewidth=0)
        sound = np.where(doubtful, np.nan, mean)
        (drawn["line"],) = ax.plot(x, sound, color=colour, marker="o" if len(x) <= 40 else "", markersize=4)
        if doubtful.any():
            ax.plot(x, mean, ":", color=colour)
    else:
        drawn["line"] = ax.errorbar(x, mean, bars(mean, low, high), fmt="o", color=colour, markersize=4)
    if np.isfinite(exact := finite(rows.get("exact" if y == "wait" else f"{y}_exact", np.nan))).any():
        alone = not joined or not np.isfinite(exact[1:] + exact[:-1]).any()
        marks: dict[str, Any] = {"linestyle": "", "marker": "_", "markersize": 12} if alone else {}
        (drawn["exact"],) = ax.plot(x, exact, **THEORY | marks)
    if doubtful.any():
        (drawn["did not converge"],) = ax.plot(x[doubtful], mean[doubtful], "x", color="red", zorder=4)
    return drawn


def _line_name(rows: pd.DataFrame, keys: list[str]) -> str:
    if not keys:
        return "simulated"
    first = rows.head(1).to_dict("records")[0]
    parts = [drawing.literal(describe({key: first[key]})) for key in keys if key != "queue"]
    return ", ".join(parts + [drawing.queue_name(first["queue"], first.get("name"))] * ("queue" in keys))

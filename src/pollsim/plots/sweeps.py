"""The picture of a sweep."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from pollsim.checks import unknown
from pollsim.errors import ModelError
from pollsim.estimation.names import OVERALL
from pollsim.plots import drawing, labels
from pollsim.plots.drawing import THEORY, QueuesLike, Style, bars, finite
from pollsim.simulation.results.columns import part_names
from pollsim.studies.runs import UNCONVERGED
from pollsim.studies.sweeps.frame import cell, measures, parameters
from pollsim.studies.sweeps.paths import LOAD

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_OF_THE_SYSTEM = OVERALL, "workload", "switchover_workload"  # how such measures' names start


def sweep(
    frame: pd.DataFrame, x: str | None = None, y: str | None = None, *, queue: QueuesLike = None, ax: Axes | None = None
) -> Axes:
    """Draw a measure against a parameter, with its band and the exact values.

    There is a line for each queue and each value of the other parameters. A red cross marks a point that did not
    converge.

    Parameters
    ----------
    frame : pandas.DataFrame
        What `sweep` returned, or some of its rows.
    x : str, optional
        One of the grid's names, or "load". By default the numeric one with the most values.
    y : str, optional
        "wait", "overall_wait" or a further measure. By default "wait", unless that would take many lines.
    queue : int, str or list of those, optional
        The queues to draw, by index or name. By default all.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import pollsim as ps
    >>> model = ps.Model([ps.Queue(ps.Poisson(0.2), ps.Exponential(1), 0.5, ps.Limited(1))] * 2)
    >>> frame = ps.sweep(model, {"queues[0].policy.k": [1, 2, 4]}, precision=0.05, seed=1)
    >>> ps.plots.sweep(frame).get_xlabel()
    'limit k at queue 0'
    """
    if not {"queue", "wait", "low", "high", "status"} <= set(getattr(frame, "columns", ())):
        raise ModelError(f"must be what sweep returns, got a {type(frame).__name__} without its columns", ["frame"])
    names = parameters(frame)
    x = max(names, key=lambda name: (is_numeric(frame[name]), frame[name].nunique())) if x is None else x
    check_columns(x, y, names, measures(frame))
    has_several = frame["queue"].nunique() > 1
    frame = select(frame[frame["queue"].notna()], queue)
    others = other_names(frame, x, names)
    lines = len(frame[[*others, "queue"]].drop_duplicates())
    is_crowded = queue is None and lines > 6 and frame["queue"].nunique() > 1
    y = y or ("overall_wait" if is_crowded else "wait")
    is_overall = y.startswith(_OF_THE_SYSTEM)
    by_queue = not is_overall and frame["queue"].nunique() > 1
    frame = frame if by_queue else frame.drop_duplicates(names)

    ax = drawing.axes(ax)
    frame = frame.assign(_x=positions(frame[x], ax))
    # In a list of points, such as a Sobol design, no two lie on one line.
    scattered = bool(others) and not frame.duplicated([*others, "queue"]).any() and lines > drawing.MOST_IN_LEGEND
    keys = [] if scattered else list(others)
    if by_queue:
        keys.append("queue")
    groups = [group for _, group in frame.groupby(keys, sort=False, dropna=False)] if keys else [frame]
    entries, extras = [], dict[str, Any]()
    for group, style in zip(groups, drawing.styles(ax, len(groups)), strict=True):
        joined = is_numeric(frame[x]) and not scattered and len(group) > 1
        drawn = _draw_line(ax, group.sort_values("_x"), y, style, joined)
        entries.append((drawn.pop("line"), line_name(group, keys) or "simulated"))
        extras |= drawn
    where = at_queue(frame) if has_several and not is_overall else ""
    ax.set(xlabel=drawing.literal(labels.parameter(x), 90), ylabel=drawing.literal(labels.measure(y), 90) + where)
    drawing.choose_scale(ax, frame[y])
    drawing.legend(ax, entries, extras)
    return ax


def check_columns(x: str | None, y: str | None, names: list[str], known: list[str]) -> None:
    """Refuse axes that the sweep does not have."""
    if x is not None and x not in (choices := list(dict.fromkeys([*names, LOAD]))):
        raise ModelError(unknown("parameter", x, choices), ["x"])
    if y is not None and y not in known:
        raise ModelError(unknown("measure", y, known), ["y"])


def is_numeric(column: Any) -> bool:
    """Tell whether values can stand for themselves on an axis."""
    return column.dtype.kind in "iuf" and bool(np.isfinite(column).all())


def other_names(frame: pd.DataFrame, x: str, names: list[str]) -> list[str]:
    """Return the names that vary besides `x`. The load that a share or a rate leads to takes that one's place."""
    others = [name for name in names if name != x and frame[name].nunique(dropna=False) > 1]
    return others if x in names else [name for name in others if not _sets_load(frame, name, others)]


def _sets_load(frame: pd.DataFrame, name: str, names: list[str]) -> bool:
    return (
        name == max(names, key=lambda each: _loads_along(frame, each, names)) and _loads_along(frame, name, names) > 1
    )


def _loads_along(frame: pd.DataFrame, name: str, names: list[str]) -> int:
    rest = [other for other in names if other != name]
    loads = frame[LOAD].round(12)  # a load that is held fixed may differ in its last bits
    return int(
        loads.groupby([frame[other] for other in rest], dropna=False).nunique().max() if rest else loads.nunique()
    )


def select(frame: pd.DataFrame, queue: QueuesLike) -> pd.DataFrame:
    """Return the rows of some queues."""
    if queue is None or frame.empty:
        return frame
    names = dict(zip(frame["queue"], frame["name"], strict=True)) if "name" in frame else {}
    indices = drawing.read_queues(queue, [names.get(index) for index in range(frame["queue"].max() + 1)])
    return frame[frame["queue"].isin(indices)]


def positions(column: pd.Series[Any], ax: Axes) -> Any:
    """Numbers stand for themselves; other values, an infinite k among them, get a tick each."""
    if is_numeric(column):
        if column.dtype.kind != "f":
            ax.locator_params(axis="x", integer=True)
        return column.to_numpy(dtype=float)
    places, values = column.factorize(use_na_sentinel=False)
    record = drawing.drawn_on(ax)  # a value keeps the place that an earlier picture gave it
    texts = list(map(cell, values))
    earlier = record.places
    record.places = earlier + [text for text in texts if text not in earlier]
    drawing.label_places(ax, record.places)
    ax.margins(x=0.15)
    return np.array([record.places.index(text) for text in texts], dtype=int)[places] if earlier else places


def _draw_line(ax: Axes, rows: pd.DataFrame, y: str, style: Style, joined: bool) -> dict[str, Any]:
    x, mean, _, low, high = (finite(rows[name]) for name in ("_x", *part_names(y)))
    drawn: dict[str, Any] = {}
    doubtful = (rows["status"] == UNCONVERGED).to_numpy() | (np.isfinite(mean) & np.isnan(high - low))
    if joined:
        ax.fill_between(x, low, high, color=style.colour, alpha=0.2, linewidth=0)
        sound = np.where(doubtful, np.nan, mean)
        (drawn["line"],) = ax.plot(x, sound, **style.line(len(x)))
        if doubtful.any():
            ax.plot(x, mean, ":", color=style.colour, linewidth=0.8)
    else:
        drawn["line"] = ax.errorbar(x, mean, bars(mean, low, high), **style.marks())
    if np.isfinite(exact := finite(rows.get("exact" if y == "wait" else f"{y}_exact", np.nan))).any():
        alone = not joined or not np.isfinite(exact[1:] + exact[:-1]).any()
        marks: dict[str, Any] = {"linestyle": "", "marker": "_", "markersize": 12} if alone else {}
        (drawn["exact"],) = ax.plot(x, exact, **THEORY | marks)
    if doubtful.any():
        (drawn["did not converge"],) = ax.plot(x[doubtful], mean[doubtful], "x", color="red", zorder=4)
    return drawn


def line_name(rows: pd.DataFrame, keys: list[str]) -> str:
    """Name rows by the values that they share in these columns."""
    parts = [drawing.literal(labels.setting(key, rows[key].iloc[0]), 80) for key in keys if key != "queue"]
    return ", ".join(([drawing.queue_name(*_queue(rows))] if "queue" in keys else []) + parts)


def at_queue(rows: pd.DataFrame) -> str:
    """Return the end of a label that names the rows' queue, if they have only one."""
    if rows["queue"].nunique() != 1:
        return ""
    index, name = _queue(rows)
    return f" at queue {index}" + (f" ({drawing.literal(name)})" if isinstance(name, str) else "")


def _queue(rows: pd.DataFrame) -> tuple[int, object]:
    names = list(rows["name"].unique()) if "name" in rows else []  # models may differ in them
    return int(rows["queue"].iloc[0]), names[0] if len(names) == 1 else None

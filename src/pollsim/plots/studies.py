"""Pictures of heavy traffic and of accuracy."""

from __future__ import annotations

from typing import Any

import numpy as np

from pollsim.arrays import Axes, Frame
from pollsim.estimation.names import WAIT
from pollsim.plots import drawing, labels
from pollsim.plots.drawing import THEORY, QueuesLike, Style, bars, finite
from pollsim.plots.sweeps import at_queue, check_columns, is_numeric, line_name, other_names, positions, select
from pollsim.studies.accuracy import Accuracy
from pollsim.studies.heavy_traffic import HeavyTraffic
from pollsim.studies.runs import UNCONVERGED
from pollsim.studies.sweeps.frame import parameters
from pollsim.studies.sweeps.paths import LOAD

_TRUTH: dict[str, Any] = {"color": "black", "markersize": 5, "capsize": 3, "zorder": 4}


def heavy_traffic(study: HeavyTraffic, *, queue: QueuesLike = None, ax: Axes | None = None) -> Axes:
    """Draw the scaled waits against the share of the critical load, with the extrapolated and the exact limits.

    Parameters
    ----------
    study : HeavyTraffic
        What `heavy_traffic` returned.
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
    >>> model = ps.Model([ps.Queue(ps.Poisson(0.2), ps.Exponential(1), 0.5, "gated")] * 2)
    >>> study = ps.heavy_traffic(model, [0.8, 0.9, 0.95], precision=0.1, seed=1)
    >>> ps.plots.heavy_traffic(study).get_xlabel()
    'share of the critical load, which is 1'
    """
    drawing.require(study, HeavyTraffic, "study", "heavy_traffic")
    names = [queue.name for queue in study.model.queues]
    indices, ax = drawing.read_queues(queue, names), drawing.axes(ax)
    shares, used = study.shares, study.step_converged
    reach = 1 - shares[0]
    lines, extras = [], dict[str, Any]()
    for index, style in zip(indices, drawing.styles(ax, len(indices)), strict=True):
        steps, limit = study.scaled_wait[:, index], study.limit[index]
        mean = finite(steps.mean)
        drawn = ax.errorbar(shares, mean, bars(mean, steps.low, steps.high), **style.line())
        lines.append((drawn, drawing.queue_name(index, names[index])))
        if np.isfinite(limit.mean):
            ax.plot([shares[used][-1], 1], [mean[used][-1], limit.mean], ":", color=style.colour, linewidth=0.8)
            interval = bars(limit.mean, limit.low, limit.high)[:, np.newaxis]
            ax.errorbar(1, limit.mean, interval, markerfacecolor="white", capsize=4, zorder=4, **style.marks(7))
            (extras["extrapolated limit"],) = ax.plot([], [], "o", markerfacecolor="white", color="grey")
        if np.isfinite(exact := study.limit_exact[index]):
            extras["limit by theory"] = ax.hlines(exact, 1 - 0.3 * reach, 1 + 0.04 * reach, **THEORY)
        if not used.all():
            (extras["did not converge"],) = ax.plot(shares[~used], mean[~used], "x", color="red", zorder=4)
    ax.set(xlabel=f"share of the critical load, which is {study.critical_load:.6g}", ylabel="(1 − share) × mean wait")
    drawing.legend(ax, lines, extras)
    return ax


def accuracy(study: Accuracy, x: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw each method's relative errors in the mean waits, with their intervals.

    Parameters
    ----------
    study : Accuracy
        What `accuracy` returned.
    x : str, optional
        One of the grid's names, or "load", which is the default.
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
    >>> study = ps.accuracy(model, {"load": [0.2, 0.4]}, precision=0.05, seed=1)
    >>> ps.plots.accuracy(study).get_ylabel()
    'relative error of the mean wait in %'
    """
    drawing.require(study, Accuracy, "study", "accuracy")
    frame, x = _rows_of_waits(study, x)
    ax = drawing.axes(ax)
    places, methods = positions(frame[x], ax), _methods(study, frame)
    # Methods often agree, so each is set a little aside from the others.
    places = places + min(0.008, 0.06 / max(len(methods), 1)) * (np.ptp(places) if len(places) else 0) * (
        frame["method"].map(methods.index).to_numpy(dtype=float) - (len(methods) - 1) / 2
    )
    error, low, high = (finite(100 * frame[name]) for name in ("error", "error_low", "error_high"))
    entries: list[tuple[Any, str]] = []
    for name, style in zip(methods, drawing.styles(ax, len(methods)), strict=True):
        own = (frame["method"] == name).to_numpy()
        interval = bars(error[own], low[own], high[own])
        drawn = ax.errorbar(places[own], error[own], interval, alpha=0.8, **style.marks(4))
        entries.append((drawn, f"{drawing.literal(name)}, mean {study.summary['mean'][name]:.1%}"))
    marks = {}
    if (violated := frame["violated"].to_numpy()).any():
        (marks["bound violated"],) = ax.plot(places[violated], error[violated], "x", color="black", zorder=4)
    ax.axhline(0, **THEORY)
    ax.set(xlabel=drawing.literal(labels.parameter(x), 90), ylabel="relative error of the mean wait in %")
    drawing.legend(ax, entries, marks)
    return ax


def approximations(study: Accuracy, x: str | None = None, *, queue: QueuesLike = None, ax: Axes | None = None) -> Axes:
    """Draw the true mean waits as filled marks, and each method's approximation of them as a curve.

    Each queue, and each value of the grid's other names, has a set of curves, which bear the marker of their true
    waits. Over eight sets share one marker. The vertical axis is logarithmic if the waits span a wide range.

    Parameters
    ----------
    study : Accuracy
        What `accuracy` returned.
    x : str, optional
        One of the grid's names, or "load", which is the default.
    queue : int, str or list of those, optional
        The queues to draw, by index or name. By default the first.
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
    >>> study = ps.accuracy(model, {"load": [0.2, 0.4]}, precision=0.05, seed=1)
    >>> ps.plots.approximations(study).get_ylabel()
    'mean wait at queue 0'
    """
    drawing.require(study, Accuracy, "study", "accuracy")
    frame, x = _rows_of_waits(study, x)
    confidence = frame.attrs["confidence"]
    frame = frame[frame["queue"] == frame["queue"].min()] if queue is None else select(frame, queue)
    ax, methods = drawing.axes(ax), _methods(study, frame)
    names = parameters(frame)
    keys = other_names(frame, x, names)
    if frame["queue"].nunique() > 1:
        keys = [*keys, "queue"]
    frame = frame.assign(_x=positions(frame[x], ax), _point=_numbered(frame, [*names, "queue"]))
    frame = frame.assign(_set=_numbered(frame, keys))
    count = frame["_set"].nunique()
    # Each set has a marker of its own, as long as there are enough of those.
    keys, sets = (keys, [rows for _, rows in frame.groupby("_set")]) if count <= len(drawing.MARKERS) else ([], [frame])
    styles = dict(zip(methods, drawing.styles(ax, len(methods)), strict=True))
    lines: list[tuple[Any, str]] = []
    marks: dict[str, Any] = {}
    for rows in sets:
        marker, points = drawing.new_marker(ax), rows.drop_duplicates("_point")
        name = line_name(rows, keys) or (f"{count:,} cases" if count > 1 else "")
        for reference, own in points.groupby("reference"):
            wait, low, high = (finite(own[column]) for column in (WAIT, "low", "high"))
            is_exact = reference == "exact"
            looks: dict[str, Any] = _TRUTH | {"markerfacecolor": "0.7" if is_exact else "black"}
            drawn = ax.errorbar(own["_x"], wait, None if is_exact else bars(wait, low, high), fmt=marker, **looks)
            source = "exact" if is_exact else f"simulated, {100 * confidence:g}% interval"
            if name:
                marks[f"{'grey' if is_exact else 'black'}: {source}"] = drawn
            else:
                lines.append((drawn, source))
        if name:
            lines.append((ax.plot([], [], marker, color="black", fillstyle="none")[0], name))
        if len(doubtful := points[points["status"] == UNCONVERGED]):
            (marks["did not converge"],) = ax.plot(doubtful["_x"], doubtful[WAIT], "rx", markersize=9, zorder=5)
        _draw_methods(ax, rows, x, _curves(points, x, names), styles, marker if keys else None)
    for method, style in styles.items():
        (sample,) = ax.plot([], [], **_method_looks(style, "" if keys else None))
        bounds = frame["bound"][frame["method"] == method].unique()
        bound = f" ({bounds[0]} bound)" if len(bounds) == 1 and bounds[0] else ""
        lines.append((sample, drawing.literal(method) + bound))
    ax.set(xlabel=drawing.literal(labels.parameter(x), 90), ylabel=labels.measure(WAIT) + at_queue(frame))
    drawing.choose_scale(ax, frame[[WAIT, "approximation"]], wide=15)
    drawing.legend(ax, lines, marks, outside=bool(keys), most=len(lines))
    return ax


def _rows_of_waits(study: Accuracy, x: str | None) -> tuple[Frame, str]:
    """Return the rows that score mean waits, and the name to draw them against."""
    frame, x = study.to_frame(), LOAD if x is None else x
    if "measure" in frame and "measure" not in parameters(frame):
        frame = frame[frame["measure"] == WAIT].drop(columns="measure")
    check_columns(x, None, parameters(frame), [])
    return frame, x


def _methods(study: Accuracy, frame: Frame) -> list[str]:
    present = set(frame["method"])
    return [str(name) for name in study.summary.index if name in present]


def _numbered(frame: Frame, keys: list[str]) -> Any:
    """Give the same number to the rows that agree in these columns."""
    return frame.groupby(keys, sort=False, dropna=False).ngroup() if keys else 0


def _curves(points: Frame, x: str, names: list[str]) -> list[int]:
    """Return the points' numbers in the order of drawing, with -1 wherever a line must break."""
    order = []
    for _, own in points.groupby("_set"):
        # Against a load that is no name of the grid, the points may be unrelated models, which no curve joins.
        varying = [name for name in names if is_numeric(own[name]) and own[name].nunique() > 1]
        steps = np.diff(own.sort_values(varying)["_x"])
        joined = is_numeric(own[x]) and (x in names or (steps > 0).all() or (steps < 0).all())
        for point in own.sort_values("_x")["_point"]:
            order += [point] if joined else [point, -1]
        if joined:
            order.append(-1)
    return order[:-1]


def _draw_methods(
    ax: Axes, rows: Frame, x: str, order: list[int], styles: dict[str, Style], marker: str | None
) -> None:
    for method, style in styles.items():
        # A point to which the method does not apply leaves a gap.
        own = rows[rows["method"] == method].set_index("_point").reindex(order)
        ax.plot(finite(own["_x"]), finite(own["approximation"]), **_method_looks(style, marker))
        if not is_numeric(rows[x]):  # no curve joins such values, so a stroke shows the method's dashes
            places, waits = own[["_x", "approximation"]].dropna().to_numpy(float).T
            ax.hlines(finite(waits), places - 0.15, places + 0.15, [style.colour], style.dashes, linewidth=1.2)


def _method_looks(style: Style, marker: str | None) -> dict[str, Any]:
    own = style if marker is None else style._replace(marker=marker)
    return own.line() | {"fillstyle": "none", "linewidth": 1.2, "markeredgewidth": 0.8}

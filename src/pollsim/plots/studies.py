"""Pictures of heavy traffic and of accuracy."""

from __future__ import annotations

from itertools import cycle
from typing import Any

import numpy as np

from pollsim.arrays import Axes
from pollsim.plots import drawing
from pollsim.plots.drawing import THEORY, QueuesLike, bars, finite
from pollsim.plots.sweeps import check_columns, positions
from pollsim.studies.accuracy import Accuracy
from pollsim.studies.heavy_traffic import HeavyTraffic
from pollsim.studies.sweeps.frame import parameters
from pollsim.studies.sweeps.paths import LOAD


def heavy_traffic(study: HeavyTraffic, *, queue: QueuesLike = None, ax: Axes | None = None) -> Axes:
    """Draw the scaled waits against the share of the critical load, with the extrapolated and the exact limits."""
    drawing.require(study, HeavyTraffic, "study", "heavy_traffic")
    names = [queue.name for queue in study.model.queues]
    indices, ax = drawing.read_queues(queue, names), drawing.axes(ax)
    shares, used = study.shares, study.step_converged
    reach = 1 - shares[0]
    lines, extras = [], dict[str, Any]()
    for index, colour in zip(indices, drawing.colours(len(indices)), strict=True):
        steps, limit = study.scaled_wait[:, index], study.limit[index]
        mean = finite(steps.mean)
        drawn = ax.errorbar(shares, mean, bars(mean, steps.low, steps.high), fmt="o-", markersize=4, color=colour)
        lines.append((drawn, drawing.queue_name(index, names[index])))
        if np.isfinite(limit.mean):
            ax.plot([shares[used][-1], 1], [mean[used][-1], limit.mean], ":", color=colour)
            interval = bars(limit.mean, limit.low, limit.high)[:, np.newaxis]
            ax.errorbar(1, limit.mean, interval, fmt="D", markerfacecolor="white", capsize=4, color=colour, zorder=4)
            (extras["extrapolated limit"],) = ax.plot([], [], "D", markerfacecolor="white", color="grey")
        if np.isfinite(exact := study.limit_exact[index]):
            extras["limit by theory"] = ax.hlines(exact, 1 - 0.3 * reach, 1 + 0.04 * reach, **THEORY)
        if not used.all():
            (extras["did not converge"],) = ax.plot(shares[~used], mean[~used], "x", color="red", zorder=4)
    ax.set(xlabel=f"load / critical load ({study.critical_load:.6g})", ylabel="(1 − load / critical load) × mean wait")
    drawing.legend(ax, lines, extras)
    return ax


def accuracy(study: Accuracy, x: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw each method's relative errors with their intervals, against one of the grid's names or else the load."""
    drawing.require(study, Accuracy, "study", "accuracy")
    frame, x = study.to_frame(), LOAD if x is None else x
    check_columns(x, None, parameters(frame), [])
    ax = drawing.axes(ax)
    places = positions(frame[x], ax)
    methods = [str(name) for name, models in study.summary["models"].items() if models]
    # Methods often agree, so each is set a little aside from the others.
    places = places + 0.006 * (np.ptp(places) if len(places) else 0) * (
        frame["method"].map(methods.index).to_numpy(dtype=float) - (len(methods) - 1) / 2
    )
    error, low, high = (finite(100 * frame[name]) for name in ("error", "error_low", "error_high"))
    entries: list[tuple[Any, str]] = []
    for name, colour, marker in zip(methods, drawing.colours(len(methods)), cycle("osD^v"), strict=False):
        own = (frame["method"] == name).to_numpy()
        interval = bars(error[own], low[own], high[own])
        drawn = ax.errorbar(places[own], error[own], interval, fmt=marker, markersize=3.5, alpha=0.7, color=colour)
        entries.append((drawn, f"{drawing.literal(name)}, mean {study.summary['mean'][name]:.1%}"))
    marks = {}
    if (violated := frame["violated"].to_numpy()).any():
        (marks["bound violated"],) = ax.plot(places[violated], error[violated], "x", color="black", zorder=4)
    ax.axhline(0, **THEORY)
    ax.set(xlabel=drawing.literal(x), ylabel="relative error in %")
    drawing.legend(ax, entries, marks)
    return ax

"""Pictures of one simulation."""

from __future__ import annotations

from itertools import cycle
from typing import Any

import numpy as np

from pollsim.arrays import Axes
from pollsim.errors import ModelError, NotApplicableError
from pollsim.plots import drawing
from pollsim.plots.drawing import THEORY, QueuesLike, bars, finite
from pollsim.simulation.result import Result
from pollsim.tables import queue_label


def waits(result: Result, *, ax: Axes | None = None) -> Axes:
    """Draw each queue's mean wait with its interval, and the exact waits or else the approximations."""
    drawing.require(result, Result, "result", "simulate")
    ax, wait, theory = drawing.axes(ax), result.wait, result.theory
    places = np.arange(len(wait.mean))
    few = len(places) <= drawing.MOST_LABELS
    style: dict[str, Any] = {"markersize": 4, "capsize": 4} if few else {"markersize": 2, "elinewidth": 0.5}
    drawn = ax.errorbar(places, finite(wait.mean), bars(wait.mean, wait.low, wait.high), fmt="o", **style)
    entries: dict[str, Any] = {f"simulated, {100 * result.confidence:g}% interval": drawn}
    if np.isfinite(theory.wait).any():
        entries["exact"] = ax.hlines(finite(theory.wait), places - 0.3, places + 0.3, **THEORY)
    else:
        for (name, found), marker in zip(theory.approximations.items(), cycle("vsD^")):
            (line,) = ax.plot(places, finite(found.wait), marker, fillstyle="none", markersize=7 if few else 3)
            entries[name + " (upper bound)" * found.is_upper_bound] = line
    for place in places[np.isinf(wait.mean)]:
        drawing.mark_overloaded(ax, place)
    if few:
        labels = [queue_label(index, queue.name) for index, queue in enumerate(result.model.queues)]
        drawing.label_places(ax, labels)
    ax.set(xlabel="queue", ylabel="mean wait", xlim=(-0.5, len(places) - 0.5))
    ax.set_ylim(0, 1.05 * ax.get_ylim()[1])
    drawing.legend(ax, [], entries)
    return ax


def tail(result: Result, *, queue: QueuesLike = None, ax: Axes | None = None) -> Axes:
    """Draw P(wait > t) on a logarithmic scale, from the result's tails and quantiles, and the exact curve if known."""
    drawing.require(result, Result, "result", "simulate")
    if not result.tails and not result.quantiles:
        raise ModelError("has no tail to draw; simulate with tails=[...] or quantiles=[...]", ["result"])
    names = [queue.name for queue in result.model.queues]
    indices, ax = drawing.read_queues(queue, names), drawing.axes(ax)
    lines, extras = [], dict[str, Any]()
    for index, colour in zip(indices, drawing.colours(len(indices)), strict=True):
        points, unsure = _tail_points(result, index)
        time, chance = points[:, :, ~unsure]
        drawn = ax.errorbar(time[0], chance[0], bars(*chance), bars(*time), fmt="o", markersize=4, color=colour)
        lines.append((drawn, drawing.queue_name(index, names[index])))
        if unsure.any():
            (extras["too few seen"],) = ax.plot(*points[:, 0, unsure], "o", fillstyle="none", color=colour)
        end = points[0, 0].max(initial=0)
        if end and len(indices) <= drawing.MOST_IN_LEGEND and (curve := _exact_tail(result, index, end)):
            (extras["exact"],) = ax.plot(*curve, **THEORY)
        else:
            ax.plot(time[0], chance[0], color=colour, linewidth=1)
    if 0 < ax.dataLim.ymax < np.inf:
        ax.update_datalim([(0, 1)])  # a logarithmic axis needs a range, also for a single point
        ax.set_yscale("log")
    ax.set(xlabel="t", ylabel="P(wait > t)")
    drawing.legend(ax, lines, extras)
    return ax


def _tail_points(result: Result, index: int) -> Any:
    """Return the times and the probabilities, each as rows of estimates, lower ends and upper ends; and which of
    the points have no interval."""
    points = [[[time] * 3 + [0], _parts(found[index])] for time, found in result.tails.items()]
    points += [[_parts(found[index]), [1 - level] * 3 + [0]] for level, found in result.quantiles.items()]
    drawable = sorted(point for point in points if np.isfinite(point[0][0]) and point[1][0] > 0)
    both = np.array(drawable).reshape(-1, 2, 4).transpose(1, 2, 0)
    return both[:, :3], ~np.isfinite(both).all(axis=(0, 1))


def _parts(estimate: Any) -> list[float]:
    return [estimate.mean, estimate.low, estimate.high, estimate.stderr]


def _exact_tail(result: Result, index: int, end: float) -> tuple[Any, Any] | None:
    times = np.linspace(0, end, 60)
    try:
        chances = np.asarray(result.theory.wait_distribution(index).tail(times))
    except NotApplicableError:
        return None
    return times, np.where(chances > 1e-7, chances, np.nan)  # below that, the inversion gives rounding errors

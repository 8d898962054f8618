"""Pictures of a fit and of a race."""

from __future__ import annotations

from typing import Any

import numpy as np

from pollsim.arrays import Axes
from pollsim.checks import unknown
from pollsim.errors import ModelError
from pollsim.plots import drawing
from pollsim.plots.drawing import THEORY, QueuesLike, bars, finite
from pollsim.studies.fitting.result import PARTS, Fit
from pollsim.studies.optimization import result as statuses
from pollsim.studies.optimization.result import Optimum
from pollsim.studies.sweeps.frame import cell

_MARKERS, _DOTS = dict(zip(PARTS, "os^D", strict=True)), 25
_STYLES: dict[str, dict[str, Any]] = {
    statuses.BEST: {"fmt": "*", "color": "C3", "markersize": 12, "label": "the best"},
    statuses.TIED: {"fmt": "o", "color": "C1", "label": "cannot be told from it"},
    statuses.UNDECIDED: {"fmt": "s", "color": "C4", "label": "may still be better"},
    statuses.WORSE: {"fmt": "o", "color": "C0", "markerfacecolor": "white", "label": "costs more"},
    statuses.BORDERLINE: {"fmt": "+", "color": "grey", "label": "too close to a constraint"},
    statuses.INFEASIBLE: {"fmt": "x", "color": "grey", "label": "breaks a constraint"},
}


def fit(fitted: Fit, part: str | None = None, *, queue: QueuesLike = None, ax: Axes | None = None) -> Axes:
    """Draw the log's times as marks, and the fitted distributions as lines.

    `part` is "gaps", "service", "switchover" or "setup". By default all are drawn.
    """
    drawing.require(fitted, Fit, "fitted", "fit")
    if part is not None and part not in PARTS:
        raise ModelError(unknown("part", part, PARTS), ["part"])
    names = [each.name for each in fitted.model.queues]
    indices, ax, lines = drawing.read_queues(queue, names), drawing.axes(ax), []
    shortest = np.inf
    for index, colour in zip(indices, drawing.colours(len(indices)), strict=True):
        for kind, choice in fitted._queues[index].choices.items():
            times, observed, expected = choice.curve[:, choice.curve[0] > 0]
            if part in (None, kind) and len(times):
                some = np.unique(np.searchsorted(observed, np.linspace(0.01, 0.99, _DOTS)).clip(0, len(times) - 1))
                shortest = min(shortest, times[some[0]])
                is_smooth, style = choice.is_tested, {"color": colour, "linewidth": 1}
                (line,) = ax.plot(times, expected, drawstyle="default" if is_smooth else "steps-post", **style)
                (dots,) = ax.plot(
                    times[some], observed[some], _MARKERS[kind], color=colour, markersize=4, fillstyle="none"
                )
                lines.append(((line, dots), f"{drawing.queue_name(index, names[index])}, {kind}: {choice.family}"))
    ax.set(xscale="log", xlabel=f"time in {fitted.unit}" if fitted.unit else "time", ylabel="share that is no longer")
    if lines:  # the very shortest times would take most of the axis
        ax.set_xlim(left=shortest / 1.5)
    ax.set_title("The log (marks) and the model (lines)")
    drawing.legend(ax, lines, {}, outside=True)
    return ax


def optimum(best: Optimum, *, most: int = 20, ax: Axes | None = None) -> Axes:
    """Draw the costs of the `most` points that are closest to the best, with their intervals."""
    drawing.require(best, Optimum, "best", "optimize")
    frame, ax = best.to_frame(), drawing.axes(ax)
    distance = (frame["cost"] - best.cost.mean).abs().where(frame["status"] != statuses.BEST, -1)
    shown = frame.loc[distance[np.isfinite(distance)].nsmallest(max(most, 1)).index].sort_values("cost", kind="stable")
    cost, low, high = (finite(shown[name]) for name in ("cost", "low", "high"))
    for status, style in _STYLES.items():
        if (own := (shown["status"] == status).to_numpy()).any():
            ax.errorbar(cost[own], np.flatnonzero(own), xerr=bars(cost[own], low[own], high[own]), capsize=2, **style)
    ax.axvline(best.cost.mean, **THEORY)
    labels = [", ".join(cell(row[name]) for name in best.point) for row in shown.to_dict("records")]
    ax.set_yticks(range(len(shown)), list(map(drawing.literal, labels)), fontsize="small")
    ax.set(xlabel=f"cost, with its {100 * best.confidence:g}% interval", ylim=(len(shown) - 0.5, -0.5))
    ax.set_ylabel(",\n".join(map(drawing.literal, list(best.point)[:6])), fontsize="small")
    ax.set_title(f"The best of {len(frame):,} points, and those closest to it")
    ax.legend(fontsize="small", loc="upper right")
    return ax

"""Pictures of a fit and of a race."""

from __future__ import annotations

from typing import Any

import numpy as np

from pollsim.arrays import Axes
from pollsim.checks import unknown
from pollsim.errors import ModelError
from pollsim.fitting.result import PARTS, Fit
from pollsim.plots import drawing, labels
from pollsim.plots.drawing import THEORY, QueuesLike, bars, finite
from pollsim.studies.optimization import result as statuses
from pollsim.studies.optimization.result import Optimum
from pollsim.studies.sweeps.frame import cell

_DOTS = 25
_STYLES: dict[str, tuple[str, dict[str, Any]]] = {
    statuses.BEST: ("the best", {"fmt": "*", "color": "C3", "markersize": 12}),
    statuses.TIED: ("cannot be told from it", {"fmt": "D", "color": "C1"}),
    statuses.UNDECIDED: ("may still be better", {"fmt": "s", "color": "C4"}),
    statuses.WORSE: ("costs more", {"fmt": "o", "color": "C0", "markerfacecolor": "white"}),
    statuses.BORDERLINE: ("too close to a bound to tell", {"fmt": "^", "color": "C5"}),
    statuses.INFEASIBLE: ("breaks a constraint", {"fmt": "x", "color": "grey"}),
}


def fit(fitted: Fit, part: str | None = None, *, queue: QueuesLike = None, ax: Axes | None = None) -> Axes:
    """Draw the log's times as marks, and the fitted distributions as lines.

    Parameters
    ----------
    fitted : Fit
        What `fit` returned.
    part : {"gaps", "service", "switchover", "setup"}, optional
        The kind of time to draw. By default all.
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
    >>> fitted = ps.fit(ps.trace(model, 500, seed=1).customers, model=model, seed=1)
    >>> ps.plots.fit(fitted, "gaps").get_xscale()
    'log'
    """
    drawing.require(fitted, Fit, "fitted", "fit")
    if part is not None and part not in PARTS:
        raise ModelError(unknown("part", part, PARTS), ["part"])
    names = [each.name for each in fitted.model.queues]
    indices, ax, lines = drawing.read_queues(queue, names), drawing.axes(ax), []
    shown = [
        (index, kind, choice)
        for index in indices
        for kind, choice in fitted._queues[index].choices.items()
        if part in (None, kind) and (choice.curve[0] > 0).any()
    ]
    shortest = np.inf
    for (index, kind, choice), style in zip(shown, drawing.styles(ax, len(shown)), strict=True):
        times, observed, expected = choice.curve[:, choice.curve[0] > 0]
        some = np.unique(np.searchsorted(observed, np.linspace(0.01, 0.99, _DOTS)).clip(0, len(times) - 1))
        shortest = min(shortest, times[some[0]])
        steps = "default" if choice.is_tested else "steps-post"
        (line,) = ax.plot(times, expected, drawstyle=steps, color=style.colour, linestyle=style.dashes, linewidth=1.2)
        (dots,) = ax.plot(times[some], observed[some], fillstyle="none", **style.marks())
        what = labels.parameter(kind)
        lines.append(((line, dots), f"{drawing.queue_name(index, names[index])}, {what}: {choice.family}"))
    ax.set(
        xscale="log", xlabel=f"time t in {fitted.unit}" if fitted.unit else "time t", ylabel="share that is at most t"
    )
    ax.xaxis.set_major_formatter("{x:g}")
    if lines:  # the very shortest times would take most of the axis
        earlier = ax.get_xlim()[0] if drawing.drawn_on(ax).pictures else np.inf
        ax.autoscale(axis="x")
        ax.set_xlim(left=min(shortest / 1.5, earlier))
    ax.set_title("The log (marks) and the model (lines)")
    drawing.legend(ax, lines, {}, outside=True)
    return ax


def optimum(best: Optimum, *, most: int = 20, ax: Axes | None = None) -> Axes:
    """Draw the costs of the points that are closest to the best or stay in doubt, with their intervals.

    Parameters
    ----------
    best : Optimum
        What `optimize` returned.
    most : int, default 20
        The largest number of points to draw.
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
    >>> best = ps.optimize(model, {"policy.k": [1, 4]}, precision=0.05, seed=1)
    >>> ps.plots.optimum(best).get_ylabel()
    'limit k'
    """
    drawing.require(best, Optimum, "best", "optimize")
    frame, ax = best.to_frame(), drawing.axes(ax)
    distance = (frame["cost"] - best.cost.mean).abs().where(frame["status"] != statuses.BEST, -2)
    # A cheaper point that stays in doubt is drawn, however much cheaper it is.
    distance[frame["status"].isin([statuses.BORDERLINE, statuses.UNDECIDED]) & (frame["cost"] < best.cost.mean)] = -1
    shown = frame.loc[distance[np.isfinite(distance)].nsmallest(max(most, 1)).index].sort_values("cost", kind="stable")
    cost, low, high = (finite(shown[name]) for name in ("cost", "low", "high"))
    marks: dict[str, Any] = {}
    for status, (name, style) in _STYLES.items():
        if (own := (shown["status"] == status).to_numpy()).any():
            interval = bars(cost[own], low[own], high[own])
            marks[name] = ax.errorbar(cost[own], np.flatnonzero(own), xerr=interval, capsize=2, **style)
    ax.axvline(best.cost.mean, **THEORY)
    # Far from the points, its line would squeeze them together.
    if best.baseline and abs(best.baseline.cost.mean - best.cost.mean) <= 2 * np.ptp(cost):
        marks["the model as it stands"] = ax.axvline(best.baseline.cost.mean, color="C2", linestyle=":")
    values = [", ".join(cell(row[name]) for name in best.point) for row in shown.to_dict("records")]
    ax.set_yticks(range(len(shown)), list(map(drawing.literal, values)), fontsize="small")
    ax.set(xlabel=f"cost, with its {100 * best.confidence:g}% interval", ylim=(len(shown) - 0.5, -0.5))
    names = [drawing.literal(labels.parameter(name)) for name in best.point]
    ax.set_ylabel(",\n".join([*names[:6], "..."] if len(names) > 6 else names), fontsize="small")
    ax.set_title(f"The best of {len(frame):,} points, and those closest to it")
    drawing.legend(ax, [], marks)
    return ax

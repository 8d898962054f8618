"""Pictures of one simulation."""

from __future__ import annotations

from typing import Any

import numpy as np

from pollsim.arrays import Axes
from pollsim.checks import unknown
from pollsim.errors import ModelError, NotApplicableError
from pollsim.estimation.names import BASIC, WAIT
from pollsim.plots import drawing, labels
from pollsim.plots.drawing import THEORY, QueuesLike, bars, finite
from pollsim.simulation.result import Result
from pollsim.simulation.results.columns import further_estimates
from pollsim.tables import queue_label


def waits(result: Result, *, measure: str = WAIT, ax: Axes | None = None) -> Axes:
    """Draw each queue's mean wait with its interval, and the exact waits or else the approximations.

    Parameters
    ----------
    result : Result
        What `simulate` returned.
    measure : str, default "wait"
        Another estimate to draw at each queue, such as "loss" or "quantile_0.99". It is drawn without theory.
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
    >>> ax = ps.plots.waits(ps.simulate(model, precision=0.05, seed=1))
    >>> ax.get_ylabel()
    'mean wait'
    """
    drawing.require(result, Result, "result", "simulate")
    known = {name: getattr(result, name) for name in BASIC} | further_estimates(result)
    if np.ndim(getattr(known.get(measure), "mean", 0)) != 1:
        choices = [name for name, estimate in known.items() if np.ndim(estimate.mean)]
        raise ModelError(unknown("measure by queue", measure, choices), ["measure"])
    ax, wait, theory = drawing.axes(ax), known[measure], result.theory
    places = np.arange(len(wait.mean))
    few = len(places) <= drawing.MOST_LABELS
    is_exact = measure == WAIT and np.isfinite(theory.wait).any()
    approximations = {} if is_exact or measure != WAIT else theory.approximations
    own, *others = drawing.styles(ax, 1 + len(approximations))
    looks = own.marks(5) | {"capsize": 4} if few else own.marks(2) | {"elinewidth": 0.5}
    drawn = ax.errorbar(places, finite(wait.mean), bars(wait.mean, wait.low, wait.high), zorder=2.5, **looks)
    lines: list[tuple[Any, str]] = [(drawn, f"simulated, {100 * result.confidence:g}% interval")]
    marks = {"exact": ax.hlines(finite(theory.wait), places - 0.3, places + 0.3, **THEORY)} if is_exact else {}
    for number, ((name, found), style) in enumerate(zip(approximations.items(), others, strict=True), 1):
        aside = 0.06 + 0.3 * number / max(len(others), 5)  # methods often agree, and would hide each other
        (line,) = ax.plot(places + aside, finite(found.wait), fillstyle="none", **style.marks(6 if few else 3))
        lines.append((line, f"{name} (upper bound)" if found.is_upper_bound else name))
    drawing.mark_unbounded(ax, places, wait.mean, wait.high, own.colour)
    if few:
        drawing.label_places(ax, [queue_label(index, queue.name) for index, queue in enumerate(result.model.queues)])
    ax.set(xlabel="queue", ylabel=labels.measure(measure), xlim=(-0.5, len(places) - 0.5))
    drawing.start_at_zero(ax)
    drawing.legend(ax, lines, marks)
    return ax


def tail(result: Result, *, queue: QueuesLike = None, ax: Axes | None = None) -> Axes:
    """Draw P(wait > t) on a logarithmic scale, with the exact curve if that is known.

    Parameters
    ----------
    result : Result
        What `simulate` returned when given `tails` or `quantiles`, each of which makes a point.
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
    >>> result = ps.simulate(model, tails=[1, 2, 4], precision=0.05, seed=1)
    >>> ps.plots.tail(result, queue=0).get_ylabel()
    'P(wait > t)'
    """
    drawing.require(result, Result, "result", "simulate")
    if not result.tails and not result.quantiles:
        raise ModelError("has no tail to draw; simulate with tails=[...] or quantiles=[...]", ["result"])
    names = [queue.name for queue in result.model.queues]
    indices, ax = drawing.read_queues(queue, names), drawing.axes(ax)
    lines, extras = [], dict[str, Any]()
    for index, style in zip(indices, drawing.styles(ax, len(indices)), strict=True):
        points, unsure = _tail_points(result, index)
        time, chance = points[:, :, ~unsure]
        drawn: Any = ax.errorbar(time[0], chance[0], bars(*chance), bars(*time), **style.marks())
        if unsure.any():
            (extras["too few seen"],) = ax.plot(*points[:, 0, unsure], fillstyle="none", **style.marks(6))
        end = points[0, 0].max(initial=0)
        if end and len(indices) <= drawing.MOST_IN_LEGEND and (curve := _exact_tail(result, index, end)):
            (extras["exact"],) = ax.plot(*curve, **THEORY)
        else:
            (drawn,) = ax.plot(time[0], chance[0], **style.line())
        lines.append((drawn, drawing.queue_name(index, names[index])))
    if 0 < ax.dataLim.ymax < np.inf:
        ax.update_datalim([(0, 1)])  # a logarithmic axis needs a range, also for a single point
        ax.set_yscale("log")
    ax.set(xlabel="time t", ylabel="P(wait > t)")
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
        return times, np.asarray(result.theory.wait_distribution(index).tail(times))
    except NotApplicableError:
        return None

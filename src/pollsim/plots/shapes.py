"""Pictures of a simulation's waits through the day, and of the distributions of its queues' lengths."""

from __future__ import annotations

from typing import Any

import numpy as np

from pollsim.arrays import Array, Axes
from pollsim.errors import ModelError
from pollsim.estimation.statistics import Estimate
from pollsim.model import steps_of
from pollsim.plots import drawing, labels
from pollsim.plots.drawing import QueuesLike, finite
from pollsim.simulation.result import Result


def profile(result: Result, *, queue: QueuesLike = None, ax: Axes | None = None) -> Axes:
    """Draw the mean wait against the time of arrival through one period of a schedule, with its interval as a band.

    Parameters
    ----------
    result : Result
        What `simulate` returned for a model with a `Schedule`.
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
    >>> queue = ps.Queue(ps.Schedule([0.2, 0.8, 0.1], step=20), ps.Exponential(1), 0.5, "gated")
    >>> ps.plots.profile(ps.simulate(ps.Model([queue]), precision=0.05, seed=1)).get_xlabel()
    'time of arrival, in steps of 20'
    """
    drawing.require(result, Result, "result", "simulate")
    if result.profile is None:
        raise ModelError("has no profile; simulate a model whose arrivals follow a Schedule", ["result"])
    step, steps = steps_of(result.model)
    ax = _stairs(result, result.profile, np.arange(steps + 1.0), queue, ax)
    ax.set(xlabel=f"time of arrival, in steps of {step:g}", ylabel=labels.measure("wait"), xlim=(0, steps))
    ax.locator_params(axis="x", integer=True)
    return ax


def lengths(result: Result, *, at_polls: bool = False, queue: QueuesLike = None, ax: Axes | None = None) -> Axes:
    """Draw the distribution of the number waiting, with its interval as a band.

    Parameters
    ----------
    result : Result
        What `simulate` returned when given `lengths`.
    at_polls : bool, default False
        Whether to draw what the server finds, and not the share of the time.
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
    >>> queue = ps.Queue(ps.Poisson(0.5), ps.Exponential(1), 0.5, "gated")
    >>> ps.plots.lengths(ps.simulate(ps.Model([queue]), lengths=8, precision=0.05, seed=1)).get_xlabel()
    'number waiting (the last is 8 or more)'
    """
    drawing.require(result, Result, "result", "simulate")
    if (shares := result.lengths_at_polls if at_polls else result.lengths) is None:
        raise ModelError("has no distributions of the lengths; simulate with lengths=20, say", ["result"])
    count = shares.mean.shape[1]
    ax = _stairs(result, shares, np.arange(count + 1) - 0.5, queue, ax)
    ax.set_xlabel(f"number waiting (the last is {count - 1:,} or more)")
    ax.set_ylabel("share of the polls" if at_polls else "share of the time")
    ax.locator_params(axis="x", integer=True)
    return ax


def _stairs(result: Result, estimate: Estimate[Array], edges: Array, queue: QueuesLike, ax: Axes | None) -> Axes:
    names = [each.name for each in result.model.queues]
    indices, ax = drawing.read_queues(queue, names), drawing.axes(ax)
    places, lines = np.repeat(edges, 2)[1:-1], list[tuple[Any, str]]()
    for index, style in zip(indices, drawing.styles(ax, len(indices)), strict=True):
        own = estimate[index]
        # An interval without a standard error is a mere bound, which would fill the picture.
        low, high = np.repeat(np.where(np.isfinite(own.stderr), finite([own.low, own.high]), np.nan), 2, axis=1)
        ax.fill_between(places, low, high, color=style.colour, alpha=0.2, linewidth=0)
        (line,) = ax.plot(places, np.repeat(finite(own.mean), 2), **style.line(len(places)))
        line.set_marker("")
        lines.append((line, drawing.queue_name(index, names[index])))
    drawing.start_at_zero(ax)
    drawing.legend(ax, lines, {})
    return ax

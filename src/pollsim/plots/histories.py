"""Pictures of a trace and of a transient."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pollsim.arrays import Array, Axes, Frame
from pollsim.checks import checked, non_negative, show, unknown
from pollsim.errors import ModelError
from pollsim.model import Model, discipline_of, leaders_of, route_of
from pollsim.plots import drawing, labels
from pollsim.plots.drawing import THEORY, QueuesLike, finite
from pollsim.simulation.histories import Trace, Transient
from pollsim.tables import queue_label
from pollsim.theory.analysis import Analysis

_MOST_CUSTOMERS, _CLEAR_MOVES = 200, 300  # more cannot be told apart
_BAR, _ROOM = 0.07, 0.65  # of the distance between two queues: half a service's bar, and the longest line of customers
_MEASURES = "queue_length", "number_present", "wait"


def timeline(trace: Trace, *, start: float = 0, end: float | None = None, ax: Axes | None = None) -> Axes:
    """Draw the server's way from queue to queue, its services, and the customers who arrive, wait or are lost.

    Parameters
    ----------
    trace : Trace
        What `trace` or `replay` returned.
    start : float, default 0
        The first time to show.
    end : float, optional
        The last. By default when the trace ends, or when 200 more customers have come.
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
    >>> ps.plots.timeline(ps.trace(model, 20, seed=1)).get_xlabel()
    'time'
    """
    drawing.require(trace, Trace, "trace", "trace or replay")
    start, end = _window(trace, start, end)
    ax, customers = drawing.axes(ax), trace.customers[trace.customers["arrival"] <= end]
    marks = _draw_server(ax, trace, start, end)
    lines = {queue: _line_lengths(own, end) for queue, own in _by_queue(customers[~customers["lost"]])}
    longest = max((lengths[np.append(times[1:], end) >= start].max() for times, lengths in lines.values()), default=0)
    for queue, (times, lengths) in lines.items() if longest else ():
        floor = queue - _BAR
        tops = floor - _ROOM * lengths / longest
        filled = ax.fill_between(times, floor, tops, step="post", color="C1", alpha=0.45, linewidth=0)
        marks[f"waiting (up to {longest:,})"] = filled
    for name, is_lost, style in ("arrival", False, "k^"), ("lost", True, "rx"):
        if len(rows := customers[(customers["lost"] == is_lost) & (customers["arrival"] >= start)]):
            (marks[name],) = ax.plot(rows["arrival"], rows["queue"] + 2 * _BAR, style, markersize=3.5)
    if "gave_up" in customers and len(rows := customers[customers["gave_up"].between(start, end)]):
        (marks["gave up"],) = ax.plot(rows["gave_up"], rows["queue"] + 2 * _BAR, "rv", markersize=3.5)
    # The visits go on to serve later customers, whose arrivals a trace does not hold.
    if trace.visits["served"].sum() > trace.customers["start"].count() and len(customers) == len(trace.customers):
        marks["arrivals recorded\nup to here"] = ax.axvline(customers["arrival"].max(), **THEORY)

    queues, margin = trace.model.queues, 0.01 * (end - start)
    if len(queues) <= drawing.MOST_LABELS:
        names = [drawing.literal(queue_label(index, queue.name)) for index, queue in enumerate(queues)]
        ax.set_yticks(range(len(queues)), names)
    ax.set(xlabel="time", ylabel="queue", xlim=(start - margin, end + margin), ylim=(len(queues) - 0.7, -0.8))
    drawing.legend(ax, [], marks, outside=True)
    return ax


def _window(trace: Trace, start: object, end: object) -> tuple[float, float]:
    first = checked(non_negative, start, "start")
    if end is None:
        later = trace.customers["arrival"][trace.customers["arrival"] > first]
        finish = np.nanmax(trace.customers[["arrival", "end"]].to_numpy())
        last = later.iloc[_MOST_CUSTOMERS] if len(later) > _MOST_CUSTOMERS else finish
        if last <= first and first > 0:
            raise ModelError(f"must be before the trace ends, at {last:g}; got {show(start)}", ["start"])
        return first, float(last) or 1.0
    if (last := checked(non_negative, end, "end")) <= first:
        raise ModelError(f"must be after the start, {first:g}; got {show(end)}", ["end"])
    return first, last


def _draw_server(ax: Axes, trace: Trace, start: float, end: float) -> dict[str, Any]:
    from matplotlib.collections import LineCollection

    queue, begins, ends, switchover = (
        trace.visits[name].to_numpy() for name in ("queue", "start", "end", "switchover")
    )
    if (steering := route_of(trace.model).steering) and not steering.controller:  # it sets out when somebody comes
        ends = np.append(begins[1:] - switchover[:-1], ends[-1:])
    # Where visits are left out, or the server rests, its way is not known.
    direct = (
        np.isclose(ends[:-1] + switchover[:-1], begins[1:], rtol=1e-12) & (begins[1:] >= start) & (ends[:-1] <= end)
    )
    moves = np.stack([ends[:-1], queue[:-1], begins[1:], queue[1:]], axis=1)[direct].reshape(-1, 2, 2)
    marks: dict[str, Any] = {}
    if len(moves):
        shade = str(0.9 - 0.4 * min(_CLEAR_MOVES / len(moves), 1))  # many would hide all else
        marks["switchover"] = ax.add_collection(LineCollection(list(moves), colors=shade, linewidths=0.6, zorder=0.8))
    visits = trace.visits[trace.visits["served"] > 0]
    marks |= _draw_overheads(ax, trace, start, end)
    if "setup" in visits:
        visits = visits.assign(start=visits["start"] + visits["setup"])
    # Between a visit's start and its end the server is serving that queue, unless it stays for a window or shares.
    is_solid = ~np.array(trace.model.each(lambda queue: discipline_of(queue).stays))
    is_solid &= np.bincount(leaders_of(trace.model), minlength=len(is_solid)) == 1
    visits = visits[is_solid[visits["queue"]]]
    for rows, style in (
        (visits, {"alpha": 0.5, "linewidth": 0}),
        (trace.customers, {"edgecolor": "white", "linewidth": 0.4}),
    ):
        for index, own in _by_queue(rows[(rows["end"] >= start) & (rows["start"] <= end)]):
            spans = np.column_stack([own["start"], own["end"] - own["start"]]).tolist()
            marks["service"] = ax.broken_barh(spans, (index - _BAR, 2 * _BAR), facecolor="C0", zorder=2, **style)
    return marks


def _draw_overheads(ax: Axes, trace: Trace, start: float, end: float) -> dict[str, Any]:
    """Draw the set-ups, and the windows behind their services."""
    visits, marks = trace.visits[(trace.visits["end"] >= start) & (trace.visits["start"] <= end)], {}
    begins = visits["start"] + visits.get("setup", 0)
    stays = np.take(trace.model.each(lambda queue: discipline_of(queue).stays), visits["queue"])
    leaders = np.array(leaders_of(trace.model))
    for name, rows, style in (
        ("set-up", visits.assign(end=begins), {"facecolor": "0.75", "hatch": "////", "edgecolor": "0.3"}),
        ("window", visits.assign(start=begins)[stays], {"facecolor": "C2", "alpha": 0.35}),
    ):
        for leader, own in _by_queue(rows[rows["end"] > rows["start"]]):
            spans = np.column_stack([own["start"], own["end"] - own["start"]]).tolist()
            for index in np.flatnonzero(leaders == leader).tolist():
                marks[name] = ax.broken_barh(spans, (index - _BAR, 2 * _BAR), linewidth=0, zorder=1.5, **style)
    return marks


def _by_queue(rows: Frame) -> list[tuple[int, Frame]]:
    return [(int(own["queue"].iloc[0]), own) for _, own in rows.groupby("queue")]


def _line_lengths(customers: Frame, end: float) -> tuple[Array, NDArray[np.intp]]:
    """Return the times at which one queue's number waiting changes, and that number from each on."""
    gone = customers["start"].fillna(customers["gave_up"]) if "gave_up" in customers else customers["start"]
    arrivals, starts = customers["arrival"].to_numpy(), np.sort(gone.dropna())
    times = np.unique([*arrivals, *starts[starts <= end], end])
    return times, np.searchsorted(arrivals, times, "right") - np.searchsorted(starts, times, "right")


def transient(
    result: Transient, measure: str | None = None, *, queue: QueuesLike = None, ax: Axes | None = None
) -> Axes:
    """Draw how a mean moves from the start, with its band, and its exact value in the steady state if that is known.

    Parameters
    ----------
    result : Transient
        What `transient` returned.
    measure : {"queue_length", "number_present", "wait"}, optional
        The first two are drawn against time, and the wait against the customer's number. By default the first of them
        that was estimated.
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
    >>> result = ps.transient(model, times=[0, 5, 10], replications=200, seed=1)
    >>> ps.plots.transient(result).get_ylabel()
    'mean number waiting'
    """
    drawing.require(result, Transient, "result", "transient")
    known = [name for name in _MEASURES if getattr(result, name).mean.size]
    if (measure := known[0] if measure is None else measure) not in known:
        raise ModelError(unknown("measure", measure, known), ["measure"])
    names, estimate = [each.name for each in result.model.queues], getattr(result, measure)
    indices, ax = drawing.read_queues(queue, names), drawing.axes(ax)
    places = np.arange(estimate.mean.shape[1]) if measure == "wait" else result.times
    limits = _steady_state(result.model, measure)
    lines, marks = [], dict[str, Any]()
    for index, style in zip(indices, drawing.styles(ax, len(indices)), strict=True):
        own = estimate[index]
        ax.fill_between(places, finite(own.low), finite(own.high), color=style.colour, alpha=0.2, linewidth=0)
        (line,) = ax.plot(places, finite(own.mean), **style.line(len(places)))
        lines.append((line, drawing.queue_name(index, names[index])))
        if np.isfinite(limits[index]):
            ax.axhline(limits[index], **THEORY | {"color": style.colour})
            (marks["steady state"],) = ax.plot([], [], **THEORY)
    ax.set(xlabel="customer's number at its queue" if measure == "wait" else "time", ylabel=labels.measure(measure))
    ax.locator_params(axis="x", integer=measure == "wait")
    drawing.start_at_zero(ax)
    drawing.legend(ax, lines, marks)
    return ax


def _steady_state(model: Model, measure: str) -> Array:
    wait = Analysis(model).wait
    if measure == "wait":
        return wait
    # Little's law, where all who come are served.
    rate = np.array([np.nan if queue.capacity else queue.arrivals.customer_rate for queue in model.queues])
    service = np.array([queue.service.mean for queue in model.queues])
    length: Array = rate * (finite(wait) + service if measure == "number_present" else finite(wait))
    return length

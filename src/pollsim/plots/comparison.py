"""The picture of a comparison."""

from __future__ import annotations

from typing import Any

import numpy as np

from pollsim.arrays import Axes
from pollsim.checks import unknown
from pollsim.errors import ModelError
from pollsim.estimation.names import OVERALL, WAIT
from pollsim.plots import drawing, labels
from pollsim.plots.drawing import THEORY, bars, finite
from pollsim.studies.comparison import Comparison
from pollsim.studies.report import queue_cell

_ALL = -1


def comparison(study: Comparison, measure: str = WAIT, *, relative: bool = False, ax: Axes | None = None) -> Axes:
    """Draw each variant's differences from the baseline with their intervals, by queue and overall.

    Parameters
    ----------
    study : Comparison
        What `compare` returned.
    measure : str, default "wait"
        One of the measures that were compared.
    relative : bool, default False
        Whether to draw the differences in percent of the baseline.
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
    >>> study = ps.compare({"now": model, "busier": model.with_load(0.5)}, precision=0.05, seed=1)
    >>> ps.plots.comparison(study).get_ylabel()
    'difference in mean wait'
    """
    drawing.require(study, Comparison, "study", "compare")
    frame = study.to_frame()
    if not isinstance(measure, str) or measure not in set(frame["measure"]):
        raise ModelError(unknown("measure", measure, list(frame["measure"].unique())), ["measure"])
    frame = frame[frame["measure"].isin([measure, OVERALL + measure])]
    frame = frame[frame["variant"] != study.baseline]
    queues = frame["queue"].fillna(_ALL).to_numpy(int)
    count = int(queues.max()) + 1
    few, ax = count <= drawing.MOST_LABELS, drawing.axes(ax)
    last = count if few else 1.05 * count
    column, factor = ("relative_difference", 100) if relative else ("difference", 1)
    names = [name for name in study.models if name != study.baseline]
    width = 0.5 / len(names)
    lines, marks = [], dict[str, Any]()
    for number, (name, style) in enumerate(zip(names, drawing.styles(ax, len(names)), strict=True)):
        own = (frame["variant"] == name).to_numpy()
        places = np.where(queues[own] == _ALL, last, queues[own]) + width * (number - (len(names) - 1) / 2)
        mean, low, high = (factor * frame[column + end].to_numpy()[own] for end in ("", "_low", "_high"))
        looks = style.marks() | {"capsize": 3} if few else style.marks(2) | {"elinewidth": 0.5}
        drawn = ax.errorbar(places, finite(mean), bars(mean, low, high), **looks)
        lines.append((drawn, drawing.literal(name) + ("" if name in study.results else " (unstable)")))
        drawing.mark_unbounded(ax, places, mean, high, style.colour)
        if not relative and np.isfinite(exact := finite(frame["difference_exact"])[own]).any():
            marks["exact"] = ax.hlines(exact, places - 0.45 * width, places + 0.45 * width, **THEORY)
    ax.axhline(0, color="grey", linewidth=1)
    cells = {row["queue"]: queue_cell(row) for row in frame.to_dict("records")[::-1]}
    ticks: dict[float, str] = {
        queue: cells[queue] if few else str(queue) for queue in range(0, count, 1 if few else count // 8)
    }
    ticks |= {last: "all"} if None in cells else {}
    drawing.label_places(ax, list(ticks.values()), list(ticks))
    what = labels.measure(measure)
    ylabel = f"difference in {what}, in %" if relative else f"difference in {what}"
    ax.set(xlabel="queue", ylabel=ylabel, xlim=(-0.5, last + 0.5 if None in cells else last - 0.5))
    ax.set_title(f"Against {drawing.literal(study.baseline)}, with {100 * frame.attrs['confidence']:g}% intervals")
    drawing.legend(ax, lines, marks)
    return ax

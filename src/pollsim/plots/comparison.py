"""The picture of a comparison."""

from __future__ import annotations

from itertools import cycle
from typing import Any

import numpy as np

from pollsim.arrays import Axes
from pollsim.checks import unknown
from pollsim.errors import ModelError
from pollsim.estimation.names import OVERALL_WAIT, WAIT
from pollsim.plots import drawing
from pollsim.plots.drawing import THEORY, bars, finite
from pollsim.studies.comparison import Comparison
from pollsim.studies.report import queue_cell

_ALL = -1


def comparison(study: Comparison, measure: str = WAIT, *, relative: bool = False, ax: Axes | None = None) -> Axes:
    """Draw each variant's differences from the baseline with their intervals, by queue and overall."""
    drawing.require(study, Comparison, "study", "compare")
    frame = study.to_frame()
    if not isinstance(measure, str) or measure not in set(frame["measure"]):
        raise ModelError(unknown("measure", measure, list(frame["measure"].unique())), ["measure"])
    frame = frame[frame["measure"].isin([measure, OVERALL_WAIT if measure == WAIT else measure])]
    frame = frame[frame["variant"] != study.baseline]
    queues = frame["queue"].fillna(_ALL).to_numpy(int)
    count = int(queues.max()) + 1
    few, ax = count <= drawing.MOST_LABELS, drawing.axes(ax)
    last = count if few else 1.05 * count
    column, factor = ("relative_difference", 100) if relative else ("difference", 1)
    names = [name for name in study.models if name != study.baseline]
    width = 0.5 / len(names)
    lines, marks = [], dict[str, Any]()
    for number, (name, colour, marker) in enumerate(zip(names, drawing.colours(len(names)), cycle("osD^v"))):
        own = (frame["variant"] == name).to_numpy()
        places = np.where(queues[own] == _ALL, last, queues[own]) + width * (number - (len(names) - 1) / 2)
        mean, low, high = (factor * frame[column + end].to_numpy()[own] for end in ("", "_low", "_high"))
        style: dict[str, Any] = {"markersize": 4, "capsize": 3} if few else {"markersize": 2, "elinewidth": 0.5}
        drawn = ax.errorbar(places, finite(mean), bars(mean, low, high), fmt=marker, color=colour, **style)
        lines.append((drawn, drawing.literal(name) + " (unstable)" * (name not in study.results)))
        for place in places[np.isinf(mean)]:
            drawing.mark_overloaded(ax, place, colour)
        if not relative and np.isfinite(exact := finite(frame["difference_exact"])[own]).any():
            marks["exact"] = ax.hlines(exact, places - 0.45 * width, places + 0.45 * width, **THEORY)
    ax.axhline(0, color="grey", linewidth=1)
    labels = {row["queue"]: queue_cell(row) for row in frame.to_dict("records")[::-1]}
    ticks: dict[float, str] = {
        queue: labels[queue] if few else str(queue) for queue in range(0, count, 1 if few else count // 8)
    }
    ticks |= {last: "all"} if None in labels else {}
    drawing.label_places(ax, list(ticks.values()), list(ticks))
    what = "mean wait" if measure == WAIT else measure
    ax.set(
        xlabel="queue", ylabel=f"difference in {what}{', in %' * relative}", xlim=(-0.5, last + (None in labels) - 0.5)
    )
    ax.set_title(f"Against {drawing.literal(study.baseline)}, with {100 * frame.attrs['confidence']:g}% intervals")
    drawing.legend(ax, lines, marks)
    return ax

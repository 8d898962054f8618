"""What all pictures share."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pollsim.arrays import Axes
from pollsim.checks import checked, entries
from pollsim.errors import ModelError, require_extra
from pollsim.io.files import check_target, write_whole
from pollsim.model.queue_names import QueueNames
from pollsim.tables import printable, queue_label

QueuesLike = int | str | Iterable[int | str] | None
THEORY: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1, "zorder": 3}
MOST_IN_LEGEND, MOST_LABELS = 18, 20
_FIGURE: dict[str, Any] = {"figsize": (7.5, 4.5), "layout": "constrained"}


def axes(ax: Axes | None) -> Axes:
    """Return the given axes or new ones, with a faint grid."""
    require_extra("matplotlib", "plot")
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(**_FIGURE).add_subplot()
    ax.grid(alpha=0.25)
    ax.set_axisbelow(True)
    return ax


def check_file(path: object) -> Path:
    """Check that a picture could be saved, before the work that it is to show."""
    require_extra("matplotlib", "plot")
    return check_target(path, (".png", ".pdf", ".svg"))


def save(draw: Callable[[Axes], object], file: Path) -> None:
    """Draw a picture into a file. It needs no display."""
    from matplotlib.figure import Figure

    figure = Figure(**_FIGURE)
    draw(figure.add_subplot())
    write_whole(file, lambda draft: figure.savefig(draft, dpi=150))


def require(value: object, kind: type, name: str, source: str) -> None:
    """Refuse a result of another kind than the picture shows."""
    if not isinstance(value, kind):
        raise ModelError(f"must be what {source} returns, got a {type(value).__name__}", [name])


def literal(text: str) -> str:
    """Keep a user's text from being read as mathematics, or from crowding out the picture."""
    text = printable(text)
    return (text if len(text) <= 60 else f"{text[:57]}...").replace("$", r"\$")


def label_places(ax: Axes, labels: Sequence[str], places: Sequence[float] | None = None) -> None:
    """Label places of the horizontal axis, by default 0, 1, ..., at a slant if the labels are long."""
    slant: dict[str, Any] = {"rotation": 25, "ha": "right"} if sum(map(len, labels)) > 60 else {}
    ax.set_xticks(places or range(len(labels)), list(map(literal, labels)), **slant)


def mark_overloaded(ax: Axes, place: float, colour: Any = None) -> None:
    """Write a word where an infinite value would be."""
    ax.text(
        place, 0.5, "overloaded", transform=ax.get_xaxis_transform(), rotation=90, ha="center", va="center", c=colour
    )


def legend(ax: Axes, lines: Sequence[tuple[Any, str]], marks: Mapping[str, Any], outside: bool = False) -> None:
    """Name the lines and the other marks. Of many lines, whose colours are then a scale, some are named."""
    entries = [lines[round(index)] for index in np.linspace(0, len(lines) - 1, min(len(lines), MOST_IN_LEGEND))]
    if entries := entries + [(artist, name) for name, artist in marks.items()]:
        place: dict[str, Any] = (
            {"loc": "upper left", "bbox_to_anchor": (1.01, 1)} if outside or len(entries) > 6 else {}
        )
        # Matplotlib before 3.10 drops a label that starts with an underscore.
        names = [" " * name.startswith("_") + name for _, name in entries]
        title = f"{MOST_IN_LEGEND} of {len(lines):,} lines" if len(lines) > MOST_IN_LEGEND else None
        ax.legend([artist for artist, _ in entries], names, title=title, fontsize="small", **place)


def colours(count: int) -> list[Any]:
    """Return colours that differ: the style's own, or a scale if those are too few."""
    from matplotlib import colormaps, rcParams

    if count <= len(rcParams["axes.prop_cycle"]):
        return [f"C{index}" for index in range(count)]
    return list(colormaps["viridis"](np.linspace(0, 0.9, count)))


def queue_name(index: int, name: object) -> str:
    """Name a queue in a legend."""
    return literal(f"queue {queue_label(index, name if isinstance(name, str) else None)}")


def read_queues(queues: QueuesLike, names: Sequence[object]) -> list[int]:
    """Return the indices of the queues given by index or by name; by default, all."""
    find = QueueNames(names).indices

    def read_all(value: object) -> list[int]:
        is_one = isinstance(value, str) or not isinstance(value, Iterable)
        return [index for queue in ([value] if is_one else entries(value, "queues", 10**6)) for index in find(queue)]

    return list(range(len(names))) if queues is None else checked(read_all, queues, "queue")


def bars(mean: Any, low: Any, high: Any) -> Any:
    """Return intervals as `errorbar` takes them. One without an end is not drawn."""
    with np.errstate(invalid="ignore"):
        return np.maximum(finite(np.array([mean - low, high - mean])), 0)


def finite(values: Any) -> Any:
    """Turn infinities, which cannot be drawn, into gaps."""
    values = np.asarray(values, dtype=float)
    return np.where(np.isfinite(values), values, np.nan)

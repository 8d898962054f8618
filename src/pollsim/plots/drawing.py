"""What all pictures share."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pollsim.arrays import Array, Axes
from pollsim.checks import checked, entries
from pollsim.errors import ModelError, require_extra
from pollsim.io.files import check_target, write_whole
from pollsim.model.queue_names import QueueNames
from pollsim.tables import printable, queue_label

QueuesLike = int | str | Iterable[int | str] | None
THEORY: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1, "zorder": 3}
MOST_IN_LEGEND, MOST_LABELS = 18, 20
MARKERS = "os^DvP<>"
# None is the even dash of THEORY. Their number is prime to that of the markers, so pairs repeat late.
_DASHES: list[Any] = [
    "-",
    (0, (6, 1.5, 1, 1.5)),
    (0, (1, 1)),
    (0, (4, 1.2, 1, 1.2, 1, 1.2)),
    (0, (10, 1.2, 3, 1.2)),
    (0, (1, 1, 1, 3.5)),
    (0, (2.5, 1, 1, 1)),
    (0, (9, 1, 1, 1, 1, 1, 1, 1)),
    (0, (1, 3)),
]
_SCALES = "viridis", "plasma", "copper", "winter"
_MOST_MARKERS, _LEGEND_ROWS, _LEGEND_WIDTH = 25, 24, 34
_FIGURE: dict[str, Any] = {"figsize": (7.5, 4.5), "layout": "constrained"}


class Style(NamedTuple):
    """How one line differs from the others, in colour and in grey."""

    colour: Any
    marker: str
    dashes: Any

    def marks(self, size: float = 4.5) -> dict[str, Any]:
        """Return the keywords for points that are not joined."""
        return {"color": self.colour, "marker": self.marker, "markersize": size, "linestyle": "none"}

    def line(self, points: int = 0) -> dict[str, Any]:
        """Return the keywords for a line. Of many points only some get a marker, which would else hide the dashes."""
        return self.marks() | {"linestyle": self.dashes, "markevery": 1 + points // _MOST_MARKERS}


@dataclass
class Drawn:
    """What the pictures on one pair of axes have used so far.

    Attributes:
        styles: The number of styles taken.
        markers: The number of markers taken for black marks.
        places: The labels of a horizontal axis that is not numeric.
        pictures: The label of each picture's vertical axis, and its lines with their names.
        marks: The marks that mean the same in every picture, by name.
    """

    styles: int = 0
    markers: int = 0
    places: list[str] = field(default_factory=list)
    pictures: list[tuple[str, list[tuple[Any, str]]]] = field(default_factory=list)
    marks: dict[str, Any] = field(default_factory=dict)


def drawn_on(ax: Axes) -> Drawn:
    """Return the record of these axes. It is kept on them, so that it lives just as long."""
    record: Drawn = vars(ax).setdefault("_pollsim_drawn", Drawn(styles=len(ax.lines)))
    return record


def axes(ax: Axes | None) -> Axes:
    """Return the given axes or new ones, with a faint grid."""
    require_extra("matplotlib", "plot")
    _embed_true_type()
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(**_FIGURE).add_subplot()
    if not ax.has_data():  # they may have been cleared
        vars(ax).pop("_pollsim_drawn", None)
    drawn_on(ax)
    ax.grid(alpha=0.25)
    ax.set_axisbelow(True)
    return ax


def _embed_true_type() -> None:
    """Journals refuse Type 3 fonts. Matplotlib reads this when a file is saved, and has no setting for one figure."""
    from matplotlib import rcParams

    rcParams["pdf.fonttype"] = rcParams["ps.fonttype"] = 42


def check_file(path: object) -> Path:
    """Check that a picture could be saved, before the work that it is to show."""
    require_extra("matplotlib", "plot")
    return check_target(path, (".png", ".pdf", ".svg"))


def save(draw: Callable[[Axes], object], file: Path) -> None:
    """Draw a picture into a file. It needs no display."""
    from matplotlib.figure import Figure

    _embed_true_type()
    figure = Figure(**_FIGURE)
    draw(figure.add_subplot())
    write_whole(file, lambda draft: figure.savefig(draft, dpi=150))


def require(value: object, kind: type, name: str, source: str) -> None:
    """Refuse a result of another kind than the picture shows."""
    if not isinstance(value, kind):
        raise ModelError(f"must be what {source} returns, got a {type(value).__name__}", [name])


def literal(text: str, most: int = 60) -> str:
    """Keep a user's text from being read as mathematics, or from crowding out the picture."""
    text = printable(text)
    return (text if len(text) <= most else f"{text[: most - 3]}...").replace("$", r"\$")


def label_places(ax: Axes, labels: Sequence[str], places: Sequence[float] | None = None) -> None:
    """Label places of the horizontal axis, by default 0, 1, ..., at a slant if the labels are long."""
    slant: dict[str, Any] = {"rotation": 25, "ha": "right"} if sum(map(len, labels)) > 60 else {}
    ax.set_xticks(places or range(len(labels)), list(map(literal, labels)), **slant)


def mark_unbounded(ax: Axes, places: Any, mean: Array, high: Array, colour: Any) -> None:
    """Write a word where a value is infinite, or its interval has no upper end and so cannot be drawn."""
    looks: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "rotation": 90, "va": "center", "c": colour}
    unbounded = np.flatnonzero(np.isinf(mean) | np.isinf(high))
    for index in unbounded[:: len(unbounded) // MOST_LABELS + 1]:
        word, side = ("infinite", "center") if np.isinf(mean[index]) else ("no upper end", "right")
        ax.text(places[index], 0.5, word, ha=side, **looks)


def start_at_zero(ax: Axes) -> None:
    """Let the vertical axis run from zero to above all that is drawn, by earlier pictures too."""
    ax.autoscale(axis="y")
    ax.set_ylim(0, 1.05 * ax.get_ylim()[1])


def choose_scale(ax: Axes, values: Any, wide: float = 30) -> None:
    """Make the vertical axis logarithmic if the largest value is over `wide` times the least."""
    values = finite(values)
    if (values := values[~np.isnan(values)]).size and 0 < wide * values.min() < values.max():
        ax.set_yscale("log")
        ax.yaxis.set_major_formatter("{x:g}")
        ax.locator_params(axis="y", subs=(1, 2, 5) if values.max() < 1e4 * values.min() else (1,))


def legend(
    ax: Axes,
    lines: Sequence[tuple[Any, str]],
    marks: Mapping[str, Any],
    outside: bool = False,
    most: int = MOST_IN_LEGEND,
) -> None:
    """Add the lines and the other marks to the legend. Of many lines, whose colours are a scale, some are named."""
    record = drawn_on(ax)
    named = [lines[round(index)] for index in np.linspace(0, len(lines) - 1, min(len(lines), most))]
    record.pictures.append((ax.get_ylabel(), named))
    record.marks = record.marks | {name: artist for name, artist in marks.items() if name not in record.marks}
    if len(subjects := dict.fromkeys(subject for subject, _ in record.pictures)) > 1:
        ax.set_ylabel(",\n".join(dict.fromkeys(subject.partition(" at queue ")[0] for subject in subjects)))
    entries = list(zip(*ax.get_legend_handles_labels(), strict=True))  # the user's own
    entries += _told_apart(record.pictures) + [(artist, name) for name, artist in record.marks.items()]
    if entries:
        # Matplotlib before 3.10 drops a label that starts with an underscore.
        names, place = [" " * name.startswith("_") + name for _, name in entries], dict[str, Any]()
        if outside or len(entries) > 6:
            names, place = _narrowed(names), {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "borderaxespad": 0}
        ax.legend(
            [artist for artist, _ in entries],
            names,
            title=f"{most} of {len(lines):,} lines" if len(lines) > most else None,
            fontsize="small",
            handlelength=4 if lines else 2,  # long enough to show a pattern of dashes
            ncols=1 + (len(entries) - 1) // _LEGEND_ROWS,
            **place,
        )


def _narrowed(names: list[str]) -> list[str]:
    """Break long names, which would squeeze the picture beside them, unless the legend then gets too tall."""
    wrapper = textwrap.TextWrapper(_LEGEND_WIDTH, replace_whitespace=False, break_long_words=False)
    broken = [wrapper.wrap(name) for name in names]
    return ["\n".join(rows) for rows in broken] if sum(map(len, broken)) <= _LEGEND_ROWS else names


def _told_apart(pictures: Sequence[tuple[str, list[tuple[Any, str]]]]) -> list[tuple[Any, str]]:
    """Name the lines of all pictures: with what they show if that differs, and with a number if a name is taken."""
    differ = len({subject for subject, _ in pictures}) > 1
    entries: list[tuple[Any, str]] = []
    for number, (subject, lines) in enumerate(pictures, 1):
        taken = {name for _, name in entries}
        for artist, name in lines:
            name = f"{subject}: {name}" if differ else name
            entries.append((artist, f"{name} (plot {number})" if name in taken else name))
    return entries


def styles(ax: Axes, count: int) -> list[Style]:
    """Take styles that are new to these axes. The colours are Matplotlib's own, or a scale if those are too few."""
    from matplotlib import colormaps, rcParams

    record = drawn_on(ax)
    numbers = range(record.styles, record.styles + count)
    record.styles += count
    colours: list[Any] = [f"C{number}" for number in numbers]
    if record.styles > len(rcParams["axes.prop_cycle"]):
        colours = list(colormaps[_SCALES[len(record.pictures) % len(_SCALES)]](np.linspace(0, 0.9, count)))
    return [
        Style(colour, MARKERS[number % len(MARKERS)], _DASHES[number % len(_DASHES)])
        for number, colour in zip(numbers, colours, strict=True)
    ]


def new_marker(ax: Axes) -> str:
    """Take a marker for black marks that is new to these axes."""
    record = drawn_on(ax)
    record.markers += 1
    return MARKERS[(record.markers - 1) % len(MARKERS)]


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

"""Tables that print well in a terminal and in a notebook. Cells are plain text, never markup."""

import html
import math
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

from pollsim.terminal import folded, side_by_side, terminal_width

MISSING, NO_SPREAD = "-", "no spread"
MOST_ROWS = 60


@dataclass(frozen=True)
class Table:
    """Columns of text. The first is set left and the others right.

    Attributes:
        header: The names of the columns.
        rows: The cells.
        title: A line above the table.
        notes: Paragraphs below it.
    """

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    title: str = ""
    notes: Sequence[str] = ()

    def __str__(self) -> str:
        width = terminal_width()
        columns = [list(map(printable, column)) for column in zip(self.header, *self.rows, strict=True)]
        title = "\n".join(folded(printable(self.title), width)) if width else printable(self.title)
        lines = (line for note in self.notes for line in textwrap.wrap(printable(note), min(width or 100, 100)) or [""])
        notes = "\n".join(
            part for line in lines for part in folded(line, width or 200)
        )  # some letters are double width
        return "\n\n".join(part for part in (title, side_by_side(columns, width), notes) if part)

    def with_notes(self, *notes: str) -> "Table":
        """Return the table with more paragraphs below it."""
        return replace(self, notes=[*self.notes, *notes])

    def to_html(self) -> str:
        """Return the table as a notebook shows it."""
        title = f"<p><b>{html.escape(self.title)}</b></p>" if self.title else ""
        body = "".join(_html_row(row, "td") for row in self.rows)
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        header = _html_row(self.header, "th")
        table = f"<table><thead>{header}</thead><tbody>{body}</tbody></table>"
        # Without these classes, a notebook typesets a name between dollar signs as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{title}{table}{notes}</div>'


class Printed(ABC):
    """A result that prints as tables, shortened if they are long, and with any `warnings` below the last."""

    @abstractmethod
    def _tables(self, most_rows: int | None) -> list[Table]: ...

    def __repr__(self) -> str:
        return joined(self._tables_shown())

    def _repr_html_(self) -> str:
        return "".join(table.to_html() for table in self._tables_shown())

    def _tables_shown(self) -> list[Table]:
        *others, last = self._tables(MOST_ROWS)
        return [*others, last.with_notes(*(f"Warning: {warning}" for warning in getattr(self, "warnings", ())))]


def joined(tables: Sequence[Table]) -> str:
    """Return tables as one text."""
    return "\n\n".join(map(str, tables))


def number(value: float, digits: int = 5) -> str:
    """Write a number to `digits` significant digits, and NaN as a dash."""
    return MISSING if math.isnan(value) else f"{value:.{digits}g}"


def rounded_up(value: float) -> float:
    """Round a positive number up to two digits, so that whoever follows an advice has enough."""
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.ceil(value / step - 1e-9) * step:.2g}")


def estimate_cells(mean: float, low: float, high: float) -> list[str]:
    """Write an estimate and its interval, to two digits of the half-width."""
    if 0 < low < high == math.inf:
        return [number(mean, 3), f"{number(low, 3)} or more"]
    if not math.isfinite(high - low):
        return [number(mean, 3), MISSING]
    if mean == low == 0 < high:  # a bound on something that was never seen
        return ["0", f"0 to {high:.2g}"]
    size, half_width = max(abs(low), abs(high)), (high - low) / 2
    if half_width <= 1e-7 * size:
        return [number(mean, 6), NO_SPREAD]
    places = 1 - math.floor(math.log10(half_width))
    form = f"z.{max(places, 0)}f" if 1e-3 <= size < 1e9 else f".{max(places + math.floor(math.log10(size)), 0)}e"
    return [f"{mean:{form}}", f"{low:{form}} to {high:{form}}"]


def queue_label(index: int, name: str | None) -> str:
    """Name a queue by its index, which is unique, and by its name if it has one."""
    return str(index) if name is None else f"{index} {name}"


def counted(count: int, noun: str) -> str:
    """Write a number of things, such as "1 queue" or "1,200 queues"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def shortened(rows: list[list[str]], most: int | None) -> list[list[str]]:
    """Keep the first and the last of more than `most` rows."""
    if most is None or len(rows) <= most:
        return rows
    return [*rows[: most // 2], ["..."] * len(rows[0]), *rows[-(most // 2) :]]


def printable(text: str) -> str:
    """Escape control characters, so that a name in a file cannot drive the terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def _html_row(cells: Sequence[str], tag: str) -> str:
    sides = ["left"] + ["right"] * (len(cells) - 1)
    parts = (
        f'<{tag} style="text-align: {side}">{html.escape(cell)}</{tag}>'
        for cell, side in zip(cells, sides, strict=True)
    )
    return f"<tr>{''.join(parts)}</tr>"

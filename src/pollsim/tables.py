"""Tables that print well in a terminal and in a notebook. Cells are plain text, never markup."""

import html
import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

MISSING = "-"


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
        from rich.cells import cell_len

        # Not a Rich table: that shortens cells to fit a narrow terminal, and a shortened number is a wrong one.
        rows = [[printable(cell) for cell in row] for row in (self.header, *self.rows)]
        widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
        rows.insert(1, ["-" * width for width in widths])
        lines = []
        for row in rows:
            spaces = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
            lines.append("  ".join([row[0] + spaces[0], *map(str.__add__, spaces[1:], row[1:])]).rstrip())
        notes = "\n".join(textwrap.fill(printable(note), 100) for note in self.notes)
        return "\n\n".join(part for part in (printable(self.title), "\n".join(lines), notes) if part)

    def to_html(self) -> str:
        """Return the table as a notebook shows it."""
        title = f"<p><b>{html.escape(self.title)}</b></p>" if self.title else ""
        body = "".join(_html_row(row, "td") for row in self.rows)
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        header = _html_row(self.header, "th")
        table = f"<table><thead>{header}</thead><tbody>{body}</tbody></table>"
        # Without these classes, a notebook typesets a name between dollar signs as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{title}{table}{notes}</div>'


def number(value: float, digits: int = 5) -> str:
    """Write a number to `digits` significant digits, and NaN as a dash."""
    return MISSING if math.isnan(value) else f"{value:.{digits}g}"


def queue_label(index: int, name: str | None) -> str:
    """Name a queue by its index, which is unique, and by its name if it has one."""
    return str(index) if name is None else f"{index} {name}"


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

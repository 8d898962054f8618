"""Columns of text, set to a terminal's width. No cell is ever cut short, since a shortened number is a wrong one."""

import os
import re
import shutil
import sys
from collections.abc import Iterator, Sequence
from itertools import zip_longest

_GAP = "  "
Column = Sequence[str]  # its header, then its cells


def terminal_width() -> int | None:
    """Return None if the output goes to a file or a program, whose rows should stay whole."""
    is_terminal = "COLUMNS" in os.environ or (hasattr(sys.stdout, "isatty") and sys.stdout.isatty())
    return max(shutil.get_terminal_size().columns, 20) if is_terminal else None


def side_by_side(columns: Sequence[Column], most: int | None) -> str:
    """Set the columns side by side. If they are too wide, fold their headers, and then go on in further blocks."""
    widths = [_widest(column) for column in columns]
    if most is None or _total(widths) <= most:
        return _block(columns, widths)
    widths = [_widest([*_pieces(column[0]), *column[1:]]) for column in columns]
    if _total(widths) <= most:
        spare = (most - _total(widths)) // len(widths)
        return _block(columns, [min(least + spare, _widest(each)) for least, each in zip(widths, columns, strict=True)])
    # Every block starts with the columns that tell the rows apart, or with their numbers if those are too wide.
    count = len(set(zip(*columns, strict=True)))
    keys = next(end for end in range(1, len(columns) + 1) if len(set(zip(*columns[:end], strict=True))) == count)
    if _total(widths[:keys]) > most // 2 or keys == len(columns):
        columns = [["row", *map(str, range(1, len(columns[0])))], *columns]
        keys, widths = 1, [_widest(columns[0]), *widths]
    widths = [
        min(width, most - _total([*widths[:keys], 0])) if index >= keys else width for index, width in enumerate(widths)
    ]
    blocks = [list(range(keys))]
    for index in range(keys, len(columns)):
        if _total([widths[each] for each in (*blocks[-1], index)]) > most:
            blocks.append(list(range(keys)))
        blocks[-1].append(index)
    return "\n\n".join(_block([columns[each] for each in block], [widths[each] for each in block]) for block in blocks)


def folded(text: str, width: int) -> Iterator[str]:
    """Break a text into lines, at spaces and after dots if it can."""
    from rich.cells import cell_len, chop_cells

    line = ""
    for piece in re.findall(r"\s*\S+?(?:\.(?=[^\W\d])|(?=\s)|$)", text) if cell_len(text) > width else [text]:
        if line and cell_len(line + piece) > width:
            yield line
            line, piece = "", piece.lstrip()
        *whole, line = chop_cells(line + piece, width) if cell_len(line + piece) > width else [line + piece]
        yield from whole
    yield line


def _block(columns: Sequence[Column], widths: Sequence[int]) -> str:
    from rich.cells import cell_len

    def lines_of(row: Sequence[str]) -> Iterator[str]:
        for line in zip_longest(*map(folded, row, widths), fillvalue=""):
            spaces = [" " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True)]
            yield _GAP.join([line[0] + spaces[0], *map(str.__add__, spaces[1:], line[1:])]).rstrip()

    header, *rows = zip(*columns, strict=True)
    return "\n".join(line for row in (header, ["-" * width for width in widths], *rows) for line in lines_of(row))


def _pieces(header: str) -> list[str]:
    return re.split(r"\s+|(?<=\.)(?=[^\W\d])", header)


def _widest(texts: Sequence[str]) -> int:
    from rich.cells import cell_len

    return max(map(cell_len, texts))


def _total(widths: Sequence[int]) -> int:
    return sum(widths) + len(_GAP) * (len(widths) - 1)

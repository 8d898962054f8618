"""Tables for a paper."""

import re
from os import PathLike
from typing import Any

from pollsim.errors import ModelError
from pollsim.io.files import check_target, write_text
from pollsim.studies.sweeps.frame import cell
from pollsim.studies.sweeps.report import SweepReport
from pollsim.tables import MISSING, Table, estimate_cells, number, printable

SUFFIX = ".tex"
_SIGNS = {sign: f"\\{sign}" for sign in "&%$#_{}"} | {sign: f"${sign}$" for sign in "<>|*"}
_SIGNS |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "[": "{[}", "]": "{]}"}
_SIGNS |= {"±": r"$\pm$", "−": "$-$", "·": r"$\cdot$", "×": r"$\times$"}
_NUMBER = r"[-+]?(?:\d[\d,]*(?:\.\d+)?(?:e[-+]\d+)?|inf)"
_SWEEP = {"queue", "wait", "low", "high", "exact", "status"}


def to_latex(result: Any, path: str | PathLike[str] | None = None) -> str:
    """Return a result's tables in LaTeX, with every row.

    Each is a `tabular` with the rules of the package booktabs, ready for `\\input`. Estimates have the digits that
    suit their intervals. Titles, notes and warnings stand beside the tables as comments.

    Parameters
    ----------
    result : Result, pandas.DataFrame or any other result of pollsim
        A sweep's frame is shown as the command `sweep` shows it. Any other frame is shown column by column.
    path : str or path, optional
        A .tex file to write the text to as well.

    Returns
    -------
    str
        The text.

    Examples
    --------
    >>> import pollsim as ps
    >>> model = ps.Model([ps.Queue(ps.Poisson(0.2), ps.Exponential(1), 0.5, "gated", name="R&D")])
    >>> "0 R\\\\&D" in ps.to_latex(ps.simulate(model, seed=1))
    True
    """
    file = None if path is None else check_target(path, [SUFFIX])
    if hasattr(result, "_tables"):
        tables, warnings = result._tables(None), getattr(result, "warnings", ())
    elif hasattr(result, "columns") and hasattr(result, "attrs"):
        is_sweep = set(result.columns) >= _SWEEP and "seed" in result.attrs
        tables, warnings = SweepReport(result, None)._tables(None) if is_sweep else [_of_frame(result)], ()
    else:
        raise ModelError(f"must be a result of pollsim or a frame, got a {type(result).__name__}", ["result"])
    text = _comments(*(f"Warning: {warning}" for warning in warnings)) + "\n".join(map(_tabular, tables))
    if file:
        write_text(file, text)
    return text


def _of_frame(frame: Any) -> Table:
    """An estimate and the ends of its interval become two cells, as in every other table."""
    frame = frame.reset_index() if any(frame.index.names) else frame
    columns = {
        str(name): [number(value, 4) if isinstance(value, float) else cell(value) for value in frame[name].tolist()]
        for name in frame.columns
    }
    for name in list(columns):
        is_main = name in ("wait", "cost") and f"{name}_low" not in frame
        ends = ["low", "high"] if is_main else [f"{name}_low", f"{name}_high"]
        if all(end in columns for end in ends):
            cells = list(map(estimate_cells, frame[name], frame[ends[0]], frame[ends[1]]))
            columns[name], columns[ends[0]] = [each[0] for each in cells], [each[1] for each in cells]
            del columns[ends[1]]
            columns = {f"{name} interval" if key == ends[0] else key: texts for key, texts in columns.items()}
    return Table(list(columns), list(zip(*columns.values(), strict=True)))


def _tabular(table: Table) -> str:
    header, *rows = (" & ".join(map(_typeset, row)) + r" \\" for row in (table.header, *table.rows))
    start = rf"\begin{{tabular}}{{l{'r' * (len(table.header) - 1)}}}"
    lines = [start, r"\toprule", header, r"\midrule", *rows, r"\bottomrule", r"\end{tabular}", ""]
    return _comments(table.title) + "\n".join(lines) + _comments(*table.notes)


def _typeset(text: str) -> str:
    if text == MISSING:
        return "--"
    if re.fullmatch(f"{_NUMBER}%?", text):
        return f"${_in_mathematics(text)}$" if re.search(r"[-+ei]", text) else text.replace("%", r"\%")
    if ends := re.fullmatch(f"({_NUMBER}) to ({_NUMBER})", text):
        return f"$[{_in_mathematics(ends[1])}, {_in_mathematics(ends[2])}]$"
    return "".join(_SIGNS.get(sign, sign) for sign in printable(text))


def _in_mathematics(text: str) -> str:
    text = re.sub(r"e([-+]\d+)", lambda power: rf"\times 10^{{{int(power[1])}}}", text)
    return text.replace("inf", r"\infty").replace("%", r"\%").replace(",", "{,}")


def _comments(*texts: str) -> str:
    return "".join(f"% {printable(text)}\n" for text in texts if text)

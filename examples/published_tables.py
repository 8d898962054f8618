"""Recompute every table of Baba (1991) and Tedijanto (1990), and print their values beside ours.

    python examples/published_tables.py              # all tables
    python examples/published_tables.py "baba table 1"

A star marks a printed value that disagrees: a formula's by over 0.3% and its last digit's rounding, a simulation's by
over two of its half-widths (4% where none is printed) and our own half-width.
"""

import json
import sys
from itertools import groupby
from pathlib import Path

import pollsim as ps
from pollsim.tables import Table

CASES = json.loads((Path(__file__).parent.parent / "tests" / "reference" / "published.json").read_text())
FORMULAS = {"baba": "baba", "interpolation": "interpolation", "fuhrmann_wang": "fuhrmann-wang"}


def table_of(case):
    return " ".join(case["name"].split()[:3])


def simulation_cells(printed, ours, queue):
    """The printed simulation and ours. Where the queues are all alike, the papers give the wait over all customers."""
    row = ours.iloc[0 if queue == "all" else queue]
    wait, high = row[["overall_wait", "overall_wait_high"] if queue == "all" else ["wait", "high"]]
    # Where the conservation law fixes the wait, the control variates leave no error.
    mine = f"{wait:.4g}" + (f" ± {high - wait:.1g}" if high - wait > 1e-7 * wait else ", exact")
    mine += "" if row["status"] == "ok" else f" ({row['status']})"
    if "simulation" not in printed:
        return ["-  ", mine]
    value, half_width = printed["simulation"], printed.get("half_width")
    allowed = (0.04 * wait if half_width is None else 2 * half_width) + high - wait
    return [
        marked(f"{value:g}" + ("" if half_width is None else f" ± {half_width:g}"), abs(value - wait) > allowed),
        mine,
    ]


def formula_cells(value, model, method, queue):
    ours = ps.approximate(model, method)[0 if queue == "all" else queue]
    rounding = 0.5 * 10 ** -max(len(repr(value).partition(".")[2]), 2)
    return [marked(f"{value:g}", abs(value - ours) > max(0.003 * ours, rounding)), f"{ours:.4g}"]


def marked(text, disagrees):
    return text + (" *" if disagrees else "  ")


def main(wanted):
    cases = [case for case in CASES if not wanted or table_of(case) in wanted]
    if unknown := set(wanted) - set(map(table_of, cases)):
        sys.exit(f"There is no {min(unknown)!r}. The tables are: {', '.join(dict.fromkeys(map(table_of, CASES)))}.")
    models = {case["name"]: ps.Model.from_dict(case["model"]) for case in cases}
    frame = ps.sweep(lambda case: models[case], {"case": list(models)}, precision=0.01, seed=1)
    stars = 0
    for title, group in groupby(cases, table_of):
        rows = []
        for case in group:
            name = case["name"]
            for row in case["rows"]:
                printed, queue = row["printed"], row["queue"]
                formulas = [key for key in FORMULAS if key in printed]
                cells = [name.removeprefix(title).strip(), str(queue)]
                cells += simulation_cells(printed, frame[frame["case"] == name], queue)
                for key in formulas:
                    cells += formula_cells(printed[key], models[name], FORMULAS[key], queue)
                rows.append(cells)
                stars += sum(cell.endswith("*") for cell in cells)
        header = ["model", "queue"]
        header += [text for key in ("simulation", *formulas) for text in (f"printed {FORMULAS.get(key, key)}", "ours")]
        print(Table(header, rows, title.title()), end="\n\n")
    print(f"{stars} printed values disagree (*). docs/theory.md lists the misprints behind them.")


if __name__ == "__main__":
    main(sys.argv[1:])

"""A user's text stays text, in every report."""

import csv
import functools
import html
import json
import warnings
from pathlib import Path

import pytest

import pollsim as ps
from pollsim import plots
from pollsim.cli.delivery import as_text
from pollsim.export.rows import write_rows
from pollsim.studies.sweeps.report import SweepReport
from tests.examples import pair

# A formula to a spreadsheet, markup to Rich, a tag to a notebook, and bad mathematics to Matplotlib.
QUEUE, OTHER = r"=[/b]<i>$\q{$", r"@[/u]<u>$\v{$"
MODEL = pair(0.2).replace(queues=[pair(0.2).queues[0].replace(name=QUEUE), pair(0.2).queues[1]])
SHORT = {"customers": 2000, "replications": 16, "seed": 1, "n_jobs": 1}

# How each is made, the texts that it shows, and its pictures with the texts in them.
REPORTS = {
    "result": (lambda: ps.simulate(MODEL, tails=1, **SHORT), [QUEUE], {"waits": [QUEUE], "tail": [QUEUE]}),
    "analysis": (lambda: ps.analyze(MODEL), [QUEUE], {}),
    "sweep": (
        lambda: ps.sweep(lambda kind: MODEL, {"kind": [OTHER, "b"]}, **SHORT),
        [QUEUE, OTHER],
        {"sweep": [QUEUE, OTHER]},
    ),
    "comparison": (
        lambda: ps.compare({"a": MODEL, OTHER: MODEL.with_load(0.3)}, **SHORT),
        [QUEUE, OTHER],
        {"comparison": [QUEUE, OTHER]},
    ),
    "baseline": (lambda: ps.compare({OTHER: MODEL, "b": MODEL}, **SHORT), [OTHER], {"comparison": [OTHER]}),
    "heavy traffic": (lambda: ps.heavy_traffic(MODEL, [0.2, 0.3], **SHORT), [QUEUE], {"heavy_traffic": [QUEUE]}),
    "accuracy": (lambda: ps.accuracy([MODEL], methods={OTHER: lambda model: [1, 1]}), [OTHER], {"accuracy": [OTHER]}),
    "trace": (lambda: ps.trace(MODEL, 5), [QUEUE], {"timeline": [QUEUE]}),
    "transient": (lambda: ps.transient(MODEL, times=1, replications=2), [QUEUE], {"transient": [QUEUE]}),
}


@functools.cache
def case(name):
    make, *expected = REPORTS[name]
    with warnings.catch_warnings(action="ignore", category=ps.SimulationWarning):
        return make(), *expected


@pytest.mark.parametrize("kind", REPORTS)
def test_in_a_terminal_and_a_notebook(kind):
    result, texts, _ = case(kind)
    table = as_text(SweepReport(result, None), json=False) if hasattr(result, "columns") else result
    page = result._repr_html_()
    for text in texts:
        assert text in str(table)
        assert text not in page
        assert text in html.unescape(page)


# The rows of traces and transients hold no names.
@pytest.mark.parametrize("kind", [name for name in REPORTS if name not in ("analysis", "trace", "transient")])
def test_in_a_spreadsheet(kind, tmp_path):
    result, texts, _ = case(kind)
    write_rows(result if hasattr(result, "columns") else result.to_frame(), tmp_path / "rows.csv")
    cells = {cell for row in csv.reader((tmp_path / "rows.csv").read_text().splitlines()) for cell in row}
    assert cells >= {f"'{text}" for text in texts}
    assert not [cell for cell in cells if cell.startswith(("=", "@"))]


@pytest.mark.parametrize("kind", [name for name in REPORTS if REPORTS[name][2]])
def test_in_a_picture(kind):
    figures, texts = pytest.importorskip("matplotlib.figure"), pytest.importorskip("matplotlib.text")
    from matplotlib.cbook import is_math_text

    result, _, pictures = case(kind)
    for name, expected in pictures.items():
        ax = getattr(plots, name)(result, ax=figures.Figure().add_subplot())
        labels = [label.get_text() for label in ax.findobj(texts.Text)]
        for text in expected:
            shown = [label for label in labels if text in label.replace(r"\$", "$")]
            assert shown
            assert not any(map(is_math_text, shown))


def test_in_a_commands_tables_warnings_and_errors(pollsim):
    Path("names.json").write_text(json.dumps({"model": "pair.toml", "grid": {"name": [QUEUE, OTHER]}}))
    _, printed, errors = pollsim("compare names.json --customers 100 --progress")
    assert f"name={OTHER}" in printed
    assert f"warning: {f'name={QUEUE}'!r}" in errors
    assert repr(OTHER) in pollsim(f"trace pair.toml --server-at {OTHER}")[2]
    assert "[/u]" in pollsim("trace pair.toml [/u]")[2]

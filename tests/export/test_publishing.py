"""Tables in LaTeX and in narrow terminals, and times that are scaled."""

import re
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, strategies as st
from rich.cells import cell_len

import pollsim as ps
from pollsim.terminal import side_by_side
from tests.examples import pair


def test_names_are_escaped_and_digits_suit_the_interval():
    frame = pd.DataFrame({"name": ["[a]_b & 5% \\x", "c"], "wait": [17.51234, -2e-5], "low": [17.5, -3e-5]})
    assert ps.to_latex(frame.assign(high=[17.52468, -1e-5])).splitlines() == [
        r"\begin{tabular}{lrr}",
        r"\toprule",
        r"name & wait & wait interval \\",
        r"\midrule",
        r"{[}a{]}\_b \& 5\% \textbackslash{}x & 17.512 & $[17.500, 17.525]$ \\",
        r"c & $-2.0\times 10^{-5}$ & $[-3.0\times 10^{-5}, -1.0\times 10^{-5}]$ \\",
        r"\bottomrule",
        r"\end{tabular}",
    ]


def test_a_command_writes_what_python_gives_with_every_row(pollsim):
    study = f'model = "pair.toml"\n[grid]\nload = {[index / 100 for index in range(10, 45)]}\n[options]\nseed = 1\n'
    assert pollsim("sweep study.toml --customers 2e4 --output table.tex", study)[0] == 0
    frame = ps.sweep(pair(), {"load": [index / 100 for index in range(10, 45)]}, customers=2e4, seed=1)
    assert Path("table.tex").read_text() == ps.to_latex(frame)
    assert ps.to_latex(frame).count("\\\\\n") == 71


def test_a_bed_and_the_users_own_formula_by_command(pollsim):
    Path("mine.py").write_text(
        "import pollsim as ps\ndef doubled(model):\n    return 2 * ps.approximate(model, 'baba')"
    )
    status, printed, _ = pollsim("accuracy baba --methods baba,mine.py:doubled --by k --precision 0.2 --seed 1")
    assert status == 0
    assert re.search(r"doubled +1 +12 +\S+ +\S+( +0.0%){4} +100.0%", printed)
    assert pollsim("accuracy baba --by colour")[0] == pollsim("accuracy baba --methods none.py:f")[0] == 2


@pytest.mark.parametrize("command", ["analyze pair.toml", "run pair.toml --measures all", "accuracy study.toml"])
def test_no_table_is_wider_than_the_terminal_and_no_number_is_lost(command, pollsim, monkeypatch):
    command += " --seed 1" * command.startswith("run")
    wide = pollsim(command)[1]
    monkeypatch.setenv("COLUMNS", "50")
    narrow = pollsim(command)[1]
    assert max(map(len, narrow.splitlines())) <= 50 < max(map(len, wide.splitlines()))
    assert set(re.findall(r"\d+\.\d+", wide)) == set(re.findall(r"\d+\.\d+", narrow))


@given(
    st.integers(1, 4).flatmap(
        lambda rows: st.lists(
            st.lists(st.text("a 表.1", max_size=40), min_size=rows, max_size=rows), min_size=1, max_size=6
        )
    ),
    st.integers(20, 90),
)
def test_any_columns_fit_and_keep_their_letters(columns, width):
    text = side_by_side(columns, width)
    assert max(map(cell_len, text.split("\n"))) <= width
    assert text.count("表") >= sum(cell.count("表") for column in columns for cell in column)


@pytest.mark.parametrize("time", [ps.Exponential(1), ps.Uniform(1, 2), ps.Discrete([1, 4], [0.5, 0.5]), ps.Constant(0)])
def test_a_time_can_be_scaled(time):
    assert time * 3 == 3 * time
    assert ((time * 3).moment(2), (time / 2).mean) == pytest.approx((9 * time.moment(2), time.mean / 2))
    with pytest.raises(ps.ModelError, match="factor"):
        time * -1


def test_a_geometric_time_cannot():
    with pytest.raises(ps.ModelError, match="not geometric"):
        ps.Geometric(2) * 3


@pytest.mark.parametrize(
    ("command", "measure", "label"),
    [
        ("run pair.toml", "sojourn_quantile_0.9", "90% quantile of the sojourn time"),
        ("sweep study.toml", "overall_tail_5", "P(wait &gt; 5) of all customers"),
        ("sweep study.toml --measures all", "cycle", "mean cycle"),
        ("compare study.toml", "queue_length", "difference in mean number waiting"),
        ("accuracy study.toml", "wait", "mean wait at queue 0"),
        ("transient pair.toml --times 0,5 --replications 200", "number_present", "mean number present"),
    ],
)
def test_a_flag_chooses_the_measure_that_is_drawn(command, measure, label, pollsim):
    pytest.importorskip("matplotlib")
    assert pollsim(f"{command} --plot a.svg --plot-measure {measure} --seed 1")[0] == 0
    assert label in Path("a.svg").read_text()
    assert pollsim(f"{command} --plot a.svg --plot-measure colour --seed 1")[0] == 2

"""The scripts in examples/. The study files there are run by the manual's tests."""

import runpy

import pytest

import pollsim as ps
from tests.cases import PUBLISHED
from tests.examples import ROOT


def test_the_published_tables_have_a_star_at_each_misprint(capsys):
    table = "tedijanto table 7.10"
    runpy.run_path(ROOT / "examples" / "published_tables.py")["main"]([table])
    rows = [line for line in capsys.readouterr().out.splitlines() if line.startswith("row")]
    wrong = [case["rows"][0]["printed_wrong"] for case in PUBLISHED if case["name"].startswith(table)]
    assert [row.count("*") for row in rows] == list(map(len, wrong)) == [0, 1, 0, 0, 0, 0]


def test_the_sobol_designs_functions_fit_a_study():
    script = runpy.run_path(ROOT / "examples" / "sobol_design.py")
    point = {"balance": 0.5, "switchover": 0.5, "critical_share": 0.5}
    study = ps.accuracy(script["two_queues"], [point], methods=script["as_if_gated"])
    # At load 1/3, W = (11/6)/(2(1 − 1/3)) when gated, and (11/6)/(2(1 − 1/3 − 1/6)) with a limit of 1.
    assert study.summary["bias"].tolist() == pytest.approx([(11 / 8) / (11 / 6) - 1])

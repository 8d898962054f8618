"""The theory against the stored reference answers and the papers' tables."""

import numpy as np
import pytest

import pollsim as ps
from pollsim import analyze, approximate
from tests.cases import MIXED, PUBLISHED

METHODS = {"baba": "baba", "fuhrmann_wang": "fuhrmann-wang", "interpolation": "interpolation"}


def each(cases):
    return pytest.mark.parametrize("case", cases, ids=lambda case: case["name"])


@each([case for case in MIXED if "law" in case])
def test_law_to_nine_digits(case):
    law = analyze(ps.Model.from_dict(case["model"])).law
    for key, expected in case["law"].items():
        np.testing.assert_allclose(getattr(law, key), expected, rtol=1e-10)


@each([case for case in MIXED if "exact" in case])
def test_exact_waits_to_nine_digits(case):
    np.testing.assert_allclose(analyze(ps.Model.from_dict(case["model"])).wait, case["exact"], rtol=1e-10)


@each([case for case in MIXED if case["model"]["queues"][0]["arrivals"]["type"] == "renewal"])
def test_renewal_arrivals_have_no_law_and_no_exact_wait(case):
    analysis = analyze(ps.Model.from_dict(case["model"]))
    assert analysis.law is None
    assert np.isnan(analysis.wait).all()
    assert analysis.reasons["law"] == "does not apply, because queues[0] has renewal arrivals"


def rows():
    for case in PUBLISHED:
        model = ps.Model.from_dict(case["model"])
        for row in case["rows"]:
            yield case["name"], model, 0 if row["queue"] == "all" else row["queue"], row


ROWS = list(rows())


@pytest.mark.parametrize(
    ("key", "right", "wrong"), [("baba", 58, 14), ("fuhrmann_wang", 70, 7), ("interpolation", 96, 5)]
)
def test_printed_formula_values(key, right, wrong):
    errors = {False: [], True: []}
    for _, model, index, row in ROWS:
        if key in row["printed"]:
            wait = approximate(model, METHODS[key])[index]
            errors[key in row["printed_wrong"]].append(abs(wait / row["printed"][key] - 1))
    assert (len(errors[False]), len(errors[True])) == (right, wrong)
    assert max(errors[False]) < 0.004 < min(errors[True])


def test_exact_waits_match_the_reference_simulations():
    known = [(name, analyze(model).wait[index], row) for name, model, index, row in ROWS]
    scores = {name: abs(wait - row["wait"]) / row["stderr"] for name, wait, row in known if not np.isnan(wait)}
    assert len(scores) == 12
    assert max(scores.values()) < 4.5


def test_bounds_lie_above_the_reference_simulations():
    gaps = [
        (found.wait[index] - row["wait"]) / row["stderr"]
        for _, model, index, row in ROWS
        for found in analyze(model).approximations.values()
        if found.is_upper_bound
    ]
    assert len(gaps) > 100
    assert min(gaps) > -4.5

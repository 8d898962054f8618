"""A pickle names each class by its module, so moving a class must not lose the results that users have pickled."""

import pickle

import pytest

import pollsim as ps
from tests.examples import ROOT


def test_those_of_the_first_release_open():
    found = pickle.loads((ROOT / "tests" / "stored" / "results-0.1.0.pickle").read_bytes())
    result, analysis, transient = found["result"], found["analysis"], found["transient"]
    assert (type(result), type(result.wait), type(transient)) == (ps.Result, ps.Estimate, ps.Transient)
    assert (result.version, list(result.to_frame()["name"])) == ("0.1.0", ["a", "b"])
    assert result.extend(customers=2e5).wait.mean == pytest.approx(result.wait.mean, abs=4.5 * max(result.wait.stderr))
    assert analysis.to_dict() == ps.analyze(result.model).to_dict()
    assert "50 replications" in str(transient)

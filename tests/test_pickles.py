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


def test_those_of_the_second_release_open():
    found = pickle.loads((ROOT / "tests" / "stored" / "results-0.2.0.pickle").read_bytes())
    result = found["result"]
    assert (result.version, result.model) == ("0.2.0", found["model"])
    assert result.extend(customers=4e5).wait.mean == pytest.approx(result.wait.mean, abs=4.5 * max(result.wait.stderr))
    assert found["comparison"].difference(1).mean.shape == (2,)
    assert len(found["trace"].customers) == 5
    assert len(found["trace"].visits) >= 5
    assert "50 replications" in str(found["transient"])
    assert all(str(each) and each.to_dict() for each in found.values())

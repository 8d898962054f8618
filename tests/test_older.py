"""A pickle names each class by its module, so moving a class must not lose the results that users have pickled."""

import pickle
import subprocess
import sys

import pytest

import pollsim as ps
from pollsim import older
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


def test_the_fits_of_the_third_release_open():
    found = pickle.loads((ROOT / "tests" / "stored" / "fits-0.3.0.pickle").read_bytes())
    assert all(type(each) is ps.Fit and "Fitted to" in str(each) and each.to_dict() for each in found.values())
    bursts, shown, unchecked = (found[name].to_frame() for name in ("bursts", "shown", "unchecked"))
    assert bursts["gaps"].tolist() == ["mmpp", "exponential"]
    assert bursts["wait"].tolist() == pytest.approx([3.77, 3.35], rel=0.05)  # these are simulated on opening
    assert shown["wait"].tolist() == [21.82106123433698, 24.504117232683445]
    assert unchecked["wait"].isna().all()


def reference(module, name):
    """The pickle of a class or a function."""
    return f"cpollsim.{module}\n{name}\n.".encode()


MOVED = [(old, new, name) for old, (new, names) in older.MOVED.items() for name in names]


@pytest.mark.parametrize(("old", "new", "name"), MOVED)
def test_what_has_moved_is_found_under_its_old_name(old, new, name):
    found = pickle.loads(reference(old, name))
    assert (found.__module__, found.__name__) == (f"pollsim.{new}", name)


@pytest.mark.parametrize(("old", "name"), {old.rpartition(".")[0]: (old, name) for old, _, name in MOVED}.values())
def test_a_pickle_opens_in_a_program_that_has_not_imported_pollsim(old, name):
    program = f"import pickle; print(pickle.loads({reference(old, name)!r}).__name__)"
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout.strip() == name


def test_a_model_and_a_result_with_the_parts_of_the_general_kernel_open():
    model = ps.load(ROOT / "tests" / "stored" / "model-format-1-further.toml")
    result = ps.Result.load(ROOT / "tests" / "stored" / "result-format-2-further.json")
    assert (result.model, model.load) == (model, pytest.approx(0.4))
    assert (result.profile.mean.shape, result.lengths.mean.shape, result.device) == ((4, 2), (4, 4), "cpu")
    assert (result.abandonment.mean > 0).tolist() == [False, True, False, False]
    assert result.time_in_system.low > result.overall_wait.high


def test_nobody_gave_up_in_an_older_result():
    pickled = pickle.loads((ROOT / "tests" / "stored" / "results-0.1.0.pickle").read_bytes())["result"]
    for result in pickled, ps.Result.load(ROOT / "tests" / "stored" / "result-format-2.json"):
        assert (result.abandonment.high.max(), result.profile, result.lengths) == (0, None, None)

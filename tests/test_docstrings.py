"""Every public function and class has a NumPy-style docstring that lists its arguments, and an example that runs."""

import doctest
import inspect
import re

import pytest

import pollsim as ps
from pollsim.model import Part, schema
from pollsim.studies import study_file

_NAMED = {name: getattr(ps, name) for name in ps.__all__}
_NAMED |= {f"plots.{name}": getattr(ps.plots, name) for name in ps.plots.__all__}
PUBLIC = {name: value for name, value in _NAMED.items() if callable(value)}
FUNCTIONS = [name for name, value in PUBLIC.items() if inspect.isfunction(value)]
PARTS = [name for name, value in PUBLIC.items() if inspect.isclass(value) and issubclass(value, Part)]


def sections(name):
    """The text under each underlined heading. A class's own docstring counts, and none that it inherits."""
    _, *pieces = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(PUBLIC[name].__doc__ or ""), flags=re.M)
    return dict(zip(pieces[::2], pieces[1::2], strict=True))


def parameters(name):
    """The names under Parameters, without `*args` and `**options`. One entry may have several, as in `a, b : int`."""
    entries = re.findall(r"^\w[\w, ]*", sections(name).get("Parameters", ""), re.M)
    return {word for entry in entries for word in re.findall(r"\w+", entry)}


@pytest.fixture
def pyplot():
    matplotlib = pytest.importorskip("matplotlib")
    matplotlib.use("agg")
    yield (module := pytest.importorskip("matplotlib.pyplot"))
    module.close("all")


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name, tmp_path, monkeypatch, request):
    assert ">>> import pollsim as ps" in sections(name).get("Examples", "")
    if name.startswith("plots."):
        request.getfixturevalue("pyplot")
    monkeypatch.chdir(tmp_path)
    runner, report = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE), []
    for example in doctest.DocTestFinder().find(PUBLIC[name], name, globs={}):
        runner.run(example, out=report.append)
    assert runner.tries
    assert not runner.failures, "".join(report)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_lists_its_arguments_and_what_it_returns(name):
    arguments = inspect.signature(PUBLIC[name]).parameters.values()
    named = {each.name for each in arguments if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)}
    assert named <= parameters(name)
    assert "Returns" in sections(name)


@pytest.mark.parametrize("name", PARTS)
def test_a_part_lists_its_fields(name):
    assert parameters(name) == PUBLIC[name].model_fields.keys() - {"type"}


@pytest.mark.parametrize("module", [schema, study_file], ids=["model", "study"])
def test_the_schemas_hold_no_sections(module):
    assert not re.search(r"-{3,}|>>>", str(module.json_schema()))

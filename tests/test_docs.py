"""Every example in the manual runs, and prints what the manual says."""

import doctest
import re
import shlex
import tomllib
from pathlib import Path

import pytest
from typer.testing import CliRunner

import pollsim as ps
from pollsim.cli.commands import app
from pollsim.studies.study_file import load_study
from tests.examples import ROOT

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(language):
    found = {page: re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S) for page in PAGES}
    return [pytest.param(texts, id=page.name) for page, texts in found.items() if texts]


@pytest.fixture(autouse=True)
def _beside_the_examples(monkeypatch, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")  # what the examples write stays out of the checkout
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("texts", blocks("pycon"))
def test_python_examples(texts):
    if "plots" in "".join(texts):
        pytest.importorskip("matplotlib")
    examples = doctest.DocTestParser().get_doctest("\n".join(texts), {}, "page", None, 0)
    assert doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(examples).failed == 0


@pytest.mark.parametrize("texts", blocks("toml"))
def test_model_and_study_files(texts):
    for text in texts:
        Path("example.toml").write_text(text)
        model = load_study("example.toml").model if "model" in tomllib.loads(text) else ps.load("example.toml")
        assert ps.analyze(model).stable is not False


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "\npollsim " in page.read_text()], ids=lambda page: page.name
)
def test_commands(page):
    """A guide that is made of commands shows a part of what they print."""
    text = page.read_text()
    commands = re.findall(r"^pollsim (.*)", text.replace("\\\n", ""), re.M)
    for sign, module in {"--plot": "matplotlib", ".xlsx": "openpyxl"}.items():
        if sign in "".join(commands) and page.name != "README.md":  # `make demo` must install all that the README needs
            pytest.importorskip(module)
    results = [CliRunner().invoke(app, shlex.split(command)) for command in commands]
    assert [result.exit_code for result in results] == [0] * len(commands)
    for shown in re.findall(r"^```text\n(.*?)^```", text, re.M | re.S)[1:] if page.parent.name == "guides" else ():
        assert shown in "".join(result.stdout for result in results)


def test_no_example_is_in_a_form_that_no_test_runs():
    forms = {(page.name, form) for page in PAGES for form in re.findall(r"^```(\w+)", page.read_text(), re.M)}
    # tests/workers/test_cluster.py has a cluster, and runs that one.
    assert {pair for pair in forms if pair[1] not in ("pycon", "toml", "sh", "text")} == {("clusters.md", "python")}


def test_the_readme_shows_what_the_demo_prints():
    (command,) = re.findall(r"/pollsim (run .*)", (ROOT / "Makefile").read_text())
    assert f"```text\n{CliRunner().invoke(app, shlex.split(command)).stdout}```" in (ROOT / "README.md").read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        headings = re.findall(r"^#+ (.*)", target.read_text(), re.M) if anchor else []
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


def test_the_api_page_has_every_public_name():
    assert {name for name in ps.__all__ if getattr(ps, name)} <= set(
        re.findall(r"`(\w+)[`(]", (ROOT / "docs" / "api.md").read_text())
    )


def test_the_readme_lists_every_page():
    assert all(f"({page.relative_to(ROOT).as_posix()})" in PAGES[0].read_text() for page in PAGES[1:])

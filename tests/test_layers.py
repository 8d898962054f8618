"""Imports run one way."""

import ast
import graphlib
import re

import pytest

from tests.examples import ROOT

PACKAGE = ROOT / "src" / "pollsim"
LAYERS = ["cli", "plots", "studies", "simulation", "theory", "model"]
KERNELS = {"_core", "_general"}


def imported_by(paths):
    """Return the package's own modules, or else its public names, that these files import."""
    source = "".join(path.read_text() for path in paths)
    assert not re.search(r"^\s*(from \.|import pollsim\b)", source, re.M)
    lists = re.findall(r"from pollsim import (.*)", source)
    return {*re.findall(r"from pollsim\.(\w+)", source), *(name for line in lists for name in line.split(", "))}


def test_every_folder_is_a_layer():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_those_below_it(layer):
    allowed = {*LAYERS[LAYERS.index(layer) :], *(path.stem for path in PACKAGE.glob("[a-z]*.py"))}
    imported = imported_by((PACKAGE / layer).rglob("*.py"))
    assert layer in imported
    assert imported - allowed == (KERNELS if layer == "simulation" else set())


def test_the_modules_that_all_use_import_no_layer():
    assert imported_by(PACKAGE.glob("[a-z]*.py")).isdisjoint({*LAYERS, *KERNELS})


def imports_at_run_time(node):
    """Yield what a module imports, inside functions too, but not for type checkers alone."""
    if isinstance(node, ast.ImportFrom):
        yield from ((node.module, alias.name) for alias in node.names)
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from imports_at_run_time(child)


def test_no_modules_import_each_other():
    paths = {".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path for path in PACKAGE.rglob("*.py")}
    paths = {name.removesuffix(".__init__"): path for name, path in paths.items()}
    graph = {
        name: {
            f"{module}.{item}" if f"{module}.{item}" in paths else module
            for module, item in imports_at_run_time(ast.parse(path.read_text()))
        }
        for name, path in paths.items()
    }
    order = list(graphlib.TopologicalSorter(graph).static_order())  # raises CycleError
    assert order.index("pollsim.errors") < order.index("pollsim.simulation.simulate") < order.index("pollsim.cli")

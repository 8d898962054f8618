"""Imports run one way: between folders, within each, and for type checkers too."""

import ast
import graphlib
from collections import defaultdict
from itertools import zip_longest

import pytest

from pollsim.model import arrival_forms, policies, routing_forms
from tests.examples import ROOT

PACKAGE = ROOT / "src" / "pollsim"
LAYERS = [
    "cli",
    "plots",
    "export",
    "fitting",
    "studies",
    "simulation",
    "workers",
    "estimation",
    "planning",
    "backends",
    "theory",
    "model",
    "io",
    "checks",
    "tuning",
    "kernel",
]
KERNELS = {"_core", "_general"}
COMPILED = {*KERNELS, "_regression", "_estimators", "_bursts"}
MODULES = {path.relative_to(PACKAGE).with_suffix("").parts: path for path in PACKAGE.rglob("*.py")}


def imported_by(source):
    """Yield the path of each of the package's modules that this source imports, wherever the import stands."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            assert not any(alias.name.startswith("pollsim") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0
            top, *parts = node.module.split(".")
            for alias in node.names if top == "pollsim" else ():
                choices = [(*parts, alias.name), (*parts, alias.name, "__init__"), tuple(parts), (*parts, "__init__")]
                compiled = tuple(COMPILED.intersection([*parts, alias.name]))
                yield compiled or next(path for path in choices if path in MODULES)


def order_of_siblings(imports):
    """Sort the files and folders of each folder so that none imports an earlier one, or raise CycleError."""
    graph = defaultdict(set)
    for module, imported in imports:
        depth = next(index for index, pair in enumerate(zip_longest(module, imported)) if pair[0] != pair[1]) + 1
        graph[imported[:depth]].add(module[:depth])
    return list(graphlib.TopologicalSorter(graph).static_order())


IMPORTS = [(module, imported) for module, path in MODULES.items() for imported in imported_by(path.read_text())]


def test_every_folder_is_a_layer():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LAYERS)


def test_a_layer_imports_only_those_below_it():
    def depth(module):
        return LAYERS.index(module[0]) if module[0] in LAYERS else -1 if module == ("__main__",) else len(LAYERS)

    assert [(module, imported) for module, imported in IMPORTS if depth(imported) < depth(module)] == []


def test_no_two_files_or_folders_import_each_other():
    order = order_of_siblings(IMPORTS)
    assert order.index(("backends", "lockstep")) < order.index(("backends", "interface"))


def test_a_cycle_between_folders_is_found_though_it_hides_under_type_checking():
    source = "if TYPE_CHECKING:\n    from pollsim.backends.general.route import Stops"
    with pytest.raises(graphlib.CycleError):
        order_of_siblings([*IMPORTS, *((("backends", "bins"), imported) for imported in imported_by(source))])


def test_estimation_runs_nothing():
    running = {("backends", "group"), ("backends", "monitor"), ("planning", "planner"), *((name,) for name in KERNELS)}
    assert running.isdisjoint(imported for module, imported in IMPORTS if module[0] == "estimation")


def test_only_the_model_asks_what_class_a_part_has():
    classes = {kind.__name__ for module in (arrival_forms, policies, routing_forms) for kind in module.KINDS}
    for module, path in MODULES.items():
        for node in ast.walk(ast.parse(path.read_text())) if module[0] != "model" else ():
            if isinstance(node, ast.MatchClass) or getattr(getattr(node, "func", None), "id", "") == "isinstance":
                named = {getattr(each, "id", getattr(each, "attr", None)) for each in ast.walk(node)}
                assert classes.isdisjoint(named), path

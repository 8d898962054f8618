"""Imports run one way."""

import re

import pytest

from tests.examples import ROOT

LAYERS = ["cli", "plots", "studies", "simulation", "theory", "model"]


@pytest.mark.parametrize("layer", LAYERS[1:])
def test_a_layer_imports_none_above_it(layer):
    source = "".join(path.read_text() for path in (ROOT / "src" / "pollsim" / layer).rglob("*.py"))
    imported = set(re.findall(r"(?:from|import) pollsim(?:\.| import )(\w+)", source))
    assert layer in imported
    assert imported.isdisjoint(LAYERS[: LAYERS.index(layer)])
    assert ("_core" in imported) == (layer == "simulation")

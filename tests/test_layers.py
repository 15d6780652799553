import ast
from pathlib import Path

import pytest

import pctlbridge

LAYERS = ["logic", "world", "mdp", "abstraction", "bridge", "mission", "report", "cli"]


@pytest.mark.parametrize("layer", LAYERS)
def test_a_package_imports_only_from_those_above_it(layer):
    below = {f"pctlbridge.{name}" for name in LAYERS[LAYERS.index(layer) + 1 :]}
    for path in (Path(pctlbridge.__file__).parent / layer).rglob("*.py"):
        nodes = ast.walk(ast.parse(path.read_text()))
        imported = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
        # A value draws itself in a notebook by a late import.
        imported -= {"pctlbridge.report.notebook"}
        assert not {".".join(name.split(".")[:2]) for name in imported} & below, path

"""Imports point one way."""

import ast

import pytest
from helpers import ROOT

MAY_IMPORT = {
    "compiled": {"errors"},
    "physics": {"compiled"},
    "schemes": {"compiled", "physics"},
    "case": {"compiled", "physics", "errors"},
    "io": {"physics", "case", "errors", "version"},
    "solver": {"compiled", "physics", "schemes", "case", "io", "errors", "mpi4py", "petsc4py"},
    "analysis": {"physics", "case", "io", "errors"},
}


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_layers(folder):
    used = set()
    for path in (ROOT / "swme_petsc" / folder).glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and (node.level == 2 or "4py" in (node.module or "")):
                used.add(node.module.split(".")[0])
    assert used <= MAY_IMPORT[folder]

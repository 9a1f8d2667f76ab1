"""Imports between the package's folders point one way, whether they are relative or absolute."""

import ast
from importlib.util import resolve_name

import pytest
from helpers import ROOT

BASICS = {"arrays", "errors", "mesh"}
KERNELS = {"compiled", "physics", "layout", "transport", "implicit"}
MAY_IMPORT = {
    "compiled": set(),
    "physics": {"compiled"},
    "layout": {"compiled", "physics"},
    "transport": {"compiled", "physics", "layout"},
    "implicit": {"compiled", "physics", "layout", "transport"},
    "reading": {"physics"},
    "case": {"compiled", "physics", "reading"},
    "io": {"physics", "layout", "reading", "case", "version"},
    "solver": KERNELS | {"reading", "case", "io", "callbacks", "tracers", "mpi4py", "petsc4py"},
    # The solver lists the tracers' process, which is built on the solver's interface.
    "tracers": KERNELS | {"reading", "case", "io", "solver"},
    "studies": {"physics", "layout", "reading", "case", "io", "solver", "analysis", "mpi4py"},
    "analysis": {"physics", "reading", "io"},
    "releases": {"reading", "case", "solver", "analysis", "mpi4py"},
    "report": {"reading", "io", "analysis", "version"},
}


def imported(source, package):
    """Yield each top-level part of swme_petsc, and each of mpi4py and petsc4py, that the source imports."""
    for node in ast.walk(ast.parse(source)):
        names = [alias.name for alias in node.names] if isinstance(node, ast.Import | ast.ImportFrom) else []
        if isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{module}.{name}" for name in names]
        for first, *rest in (name.split(".") for name in names):
            if first == "swme_petsc":
                yield rest[0] if rest else "__init__"
            elif first.endswith("4py"):
                yield first


@pytest.mark.parametrize(
    "line",
    [
        "from ..solver.run import flow",
        "from .. import solver",
        "import swme_petsc.solver.run",
        "from swme_petsc.solver import run",
        "def late():\n    from swme_petsc import solver",
    ],
)
def test_every_form_of_import_is_seen(line):
    assert list(imported(line, "swme_petsc.physics")) == ["solver"]


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_layers(folder):
    for path in (ROOT / "swme_petsc" / folder).rglob("*.py"):
        package = ".".join(path.parent.relative_to(ROOT).parts)
        assert set(imported(path.read_text(), package)) <= MAY_IMPORT[folder] | BASICS | {folder}, path

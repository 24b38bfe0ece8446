"""Packages are entered by their front doors, and no imports go round in a circle."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import tiel

import pytest
from helpers import python

ROOT = Path(tiel.__file__).parent
MODULES = {
    ".".join(file.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__"): file
    for file in ROOT.rglob("*.py")
}


def imports_of(module):
    """Pairs of a module and a name, those within functions or for types alone included."""
    for node in ast.walk(ast.parse(MODULES[module].read_text())):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("tiel."):
            yield from ((node.module, alias.name) for alias in node.names)


def test_only_front_doors_are_used():
    """From another package, a module imports only what an __init__.py offers."""
    for module in MODULES:
        for source, name in imports_of(module):
            package = source.split(".")[1]
            assert not name.startswith("_"), (module, source, name)
            if package not in ("runtime", "forms", *module.split(".")[1:2]):
                assert MODULES[source].name == "__init__.py", (module, source)
                assert name in __import__(source, fromlist=[name]).__all__, (module, source, name)


def test_no_cycles():
    graph = {
        module: {f"{s}.{name}" if f"{s}.{name}" in MODULES else s for s, name in imports_of(module)}
        for module in MODULES
    }
    order = list(TopologicalSorter(graph).static_order())
    assert order.index("tiel.mesh.body") < order.index("tiel.analyses.static")


@pytest.mark.parametrize(
    "package", ["mesh", "problem", "forms", "solvers", "output", "decks", "case"]
)
def test_any_package_can_be_the_first_to_load(package):
    python("-c", f"import tiel.{package}", check=True)


def test_some_packages_load_without_mpi():
    script = (
        "import sys, tiel.cli, tiel.materials, tiel.pictures; assert 'mpi4py' not in sys.modules"
    )
    python("-c", script, check=True)


def test_a_solve_does_not_wait_for_scipys_optimisers():
    script = (
        "import sys, tiel.cli.solve; assert not {'scipy.optimize', 'scipy.stats'} & {*sys.modules}"
    )
    python("-c", script, check=True)


def test_the_root_stays_small():
    assert len([entry for entry in ROOT.iterdir() if entry.name != "__pycache__"]) <= 20

"""Transversely isotropic elasticity without locking."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tiel.analysis import solve as solve
    from tiel.case import Case as Case
    from tiel.case import read_case as read_case
    from tiel.errors import InputError as InputError
    from tiel.errors import SolveError as SolveError
    from tiel.errors import TielError as TielError
    from tiel.errors import TielWarning as TielWarning
    from tiel.formulations import Formulation as Formulation
    from tiel.material import Material as Material
    from tiel.mesh import Mesh as Mesh
    from tiel.mesh import read_mesh as read_mesh
    from tiel.output.results import write_results as write_results
    from tiel.problem import Load as Load
    from tiel.problem import Problem as Problem
    from tiel.problem import Section as Section
    from tiel.problem import Support as Support
    from tiel.solution import Solution as Solution

__version__ = "0.1.0"

# Loaded on first use, so that `tiel --help` does not wait for DOLFINx.
_HOMES = {
    "InputError": "errors",
    "SolveError": "errors",
    "TielError": "errors",
    "TielWarning": "errors",
    "Material": "material",
    "Mesh": "mesh",
    "read_mesh": "mesh",
    "Load": "problem",
    "Problem": "problem",
    "Section": "problem",
    "Support": "problem",
    "Formulation": "formulations",
    "Solution": "solution",
    "solve": "analysis",
    "write_results": "output.results",
    "Case": "case",
    "read_case": "case",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'tiel' has no attribute {name!r}")
    return getattr(import_module(f"tiel.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__

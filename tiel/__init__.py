"""Transversely isotropic elasticity without locking."""

from importlib import import_module
from typing import Any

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

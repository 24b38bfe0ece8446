"""Anisotropic elasticity without locking."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tiel.runtime import launcher as _launcher

if TYPE_CHECKING:
    from tiel.analyses import solve as solve
    from tiel.analyses.derivatives import ParametricProblem as ParametricProblem
    from tiel.analyses.fitting import Experiment as Experiment
    from tiel.analyses.fitting import Fit as Fit
    from tiel.analyses.fitting import fit as fit
    from tiel.analyses.optimising import Optimum as Optimum
    from tiel.analyses.optimising import optimise as optimise
    from tiel.analyses.specimen import Specimen as Specimen
    from tiel.case import Case as Case
    from tiel.case import read_case as read_case
    from tiel.decks import read_mesh as read_mesh
    from tiel.formulations import Formulation as Formulation
    from tiel.materials import Anisotropic as Anisotropic
    from tiel.materials import Material as Material
    from tiel.materials import Orthotropic as Orthotropic
    from tiel.materials.laws import Guccione as Guccione
    from tiel.materials.laws import HolzapfelOgden as HolzapfelOgden
    from tiel.materials.laws import Hyperelastic as Hyperelastic
    from tiel.materials.laws import MooneyRivlin as MooneyRivlin
    from tiel.materials.laws import Yeoh as Yeoh
    from tiel.mesh import Mesh as Mesh
    from tiel.output import write_results as write_results
    from tiel.problem import Cavity as Cavity
    from tiel.problem import Constraint as Constraint
    from tiel.problem import Contact as Contact
    from tiel.problem import Crack as Crack
    from tiel.problem import Edge as Edge
    from tiel.problem import Family as Family
    from tiel.problem import Load as Load
    from tiel.problem import Probe as Probe
    from tiel.problem import Problem as Problem
    from tiel.problem import Section as Section
    from tiel.problem import Sheet as Sheet
    from tiel.problem import Support as Support
    from tiel.results import Solution as Solution
    from tiel.runtime.errors import InputError as InputError
    from tiel.runtime.errors import SolveError as SolveError
    from tiel.runtime.errors import TielError as TielError
    from tiel.runtime.errors import TielWarning as TielWarning

__version__ = "0.2.0"

_launcher.keep_ranks_to_one_thread()

# Loaded on first use, so that `tiel --help` does not wait for DOLFINx.
_HOMES = {
    "InputError": "runtime.errors",
    "SolveError": "runtime.errors",
    "TielError": "runtime.errors",
    "TielWarning": "runtime.errors",
    "Material": "materials",
    "Orthotropic": "materials",
    "Anisotropic": "materials",
    "MooneyRivlin": "materials.laws",
    "Yeoh": "materials.laws",
    "Guccione": "materials.laws",
    "HolzapfelOgden": "materials.laws",
    "Hyperelastic": "materials.laws",
    "Family": "problem",
    "Mesh": "mesh",
    "read_mesh": "decks",
    "Load": "problem",
    "Probe": "problem",
    "Problem": "problem",
    "Section": "problem",
    "Support": "problem",
    "Constraint": "problem",
    "Cavity": "problem",
    "Edge": "problem",
    "Contact": "problem",
    "Sheet": "problem",
    "Crack": "problem",
    "Formulation": "formulations",
    "Solution": "results",
    "solve": "analyses",
    "Specimen": "analyses.specimen",
    "ParametricProblem": "analyses.derivatives",
    "fit": "analyses.fitting",
    "Experiment": "analyses.fitting",
    "Fit": "analyses.fitting",
    "optimise": "analyses.optimising",
    "Optimum": "analyses.optimising",
    "write_results": "output",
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

"""Motions that slip between the multipliers' nodes meet only the modulus κ.

They lie beyond the modes that a mesh can show, unless stiff terms carry those too. Collective.
"""

from collections.abc import Callable, Sequence

from tiel.analyses.kappa import FrozenKappa, adapt_kappa, checked_kappa
from tiel.formulations import Kappa, Potential, review_kappa, stiffened
from tiel.mechanics import Meridian, over_the_body
from tiel.results import SolutionMaker, percent
from tiel.runtime.diagnostics import Diagnostic
from tiel.runtime.errors import SolveError
from tiel.runtime.jit import integrate
from tiel.solvers import Pencil, Spectrum
from tiel.system import System

import numpy as np
import ufl
from dolfinx import fem

type Meridians = Callable[[np.ndarray], Sequence[Meridian]]  # of an eigenvector

_ROUGH = 0.4  # an estimate of the error
_MOST_IN_RESIDUALS = 0.15  # of a mode's energy
_UNFINISHED = (
    "the stiff terms carry the first mode, so it may be too low, and later ones may be false. The "
    "solve that corrects them did not succeed: {}"
)
_UNRESOLVED = Diagnostic(
    "mode-unresolved",
    "even the first mode is as short as the cells, so the mesh and not the body has set it. "
    "Refine the mesh. A body whose stiff terms leave it no motion has no modes at all.",
)


def search_with_adapted_kappa(
    system: System,
    pencil: Pencil,
    search: Callable[[], Spectrum],
    cell_eigenvalue: float,
    frozen: FrozenKappa,
    meridians: Meridians,
) -> tuple[Spectrum, list[Diagnostic]]:
    """Adapt κ to the first mode. `cell_eigenvalue` is the least of a wave as short as the cells."""
    solid = system.solid
    spectrum = search()

    def review() -> tuple[Kappa | None, list[Diagnostic]]:
        if not len(spectrum.values):
            return None, []
        first = meridians(spectrum.vectors[0])
        # If even the first is as short as the cells, there is no smooth mode that could lock.
        if spectrum.values[0] > cell_eigenvalue and min(map(error_on, first)) > _ROUGH:
            return stiffened(solid), [_UNRESOLVED]
        return review_kappa(solid, first)

    def error_on(meridian: Meridian) -> float:
        system.state.set_meridian(meridian)
        return SolutionMaker(system).shape(1).error["estimate"] or 0

    def search_with(kappa: Kappa) -> None:
        nonlocal spectrum
        before = solid.kappa
        solid.set_kappa(kappa)
        try:
            pencil.reassemble()
            spectrum = search()
        except SolveError:
            solid.set_kappa(before)
            raise

    def compliance() -> float:
        return float(1 / spectrum.values[0]) if len(spectrum.values) else 0.0

    kappa = checked_kappa(solid, frozen)
    warnings = adapt_kappa(solid, search_with, kappa, review, compliance, _UNFINISHED)
    return spectrum, warnings


def false_mode_warnings(
    system: System, spectrum: Spectrum, count: int, meridians: Meridians
) -> list[Diagnostic]:
    """Judge modes about a nonlinear state, which have no error estimate and cannot adapt κ."""
    modes = map(meridians, spectrum.vectors[:count])
    works = [np.mean([_work_on_residuals(system, x) for x in mode]) for mode in modes]
    share = max(works / spectrum.values[:count], default=0)
    if share <= _MOST_IN_RESIDUALS:
        return []
    message = (
        f"a mode has {percent(share)} of its energy in strains that the stiff terms should forbid, "
        "so it is not resolved, or is false. Use shorter cells along the fibres."
    )
    return [Diagnostic("mode-unresolved", message)]


def _work_on_residuals(system: System, mode: Meridian) -> float:
    """The part of the tangent's work on a mode that falls on the constraint residuals."""
    solid = system.solid
    if not (isinstance(solid, Potential) and solid.splits):
        return 0.0
    fields = list(system.state.fields.values())
    arrays = list(mode.unknowns)
    if mode.slope is not None:
        fields.append(system.state.slope)
        arrays.append(mode.slope)
    changes = [fem.Function(field.function_space) for field in fields]
    for change, own in zip(changes, arrays, strict=True):
        change.x.array[: len(own)] = own
        change.x.scatter_forward()
    pairs = list(zip(fields, changes, strict=True))
    works = []
    for term in (term for term in solid.terms if term.split):
        strain = term.stiff.strain
        rate = sum(ufl.derivative(strain - term.carried_strain(), *pair) for pair in pairs)
        is_taut = ufl.conditional(ufl.ge(strain, 0), 1, 0) if term.stiff.tension_only else 1
        works.append(is_taut * term.kept * rate**2 * term.part.on(system.m.dx))
    return integrate(over_the_body(sum(works), system.m))

"""The integrals over each cell from which κ is adapted."""

from dataclasses import dataclass

from tiel.formulations.potential import Potential
from tiel.formulations.split import SplitTerm
from tiel.mechanics import Part, over_the_body, padded
from tiel.runtime.jit import compile_form

import numpy as np
import ufl
from dolfinx import fem
from ufl import inner
from ufl.core.expr import Expr

_OF_A_TERM = 5  # integrals


@dataclass(frozen=True)
class CellIntegrals:
    """The last axis of each array is the cell. Integrals are zero in a ghost."""

    volume: np.ndarray
    strain_squared: np.ndarray  # ε:ε, of the elastic strain
    work: np.ndarray  # twice the energy
    initial_stress_squared: np.ndarray
    displacement_squared: np.ndarray
    displacement: np.ndarray  # by component
    # The rest are by split term.
    stress: np.ndarray
    stress_squared: np.ndarray
    residual_squared: np.ndarray  # of the constraint residual e − c T
    along_squared: np.ndarray  # of Nᵀu, the displacement in the term's direction
    gradient_squared: np.ndarray  # of Nᵀ∇u, without any free expansion


class CellIntegrator:
    """It integrates the present state of a potential over each cell. Collective."""

    def __init__(self, potential: Potential) -> None:
        m = potential.m
        self._components = potential.composition.components
        parts = [x for x in potential.parts if any(term.split for term in potential.terms_in(x))]
        integrands = [ufl.as_vector(_integrands(potential, part)) for part in parts]
        self._space = fem.functionspace(m.domain, ("DG", 0, integrands[0].ufl_shape))
        w = ufl.TestFunction(self._space)
        form = sum(inner(x, w) * part.on(m.dx) for x, part in zip(integrands, parts, strict=True))
        self._forms = compile_form(over_the_body(form, m))

    def integrate(self) -> CellIntegrals:
        dofmap = self._space.dofmap
        vector = np.sum([fem.assemble_vector(form).array for form in self._forms], axis=0)
        rows = vector.reshape(-1, dofmap.bs)[dofmap.list[:, 0]].T
        scalars, displacement, of_terms = np.split(rows, [5, 5 + self._components])
        by_term = [of_terms[i::_OF_A_TERM] for i in range(_OF_A_TERM)]
        fields = [*scalars, displacement, *by_term]
        return CellIntegrals(*fields)


def _integrands(potential: Potential, part: Part) -> list[Expr]:
    """They are in the order of the fields of `CellIntegrals`."""
    u = potential.deformation.u
    strain = potential.deformation.elastic_strain
    terms = potential.terms_in(part)
    work = 2 * sum(map(potential.energy_of, terms), potential.soft_energy(part))
    initial = potential.setting.prestate.stress
    initial_squared = 0 if initial is None else inner(initial, initial)
    integrands = [1, inner(strain, strain), work, initial_squared, inner(u, u), *u]
    term_of = {term.split: term for term in terms}
    for split in potential.splits.values():
        if split in term_of:
            integrands += _integrands_of_term(potential, term_of[split])
        else:
            integrands += [0] * _OF_A_TERM
    return integrands


def _integrands_of_term(potential: Potential, term: SplitTerm) -> list[Expr]:
    residual = term.stiff.strain - term.carried_strain()
    if term.stiff.tension_only:  # slack fibres may shorten as they please
        is_slack = ufl.And(ufl.le(term.multiplier, 0), ufl.le(term.stiff.strain, 0))
        residual = ufl.conditional(is_slack, 0, residual)
    stress = term.share * term.multiplier + term.kept * term.kept_strain()
    d = potential.deformation
    N = potential.direction_of(term)
    along = N.T * padded(d.u)
    gradient = N.T * (d.elastic_strain + ufl.skew(d.H))
    return [stress, stress**2, residual**2, inner(along, along), inner(gradient, gradient)]

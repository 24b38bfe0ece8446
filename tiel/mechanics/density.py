"""The materials' whole strain energy at any deformation gradient, as one expression."""

from tiel.materials.laws import StiffTerm, expm1, green_strain
from tiel.mechanics.composition import Composition
from tiel.mechanics.deformation import Deformation
from tiel.mechanics.parts import parts_of

import ufl
from ufl.core.expr import Expr


def energy_density(F: Expr, composition: Composition) -> Expr:
    """Return the energy of each cell's own law, per unit of reference volume. Collective."""
    densities = [
        part.energy.soft + sum(stiff_energy(term, composition) for term in part.energy.stiff)
        for part in parts_of(composition, _GivenDeformation(F))
    ]
    if len(densities) == 1:
        return densities[0]
    # A factor of zero would not do, since a law can overflow in another's cells.
    law = composition.function(composition.law_of_cell)
    return sum(ufl.conditional(ufl.eq(law, n), W, 0) for n, W in enumerate(densities))


def stiff_energy(term: StiffTerm, composition: Composition) -> Expr:
    """Return the energy of a stiff term that no multiplier shares."""
    k = composition.cellwise(term.modulus)
    e = term.strain
    if term.tension_only:
        e = ufl.conditional(ufl.ge(e, 0), e, 0)
    if not term.stiffening:
        return k / 2 * e**2
    b = composition.cellwise(term.stiffening)
    return k * expm1(b * e * e) / (2 * b)


class _GivenDeformation(Deformation):
    """As much of a deformation as a law needs, from an F that no displacement need give."""

    def __init__(self, F: Expr) -> None:
        self.is_large = True
        self.elastic = F
        self.elastic_strain = green_strain(F)
        self.elastic_ln_J = ufl.ln(ufl.det(F))

"""An initial or active stress σ₀, which adds to the second Piola–Kirchhoff stress."""

from tiel.formulations import Solid
from tiel.mechanics import Term, over_the_body

import ufl


class InitialStress(Term):
    """The energy σ₀:E."""

    def __init__(self, solid: Solid) -> None:
        super().__init__(solid.state)
        self._solid = solid
        self.has_stiffness = solid.setting.is_large

    def energy(self) -> ufl.Form:
        solid = self._solid
        m = solid.m
        stress = self.state.load_factor * solid.setting.prestate.stress
        work = ufl.inner(stress, self.state.deformation.strain)
        if solid.setting.is_linear:
            dx = m.dx(degree=solid.degree + 2 * solid.composition.body.degree + 2)
            return over_the_body(work * dx, m)
        # With the solid's own measures, one kernel assembles both.
        return over_the_body(sum(work * part.on(m.dx) for part in solid.parts), m)

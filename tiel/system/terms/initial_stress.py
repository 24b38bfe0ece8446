"""An initial or active stress σ₀, which adds to the second Piola–Kirchhoff stress."""

from tiel.formulations import Solid
from tiel.mechanics import Residual, Term, over_the_body

import ufl


class InitialStress(Term):
    """The energy σ₀:E."""

    def __init__(self, solid: Solid) -> None:
        super().__init__(solid.state)
        self._solid = solid
        self.has_stiffness = solid.setting.is_large

    def residual(self) -> Residual:
        """The stress may follow the fibre's stretch, but only the strain is varied."""
        return {i: self.state.with_its_stretch(form) for i, form in super().residual().items()}

    def energy(self) -> ufl.Form:
        solid = self._solid
        m = solid.m
        work = ufl.inner(solid.setting.prestate.stress, self.state.deformation.strain)
        if solid.setting.has_linear_laws:
            dx = m.dx(degree=solid.degree + 2 * solid.composition.body.degree + 2)
            return over_the_body(work * dx, m)
        # With the solid's own measures, one kernel assembles both.
        return over_the_body(sum(work * part.on(m.dx) for part in solid.parts), m)

"""The force along a prism, in generalised plane strain, where its axial strain is a field."""

from tiel.formulations import Solid
from tiel.mechanics import Residual, Term
from tiel.runtime.jit import integrate

import ufl
from dolfinx import fem


class AxialForce(Term):
    def __init__(self, solid: Solid) -> None:
        super().__init__(solid.state)
        self._dx = solid.m.dx
        stress = (solid.setting.prestate.axial_force or 0) / integrate(1 * self._dx)
        self._mean_stress = fem.Constant(solid.m.domain, stress)

    def residual(self) -> Residual:
        strain = self.state.fields["axial_strain"]
        work = self._mean_stress * ufl.TestFunction(strain.function_space) * self._dx
        return {self.state.index_of(strain): -self.state.load_factor * work}

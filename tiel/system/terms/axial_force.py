"""The force along a prism, in generalised plane strain, where its axial strain is a field."""

from collections.abc import Sequence

from tiel.formulations import Solid
from tiel.mechanics import Residual, Term
from tiel.problem import Load
from tiel.runtime.jit import integrate

import ufl
from dolfinx import fem


class AxialForce(Term):
    def __init__(self, loads: Sequence[Load], solid: Solid) -> None:
        super().__init__(solid.state)
        self._dx = solid.m.dx
        forces = [load for load in loads if load.axial_force is not None] or [Load(axial_force=0)]
        area = fem.Constant(solid.m.domain, integrate(1 * self._dx))
        self._mean_stress = solid.setting.prestate.in_time(forces, "axial_force") / area

    def residual(self) -> Residual:
        strain = self.state.fields["axial_strain"]
        work = self._mean_stress * ufl.TestFunction(strain.function_space) * self._dx
        return {self.state.index_of(strain): -work}
